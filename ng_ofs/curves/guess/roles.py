"""The role of each column of a block: an axis, a label, a measurement or a note."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ng_ofs.curves.guess.axes import COUNTER_NAME, could_span, find_axes, group_by_axis, named_axes, no_axis
from ng_ofs.curves.guess.picks import Request, Table
from ng_ofs.curves.layout import AXIS, CURVE, CURVE_ROLES, IGNORE, LABEL
from ng_ofs.curves.reader import counts
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.curves.words.value_names import value_name
from ng_ofs.errors import InputError
from ng_ofs.tables.blocks import Block
from ng_ofs.tables.numerals import is_missing

_REMARK = re.compile(r"(comments?|remarks?|notes?|bemerkung(en)?|disclaimer)\b.*|.*[:.]|(\S+\s+){4}.*", re.I)


@dataclass(frozen=True)
class Roles:
    """Columns by their position in the block."""

    groups: list[tuple[int | None, list[int]]]  # each axis with its columns of numbers; None if it is elsewhere
    worded: list[int]  # labels, if the table turns out to be long, and else notes
    left_out: dict[int, str]  # with the reason
    given: dict[int, str]  # the roles that the user named


def assign_roles(block: Block, table: Table, request: Request) -> Roles:
    given = _given_roles(block, table, request)
    picking = any(role in CURVE_ROLES for role in given.values())
    left_out = {column: "left out by --columns" for column, role in given.items() if role == IGNORE}
    columns = [column for column in range(len(block.columns)) if column not in left_out]
    # In a turned block, a row of words is a curve that failed, and must get its error.
    worded = [c for c in columns if c not in given and not block.sheet.transposed and block.is_worded(c)]
    worded = sorted(worded + [column for column, role in given.items() if role == LABEL])
    numeric = sorted(set(columns) - set(worded))
    free = [column for column in numeric if column not in given]
    stated = [column for column, role in given.items() if role == AXIS]
    elsewhere = request.axis_elsewhere or table.axis is not None
    if len(numeric) < 2 - elsewhere:
        raise InputError(f"{block.source} has a single column of numbers. {no_axis(Path(block.source))}")
    if stated or elsewhere:
        axes = sorted(stated + ([] if picking or table.name else named_axes(block, free)))
    else:
        axes = find_axes(block, free or numeric, request.grid)
    others = []
    for column in sorted(set(numeric) - set(axes)):
        if column in given or table.name or not (reason := _why_no_curve(block, column, axes, worded, picking)):
            others.append(column)
        else:
            left_out[column] = reason
    groups: list[tuple[int | None, list[int]]] = [(None, others)]
    groups = groups if elsewhere else [*group_by_axis(block, axes, others, stated)]
    left_out |= dict.fromkeys(set(axes) - {axis for axis, _ in groups}, "an axis without curves of its own")
    return Roles(groups, worded, left_out, given)


def _given_roles(block: Block, table: Table, request: Request) -> dict[int, str]:
    """Return the roles that `columns` states. An entry matches a name, with or without its unit, or a number."""
    given: dict[int, str] = {}
    taken = {*block.header, *request.content.variables}
    for column, name in enumerate(block.header if request.entries.pairs else []):
        number = None if table.paths else int(block.sheet.column_numbers[block.columns[column]])
        names = [name, re.sub(r"\s*[(\[].*", "", name), value_name(name).label]
        names += [table.paths[column], table.paths[column].rpartition("/")[2]] if table.paths else []
        if role := request.entries.role(*names, number=number, taken=taken):
            # In "--columns wavelength,T" the first is not meant as a curve.
            open_axis = role == CURVE and not (request.entries.named(AXIS) or request.axis_elsewhere or table.axis)
            is_axis = open_axis and (axis_name(name).certain or (not given and _leads(block, column, request)))
            given[column] = AXIS if is_axis else role
    return given


def _leads(block: Block, column: int, request: Request) -> bool:
    """Return whether a column is the first that could be the axis."""
    spans = [could_span(block.values[:, each], request.grid, block.header[each]) for each in range(min(column + 1, 4))]
    return column < 4 and spans[-1] and not any(spans[:-1])


def _why_no_curve(block: Block, column: int, axes: list[int], worded: list[int], picking: bool) -> str | None:
    """Return why a column is no curve, or None. If the user is `picking` the curves, no fault is refused."""
    name, numbers, first_axis = block.header[column], block.numbers[column], axes[0] if axes else 1
    if block.sheet.transposed or (numbers == len(block.rows) and column > first_axis and name):
        return None
    # Under a header, an index may have gaps, or start again for each curve.
    index = any(block.header) and (block.values[:, column] % 1 == 0).all()
    if column < first_axis and COUNTER_NAME.fullmatch(name) and (index or counts(block.values[:, column])):
        return "only counts the rows" if len(block.columns) > 1 + len(axes) else None
    apart = column < first_axis or block.columns[column] - block.columns[column - 1] > 1 or column - 1 in worded
    few = numbers < min(0.25 * block.numbers[axes or slice(None)].max(), 20)
    if few and (apart or not name or _REMARK.fullmatch(name) or _has_sentences(block, column)):
        return "a note beside the table"
    if not numbers and not block.codes[:, column].any():
        # Such as an unused column for the reflectance.
        unused = column - 1 not in axes and (np.count_nonzero(block.numbers) == 2 or not value_name(name).stem)
        if picking or unused or not block.numbers[column - 1]:
            return "no values"
        raise InputError(f"{block.place(column=column)}: there is a name but no values.")
    if name or not column or picking or (names := sum(map(bool, block.header))) < 2:
        return None
    if block.header[1] or not any(block.columns[column] in cells for cells in block.name_rows[:3]):
        raise InputError(
            f"{block.place(column=column)}: there are values but no name. The header has {names} cells and the rows "
            f"below have up to {len(block.header)}; decimal commas need quotes, semicolons or tabs."
        )
    return None


def _has_sentences(block: Block, column: int) -> bool:
    texts = (block.text(row, column) for row in np.flatnonzero(block.codes[:50, column]).tolist())
    return any(text[:1].isalpha() and " " in text for text in texts)


def axis_rows(block: Block, axis: int, columns: list[int], request: Request) -> np.ndarray:
    """Return the rows that have a wavelength. Rows below them are left out, or refused if they were stated."""
    absent = np.isnan(block.values[:, axis])
    rows, others = np.flatnonzero(~absent), np.flatnonzero(absent)
    if not len(rows) and not block.text(0, axis):
        raise InputError(f"{block.place(column=axis)}: there is a name but no values.")
    has_values = np.count_nonzero(~np.isnan(block.values[others][:, columns]), axis=1) > 0
    suspect = has_values | (block.codes[others, axis] > 0)
    if request.stated.missing:  # a deleted channel
        suspect &= ~block.sheet.holds(block.codes[others, axis], is_missing)
    for row, valued in zip(others[suspect].tolist(), has_values[suspect].tolist(), strict=True):
        text, stated = block.text(row, axis), request.stated.rows or not len(rows)
        if not stated and row > rows[-1] and valued and not re.match(r"\d", text):
            request.left_out.append((block.place(row), f"below the table: {text[:40]}"))
        elif stated or valued or (rows[0] < row < rows[-1] and not is_missing(text)):
            raise InputError(f"{block.place(row, axis)}: {block.why_no_number(row, axis)}.")
    return rows
