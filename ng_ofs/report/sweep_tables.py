"""A sweep as a table of text."""

from dataclasses import replace
from typing import Any

from ng_ofs.report.text_tables import TextTable, designs_table, rms
from ng_ofs.results import Sweep, Trade


def sweep_table(sweep: Sweep) -> TextTable:
    trades = [row for row in sweep.rows if isinstance(row, Trade)]
    if not sweep.vary:
        counts = {"filters": [str(row.num_filters) for row in sweep.rows]}
        return designs_table(f"Lowest error by number of filters, {sweep.library} library", sweep.rows, counts)
    values = {key: [value_text(row.values[key]) for row in trades] for key in sweep.vary}
    base = {"base selection": ["" if row.base_total_mse is None else rms(row.base_total_mse) for row in trades]}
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
