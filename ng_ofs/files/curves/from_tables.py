"""Filter curves in a table, with a column or a row for each."""

import re

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.files.curves.axis import Axis
from ng_ofs.files.curves.resampling import Curves
from ng_ofs.files.curves.units import axis_unit, is_axis_name, is_transmission_name, split_value_unit
from ng_ofs.physics.grid import Grid
from ng_ofs.tables.numerals import is_number
from ng_ofs.tables.table import Table


def table_curves(table: Table, grid: Grid, layout: str | None) -> Curves:
    if len(table.columns) < 2:
        raise InputError(f"{table.source} has a single column; it needs wavelengths and at least one filter.")
    return _by_row(table) if (layout or _layout(table, grid)) == "rows" else _by_column(table, *split_axis(table))


def single_curve(table: Table) -> Curves:
    """The one curve of a file in a folder."""
    axis, others = split_axis(table)
    if len(others) > 1 and table.header:
        header = table.header
        if len(named := [column for column in others if is_transmission_name(header[column])]) == 1:
            notice(f"{table.place(column=named[0])} is the curve; the other columns are not read.")
            others = named
    if len(others) != 1:
        raise InputError(
            f"{table.source} has {len(table.columns)} columns; a file in a folder holds one filter, as wavelength "
            "and transmission. Decimal commas need semicolons or tabs between the columns."
        )
    return _by_column(table, axis, others)


def split_axis(table: Table) -> tuple[int, list[int]]:
    """The wavelength column, and the other columns but for a row counter."""
    columns = list(range(len(table.columns)))
    named = [column for column in columns if table.header and is_axis_name(table.header[column])]
    if len(named) > 1:
        raise InputError(
            f"{table.source}: columns {listing(table.columns[column] for column in named)} all hold wavelengths. "
            "Keep one, or give each filter a file of its own in a folder."
        )
    if len(columns) > 2 and named != [0] and table.is_counter(0):
        notice(f"{table.place(column=0)} only counts the rows, and is not read.")
        columns = columns[1:]
    axis = named[0] if named else columns[0]
    return axis, [column for column in columns if column != axis]


def column_axis(table: Table, column: int) -> Axis:
    name = table.header[column] if table.header else ""
    return Axis(table.place(column=column), table.values[:, column], name, lambda row: table.place(row, column))


def _row_axis(table: Table) -> Axis:
    header, source = table.header or [""], f"{table.source}, row {table.header_row}"
    name = header[0] if axis_unit(header[0]) or len(header) < 2 else header[1]
    return Axis(source, table.header_numbers(), name, lambda i: f"{source}, column {table.columns[i + 1]}")


def _layout(table: Table, grid: Grid) -> str:
    if table.header is None or any(map(is_axis_name, table.header[1:])):
        return "columns"
    across = _row_axis(table)
    if np.isnan(across.values).mean() > 0.5:
        return "columns"
    if 2 * sum(map(is_number, table.names[:100])) < len(table.names[:100]):
        return "rows"
    down = column_axis(table, 0)
    if not (across.could_span(grid) and down.could_span(grid)):
        return "rows" if across.could_span(grid) else "columns"
    if re.match(r"label|filter|name|id\b", table.header[0], re.I):
        return "rows"
    if not is_axis_name(table.header[0]):
        raise InputError(
            f"{table.source}: both the first row and the first column could be the wavelengths. Give --layout."
        )
    notice(
        f"{table.source}: the first column is taken as the wavelengths and the header as labels; --layout overrides."
    )
    return "columns"


def _by_column(table: Table, axis: int, columns: list[int]) -> Curves:
    table.require_numbers(sorted([axis, *columns]))
    header = table.header or [f"column {column}" for column in table.columns]
    labels, units = zip(*(split_value_unit(header[column]) for column in columns), strict=True)
    signs = {column for _, column in table.odd_cells}
    together = columns[-1] - columns[0] + 1 == len(columns)  # then a view spares a copy
    return Curves(
        source=table.source,
        axis=column_axis(table, axis),
        values=table.values[:, slice(columns[0], columns[-1] + 1) if together else columns].T,
        labels=list(labels),
        units=list(units),
        place=lambda index, sample: table.place(sample, columns[index]),
        titles=table.preamble,
        skipped=table.skipped,
        percent_signs=frozenset(index for index, column in enumerate(columns) if column in signs),
    )


def _by_row(table: Table) -> Curves:
    if table.header is None:
        raise InputError(f"{table.source}: with a row per filter, the first row must hold a name and the wavelengths.")
    axis = _row_axis(table)
    if (bad := np.flatnonzero(np.isnan(axis.values))).size:
        raise InputError(f"{axis.place(bad[0])}: {table.header[bad[0] + 1]!r} is not a wavelength.")
    table.require_numbers(list(range(1, len(table.columns))))
    labels, units = zip(*map(split_value_unit, table.names), strict=True)
    return Curves(
        source=table.source,
        axis=axis,
        values=table.values[:, 1:],
        labels=list(labels),
        units=list(units),
        place=lambda index, sample: table.place(index, 0 if sample is None else sample + 1),
        titles=[*table.preamble, table.header[0]],
        skipped=table.skipped,
        percent_signs=frozenset(row for row, column in table.odd_cells if column),
    )
