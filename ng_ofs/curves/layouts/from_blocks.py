"""The curves of a block, once each of its columns has a role."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ng_ofs.curves.axis import Axis
from ng_ofs.curves.curves import Curves, Found, Origin
from ng_ofs.curves.layouts.long_tables import Steps, describe_steps, find_steps
from ng_ofs.curves.layouts.measurements import Measurements
from ng_ofs.curves.layouts.roles import Roles
from ng_ofs.curves.request import Request
from ng_ofs.curves.words.statements import Statements
from ng_ofs.curves.words.value_names import DENSITY, PARAMETER
from ng_ofs.errors import InputError, notice
from ng_ofs.tables.blocks import Block, as_slice
from ng_ofs.tables.numerals import is_missing


@dataclass(frozen=True, eq=False)
class _Group:
    """An axis and the columns that are measured along it."""

    axis: int
    columns: list[int]
    rows: np.ndarray
    steps: Steps | None


def block_curves(block: Block, roles: Roles, statements: Statements, request: Request) -> Found:
    _refuse_split_decimals(block)
    found, groups = Found(left_out=list(block.skipped)), []
    left_out = roles.left_out | dict.fromkeys(roles.worded, "words only")
    for axis, columns in roles.groups:
        rows, below = axis_rows(block, axis, columns)
        found.left_out += below
        steps = find_steps(block, rows, axis, columns, roles) if len(roles.groups) == 1 else None
        if steps:
            columns = [column for column in columns if column not in steps.keys + steps.parameters]
            left_out |= dict.fromkeys(steps.keys + steps.parameters, PARAMETER)
            left_out = {column: reason for column, reason in left_out.items() if not steps.labels_by(column, block)}
        groups.append(_Group(axis, columns, rows, steps))
    axis_of = {column: group.axis for group in groups for column in group.columns}
    measured = Measurements(block, roles, axis_of, statements, request)
    for column in axis_of.keys() - measured.wanted:
        left_out[column] = measured.names[column].quantity or "not named by --columns"
    for group in groups:
        if wanted := [column for column in group.columns if column in measured.wanted]:
            found.add(_group_curves(replace(group, columns=wanted), measured))
    for column, reason in sorted(left_out.items()):
        name = block.header[column][:40]
        found.left_out.append((block.place(column=column, named=False), f"{reason}: {name}" if name else reason))
    _tell_mentioned_unit(found, statements)
    return found


def _tell_mentioned_unit(found: Found, statements: Statements) -> None:
    """A title may speak of optical density without meaning the values, so the user hears of it."""
    unit = statements.mentioned_unit
    if unit not in ("od", "dB") or (statements.values and statements.values.unit):
        return
    for curves in found.parts:
        if any(own == unit != origin.column.unit for own, origin in zip(curves.units, curves.origins, strict=True)):
            notice(f"{curves.source}: read as {unit}, since the lines above the table mention it.")
            return


def _refuse_split_decimals(block: Block) -> None:
    """With commas for both jobs, 1650,0,53 looks like two curves of whole numbers."""
    if block.sheet.dialect.delimiter != "," or any(block.header) or not 2 < len(block.columns) < 50:
        return
    values = block.values[:1000]
    if (values % 1 == 0).all() and (values[:, 1:-1] == values[0, 1:-1]).all(axis=0).any():
        raise InputError(
            f"{block.source} has {len(block.columns)} columns of whole numbers, as if its commas were decimal "
            "marks too. Decimal commas need semicolons or tabs between the columns."
        )


def axis_rows(block: Block, axis: int, columns: list[int]) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """The rows that have a wavelength, and the rows below them that are left out."""
    absent = np.isnan(block.values[:, axis])
    rows, others, left_out = np.flatnonzero(~absent), np.flatnonzero(absent), []
    if not len(rows):
        raise InputError(f"{block.place(column=axis)}: there is a name but no values.")
    has_values = np.count_nonzero(~np.isnan(block.values[others][:, columns]), axis=1) > 0
    suspect = has_values | (block.codes[others, axis] > 0)
    for row, valued in zip(others[suspect].tolist(), has_values[suspect].tolist(), strict=True):
        text = block.text(row, axis)
        if row > rows[-1] and valued and not re.match(r"\d", text):
            left_out.append((block.place(row), f"below the table: {text[:40]}"))
        elif valued or (rows[0] < row < rows[-1] and not is_missing(text)):
            raise InputError(f"{block.place(row, axis)}: {block.why_no_number(row, axis)}.")
    return rows, left_out


def column_axis(block: Block, axis: int, rows: np.ndarray, statements: Statements) -> Axis:
    def place(sample: int) -> str:
        return block.place(rows[sample], axis)

    return Axis(block.place(column=axis), block.values[rows, axis], block.header[axis], place, statements)


def _samples(block: Block, rows: np.ndarray, columns: list[int]) -> np.ndarray:
    """(rows, columns). Where only spaces separate the cells, a short line does not show which cell it lacks."""
    values = block.values[as_slice(rows)][:, as_slice(np.array(columns))]
    if not block.sheet.dialect.spaced:
        return values
    empty = np.isnan(block.values) & (block.codes == 0)
    if block.sheet.transposed:
        short = empty.any(axis=0)[columns][None, :]
    else:
        short = empty[:, block.numbers > 0.25 * len(block.rows)].any(axis=1)[rows][:, None]
    return np.where(short, np.nan, values) if short.any() else values


def _group_curves(group: _Group, measured: Measurements) -> Found:
    block, columns = measured.block, group.columns
    origins = [measured.origin(column) for column in columns]
    units = [measured.unit(column) for column in columns]
    if group.steps is None:
        values = _samples(block, group.rows, columns).T
        return Found([_curves(measured, group, group.rows[None], values, origins, units)])

    found, steps = Found(), group.steps
    wavelengths, values = block.values[steps.rows, group.axis], _samples(block, steps.rows, columns)
    described = describe_steps(block, steps, measured.roles.worded, measured.request)
    batches: list[list[int]] = []  # neighbouring steps with the same wavelengths share one axis
    for index, step in enumerate(described):
        if step.name and step.name.quantity not in (measured.request.quantity, DENSITY):
            found.left_out.append((block.place(steps.rows[steps.starts[index]]), f"{step.name.quantity}: {step.label}"))
            continue
        follows = bool(batches) and batches[-1][-1] == index - 1
        if follows and np.array_equal(wavelengths[steps.span(index)], wavelengths[steps.span(index - 1)]):
            batches[-1].append(index)
        else:
            batches.append([index])
    for batch in batches:
        span = slice(steps.span(batch[0]).start, steps.span(batch[-1]).stop)
        rows = steps.rows[span].reshape(len(batch), -1)
        stacked = values[span].reshape(*rows.shape, len(columns)).transpose(0, 2, 1).reshape(-1, rows.shape[1])
        own = [described[index] for index in batch]
        own_origins = [replace(o, key=step.label, column=step.name or o.column) for step in own for o in origins]
        own_units = [unit if unit == "signed" else step.unit or unit for step in own for unit in units]
        found.parts.append(_curves(measured, group, rows, stacked, own_origins, own_units))
    return found


def _curves(
    measured: Measurements,
    group: _Group,
    rows: np.ndarray,
    values: np.ndarray,
    origins: list[Origin],
    units: list[str | None],
) -> Curves:
    """`rows` is (steps, samples), and `values` has each step's columns in turn."""
    block = measured.block

    def cell(curve: int, sample: int) -> tuple[int, int]:
        step, column = divmod(curve, len(group.columns))
        return rows[step, sample], group.columns[column]

    def place(curve: int, sample: int | None) -> str:
        row, column = cell(curve, sample or 0)
        return block.place(None if sample is None and not group.steps else row, column)

    axis = column_axis(block, group.axis, rows[0], measured.statements)
    if group.steps:
        line = block.sheet.row_numbers[block.rows[rows[0, 0]]]
        axis = replace(axis, source=f"{axis.source}, {origins[0].key[:60]} from row {line}")
    return Curves(block, block.source, axis, values, origins, units, place, lambda *at: block.why_no_number(*cell(*at)))
