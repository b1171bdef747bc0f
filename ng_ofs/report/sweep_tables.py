"""A sweep as a table of text."""

from dataclasses import replace
from typing import Any

from ng_ofs.report.text_tables import FLAT_GROUND_CAVEAT, TextTable, designs_table, marked_rms
from ng_ofs.results import Sweep, Trade


def sweep_table(sweep: Sweep, flat_ground: bool) -> TextTable:
    table = _rows_table(sweep)
    ground_varies = {"preset", "data.surfaces"} & set(sweep.vary or ())
    if flat_ground and not ground_varies and any(row.real_scenes_mse is None for row in sweep.rows):
        return replace(table, note=f"{table.note}\n{FLAT_GROUND_CAVEAT}")
    return table


def _rows_table(sweep: Sweep) -> TextTable:
    trades = [row for row in sweep.rows if isinstance(row, Trade)]
    if not sweep.vary:
        counts = {"filters": [str(row.num_filters) for row in sweep.rows]}
        return designs_table(f"Lowest error by number of filters, {sweep.library} library", sweep.rows, counts)
    values = {key: [value_text(row.values[key]) for row in trades] for key in sweep.vary}
    base = {"base selection": [marked_rms(row.base_total_mse, row.base_cut_by_bounds) for row in trades]}
    table = designs_table(f"Lowest error by {' and '.join(sweep.vary)}", trades, values, base)
    if sweep.base is None:
        return table
    filters = " ".join(map(str, sweep.base.filters))
    return replace(table, note=f"Base selection: the total error of the base study's filters, {filters}.\n{table.note}")


def value_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
