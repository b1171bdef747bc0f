"""The role of each column of a block: an axis, a label, a measurement or a note."""

import re
from dataclasses import dataclass

import numpy as np

from ng_ofs.curves.axis import could_span
from ng_ofs.curves.layouts.axis_columns import COUNTER_NAME, find_axes, group_by_axis, is_counter
from ng_ofs.curves.request import AXIS, CURVE, IGNORE, LABEL, Request
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.curves.words.value_names import value_name
from ng_ofs.errors import InputError
from ng_ofs.tables.blocks import Block

_REMARK = re.compile(r"(comments?|remarks?|notes?|bemerkung(en)?|disclaimer)\b.*|.*[:.]|(\S+\s+){4}.*", re.I)
_NOTE = "a note beside the table"


@dataclass(frozen=True)
class Roles:
    """Columns by their position in the block."""

    groups: list[tuple[int, list[int]]]  # each axis with the columns of numbers that belong to it
    worded: list[int]  # labels, if the table turns out to be long, and else notes
    left_out: dict[int, str]  # with the reason
    given: dict[int, str]  # the roles that the user named


def assign_roles(block: Block, request: Request) -> Roles:
    given = _given_roles(block, request)
    left_out = {column: "left out by --columns" for column, role in given.items() if role == IGNORE}
    columns = [column for column in range(len(block.columns)) if column not in left_out]
    worded = [c for c in columns if given.get(c) == LABEL or (c not in given and _holds_words(block, c))]
    numeric = sorted(set(columns) - set(worded))
    if len(numeric) < 2:
        raise InputError(f"{block.source} has a single column of numbers; it needs wavelengths and at least one curve.")
    axes = [column for column, role in given.items() if role == AXIS]
    axes = axes or find_axes(block, [column for column in numeric if column not in given] or numeric, request.grid)
    others = []
    for column in sorted(set(numeric) - set(axes)):
        if column not in given and (reason := _why_no_measurement(block, column, axes, worded)):
            left_out[column] = reason
        else:
            others.append(column)
    groups = group_by_axis(block, axes, others)
    left_out |= dict.fromkeys(set(axes) - {axis for axis, _ in groups}, "an axis without curves of its own")
    return Roles(groups, worded, left_out, given)


def _holds_words(block: Block, column: int) -> bool:
    """In a turned block, a row of words is a curve that failed, and must get its error."""
    return not block.sheet.transposed and block.is_worded(column)


def _given_roles(block: Block, request: Request) -> dict[int, str]:
    """A column goes by its name, with or without its unit, and by its number unless another is called that."""
    given: dict[int, str] = {}
    taken = set(block.header)
    for column, name in enumerate(block.header if request.named else []):
        number = str(block.sheet.column_numbers[block.columns[column]])
        bare = re.sub(r"\s*[(\[].*", "", name)
        if role := request.named.role(name, bare, value_name(name).label, "" if number in taken else number):
            # In "--columns wavelength,T" the first is not meant as a curve.
            is_axis = role == CURVE and (axis_name(name).certain or (not given and _leads(block, column, request)))
            given[column] = AXIS if is_axis else role
    return given


def _leads(block: Block, column: int, request: Request) -> bool:
    """Whether a column is the first that could be the axis."""
    spans = [could_span(block.values[:, each], request.grid, block.header[each]) for each in range(min(column + 1, 4))]
    return column < 4 and spans[-1] and not any(spans[:-1])


def _why_no_measurement(block: Block, column: int, axes: list[int], worded: list[int]) -> str | None:
    name, numbers = block.header[column], block.numbers[column]
    if block.sheet.transposed or (numbers == len(block.rows) and column > axes[0] and name):
        return None
    if column < axes[0] and len(block.columns) > 2 and _numbers_rows(block, column):
        return "only counts the rows"
    apart = column < axes[0] or block.columns[column] - block.columns[column - 1] > 1 or column - 1 in worded
    few = numbers < min(0.25 * block.numbers[axes].max(), 20)
    if few and (apart or not name or _REMARK.fullmatch(name) or _has_sentences(block, column)):
        return _NOTE
    if not numbers and not block.codes[:, column].any():
        if not block.numbers[column - 1] or (np.count_nonzero(block.numbers) == 2 and column - 1 not in axes):
            return "no values"
        if not value_name(name).stem and column - 1 not in axes:  # such as an unused column for the reflectance
            return "no values"
        raise InputError(f"{block.place(column=column)}: there is a name but no values.")
    names = sum(map(bool, block.header))
    named_above = any(block.columns[column] in cells for cells in block.name_rows[:3]) and not block.header[1]
    if not name and column and names > 1 and not named_above:
        raise InputError(
            f"{block.place(column=column)}: there are values but no name. The header has {names} cells and the rows "
            f"below have up to {len(block.header)}; decimal commas need quotes, semicolons or tabs."
        )
    return None


def _numbers_rows(block: Block, column: int) -> bool:
    """Under a header, an index may have gaps, or start again for each curve."""
    named = any(block.header) and COUNTER_NAME.fullmatch(block.header[column])
    return is_counter(block, column) or bool(named and (block.values[:, column] % 1 == 0).all())


def _has_sentences(block: Block, column: int) -> bool:
    texts = (block.text(row, column) for row in np.flatnonzero(block.codes[:50, column]).tolist())
    return any(text[:1].isalpha() and " " in text for text in texts)
