"""The role of each column of a block: an axis, a label, a measurement or a note."""

import re
from dataclasses import dataclass, field

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.files.curves.axis import could_span, is_ordered, reaches_over
from ng_ofs.files.curves.request import AXIS, CURVE, IGNORE, LABEL, Request
from ng_ofs.files.curves.words.axis_names import axis_name
from ng_ofs.files.curves.words.value_names import value_name
from ng_ofs.files.curves.words.vocabulary import SPECTRAL_WORDS
from ng_ofs.tables.blocks import Block

_COUNTER = re.compile(r"|#|index|idx|no\.?|nr\.?|row|pixel|point|unnamed: 0", re.I)
_REMARK = re.compile(r"(comments?|remarks?|notes?|bemerkung(en)?|disclaimer)\b.*|.*[:.]|(\S+\s+){4}.*", re.I)


@dataclass
class Roles:
    """Columns by their position in the block."""

    groups: list[tuple[int, list[int]]]  # each axis with the columns of numbers that belong to it
    worded: list[int]  # labels, if the table turns out to be long, and else notes
    left_out: dict[int, str] = field(default_factory=dict)  # with the reason
    given: dict[int, str] = field(default_factory=dict)  # the roles that the user named


def assign_roles(block: Block, request: Request) -> Roles:
    given = _given_roles(block, request)
    left_out = {column: "left out by --columns" for column, role in given.items() if role == IGNORE}
    columns = [column for column in range(len(block.columns)) if column not in left_out]
    rows = len(block.rows)
    worded = [c for c in columns if given.get(c) == LABEL or (2 * block.numbers[c] <= rows and block.is_worded(c))]
    numeric = sorted(set(columns) - set(worded))
    if len(numeric) < 2:
        for column in worded if numeric else []:
            if block.numbers[column]:  # more text than numbers, but not a column of labels
                row = int(np.isnan(block.values[:, column]).argmax())
                raise InputError(f"{block.place(row, column)}: {block.why_no_number(row, column)}.")
        raise InputError(f"{block.source} has a single column of numbers; it needs wavelengths and at least one curve.")
    axes = _axes(block, [column for column in numeric if block.numbers[column]] or numeric, given, request)
    others = []
    for column in sorted(set(numeric) - set(axes)):
        if column not in given and (reason := _why_no_measurement(block, column, axes, worded, len(numeric))):
            left_out[column] = reason
        else:
            others.append(column)
    groups = _grouped(block, axes, others, request)
    left_out |= dict.fromkeys(set(axes) - {axis for axis, _ in groups}, "the axis in another unit")
    return Roles(groups, worded, left_out, given)


def _given_roles(block: Block, request: Request) -> dict[int, str]:
    """A column goes by its name, with or without its unit, and by its number unless another is called that."""
    given: dict[int, str] = {}
    for column, name in enumerate(block.header if request.named else []):
        number = str(block.sheet.column_numbers[block.columns[column]])
        bare = re.sub(r"\s*[(\[].*", "", name)
        spellings = (name, bare, value_name(name).label, "" if number in block.header else number)
        if role := request.named.role(*spellings):
            # In "--columns wavelength,T" the first is not meant as a curve.
            is_axis = role == CURVE and (axis_name(name).certain or _is_first_axis(block, column, given, request))
            given[column] = AXIS if is_axis else role
    return given


def _is_first_axis(block: Block, column: int, given: dict[int, str], request: Request) -> bool:
    earlier = any(could_span(block.values[:, other], request.grid) for other in range(min(column, 3)))
    return not given and not earlier and could_span(block.values[:, column], request.grid, block.header[column])


def _axes(block: Block, columns: list[int], given: dict[int, str], request: Request) -> list[int]:
    if axes := [column for column, role in given.items() if role == AXIS]:
        return axes
    columns = [column for column in columns if column not in given] or columns
    grid, values, header = request.grid, block.values, block.header
    if block.sheet.transposed:
        return [c for c in columns if c == 0 or (len(columns) < 5000 and axis_name(header[c]).certain)]
    names = {column: axis_name(header[column]) for column in columns if _may_name_axis(header[column])}
    axes = [column for column, name in names.items() if name.certain]
    likely = [column for column, name in names.items() if not name.certain and (name.quantity or name.unit)]
    if not axes:
        fitting = [column for column in likely if reaches_over(values[:, column], grid, header[column])]
        first = _first_that_is_no_counter(block, columns, request)
        axes = [column for column in fitting if names[column].quantity][:1]
        if not reaches_over(values[:, first], grid, header[first]):
            axes = axes or [column for column in fitting if names[column].unit][:1]
        axes = axes or [first]
    # Each curve may have its own axis, under a name such as "wl_F2" or under none.
    low, high = np.nanmin(values[:, axes[0]], initial=np.inf), np.nanmax(values[:, axes[0]], initial=-np.inf)
    tops = values[0] > min(low / 3, 110)
    for column in sorted({*likely, *np.flatnonzero(tops).tolist()} & set(columns) - set(axes)):
        own = values[~np.isnan(values[:, column]), column]
        if not is_ordered(own) or 2 * len(np.unique(own)) <= len(own):
            continue
        named = column in likely and (names[column].quantity or column == columns[-1] or own.min() > 110)
        alike = (own.min() > 110 or high < 1e-3) and low / 3 < np.median(own) < 3 * high
        alike = alike or (low / 1.5 < own.min() < 1.5 * low and high / 1.5 < own.max() < 1.5 * high)
        if named and (could_span(own, grid, header[column]) or (names[column].quantity and names[column].unit)):
            axes.append(column)
        elif alike and column != columns[-1] and not value_name(header[column]).quantity:
            axes += [column] if could_span(own, grid) or own.min() > 110 else []
    return sorted(axes)


def _may_name_axis(name: str) -> bool:
    """Spares the closer look for labels such as F123, of which there may be many thousands."""
    return not re.fullmatch(r"[A-Za-z]?[-_ ]?\d*", name)


def _first_that_is_no_counter(block: Block, columns: list[int], request: Request) -> int:
    """The axis where none is named: the first column, unless that numbers the rows or the steps of a sweep."""
    columns = [column for column in columns if 2 * block.numbers[column] > block.numbers.max()][:1] + columns
    columns = (
        columns[1:]
        if block.numbers[columns[1]] >= min(5, len(block.rows))
        else columns[:1] + [column for column in columns[1:] if column > columns[0]]
    )
    for position, column in enumerate(columns[:-2][:6]):
        values = block.values[:, column]
        stepped = 3 * np.count_nonzero(np.diff(values)) < len(values) or 3 * len(np.unique(values)) <= len(values)
        following = any(reaches_over(block.values[:, other], request.grid) for other in columns[position + 1 : -1][:5])
        if not is_counter(block, column) and not (stepped and following and not reaches_over(values, request.grid)):
            return column
        if stepped and not is_counter(block, column) and is_ordered(values) and not following:
            return column
    return columns[min(6, max(0, len(columns) - 2))]


def is_counter(block: Block, column: int) -> bool:
    """Whether a column only numbers the rows."""
    values = block.values[:, column]
    name = block.header[column]
    from_the_start = values[0] in (0, 1) or name.casefold() in ("pixel", "index")
    return bool(_COUNTER.fullmatch(name) and from_the_start and (np.diff(values) == 1).all())


def _why_no_measurement(block: Block, column: int, axes: list[int], worded: list[int], count: int) -> str | None:
    name, numbers = block.header[column], block.numbers[column]
    if block.sheet.transposed or (numbers == len(block.rows) and column > axes[0] and name):
        return None
    numbering = _COUNTER.fullmatch(name) and any(block.header) and (block.values[:, column] % 1 == 0).all()
    if column < axes[0] and count > 2 and (numbering or is_counter(block, column)):
        return "only counts the rows"
    apart = column < axes[0] or block.columns[column] - block.columns[column - 1] > 1 or column - 1 in worded
    sparse = numbers < 0.25 * min(block.numbers[axes]) and numbers < 20
    if sparse and (
        apart or not name or _REMARK.fullmatch(name) or (block.codes[:, column].any() and _is_note(block, column))
    ):
        return "a note beside the table"
    if not numbers and not block.codes[:, column].any():
        if any(map(SPECTRAL_WORDS.is_quantity, block.header[:200])) and not value_name(name).stem:
            return "no values"
        if count > 2 and column - 1 not in axes and not block.numbers[column - 1]:
            return "a note beside the table"
        raise InputError(f"{block.place(column=column)}: there is a name but no values.")
    if not name and column and sum(map(bool, block.header)) > 1:
        if any(block.columns[column] in cells for cells in block.name_rows[:3]) and not all(block.header[1:2]):
            return None
        raise InputError(
            f"{block.place(column=column)}: there are values but no name. The header has "
            f"{sum(map(bool, block.header))} cells and the rows below have up to {len(block.header)}; decimal commas "
            "need quotes, semicolons or tabs."
        )
    return None


def _is_note(block: Block, column: int) -> bool:
    return any(
        block.text(row, column)[:1].isalpha() and " " in block.text(row, column) for row in range(len(block.rows))[:50]
    )


def _grouped(block: Block, axes: list[int], others: list[int], request: Request) -> list[tuple[int, list[int]]]:
    """Values belong to the axis on their left. Axes side by side are one in several units, and the best is taken."""

    def merit(axis: int) -> tuple[bool, ...]:
        name, values = axis_name(block.header[axis]), block.values[:, axis]
        varies = np.nanmin(values, initial=np.inf) < np.nanmax(values, initial=-np.inf)
        return bool(varies), not name.bad_unit, bool(name.unit), name.certain, name.quantity == "wavelength"

    if len(axes) == 1:
        return [(axes[0], others)]
    owners = np.searchsorted(axes, others)
    axis_comes_last = bool(others) and others[0] < axes[0] and others[-1] < axes[-1] and len(set(owners)) == len(axes)
    owners = owners if axis_comes_last else np.maximum(owners - 1, 0)
    groups: list[tuple[int, list[int]]] = []
    waiting = []
    for position, axis in enumerate(axes):
        waiting.append(axis)
        if members := [others[index] for index in np.flatnonzero(owners == position).tolist()]:
            if groups == [] and members[-1] < axis and not axis_comes_last and position + 1 < len(axes):
                owners[owners == position] += 1  # parameters of a sweep, before its axes
                continue
            groups.append((max(waiting, key=merit), members))
            waiting = []
    return groups or [(axes[0], [])]
