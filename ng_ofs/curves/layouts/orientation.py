"""Whether a block has a column or a row for each curve. One with rows is turned, and then read like any other."""

import re
from dataclasses import replace

import numpy as np

from ng_ofs.curves.axis import could_span, is_ordered
from ng_ofs.curves.request import LABEL, Request
from ng_ofs.curves.words.axis_names import axis_name, is_axis_unit
from ng_ofs.errors import InputError, notice
from ng_ofs.tables.blocks import Block
from ng_ofs.tables.numerals import is_number, number

LABEL_NAME = re.compile(
    r"((filter|sample|band|channel|design|curve|spectrum|glass|item|part)[ _]?)?(label|name|id|no\.?|number|#)?", re.I
)
# A wavelength as the name of a column: 1620, 1620 nm, T_1620.
_NUMBERED = re.compile(r"(?:([^\W\d_]{1,12})[ _@=]*)?(\d[\d.,' ’\u00a0\u202f]*(?:e[+-]?\d+)?)[ _]*(\D.{0,8})?", re.I)


def upright(block: Block, request: Request) -> Block:
    """The block with a column for each curve."""
    layout = request.data.layout
    if layout == "columns":
        return block
    if not any(block.header):
        return _upright_without_header(block, request)
    if layout is None and any(axis_name(name).certain for name in block.header[1:200]):
        return block
    across, unit, prefixed = _header_numbers(block)
    if layout == "rows" or _has_rows(block, across, prefixed, request):
        return _turned(block, across, unit, request)
    return block


def _header_numbers(block: Block) -> tuple[np.ndarray, str, bool]:
    """The header as numbers, the unit that follows them, and whether a word precedes them."""
    decimal = block.sheet.dialect.decimal
    numbers, units, prefixes = np.full(len(block.header), np.nan), set(), set()
    for column, text in enumerate(block.header):
        numbers[column] = number(text, decimal)
        match = _NUMBERED.fullmatch(text) if np.isnan(numbers[column]) else None
        if match and (not match[3] or is_axis_unit(match[3])):
            numbers[column] = number(match[2], decimal)
            units.add(match[3] or "")
            prefixes.add(match[1] or "")
    return numbers, units.pop() if len(units) == 1 else "", any(prefixes)


def _has_rows(block: Block, across: np.ndarray, prefixed: bool, request: Request) -> bool:
    corner, grid = block.header[0], request.grid
    across = across[1:]
    if len(across) < 2 or np.isnan(across).mean() > 0.5:
        return False
    down = block.values[:, 0]
    if prefixed:
        return not axis_name(corner).certain and could_span(across, grid) and not could_span(down, grid)
    if 2 * block.numbers[0] < len(down):
        return block.is_worded(0)
    named = corner if axis_name(corner).certain else ""
    fits_across, fits_down = (could_span(values, grid, named) for values in (across, down))
    if not (fits_across and fits_down):
        return fits_across or (not fits_down and bool(corner and LABEL_NAME.fullmatch(corner)) and is_ordered(across))
    if re.match(r"label|filter|name|id\b", corner, re.I):
        return True
    if not named:
        raise InputError(
            f"{block.source}: both the first row and the first column could be the wavelengths. "
            f"Name the column wavelength{request.advice(', or give --layout')}."
        )
    notice(
        f"{block.source}: the first column is taken as the wavelengths and the header as labels"
        f"{request.advice('; --layout overrides')}."
    )
    return False


def _upright_without_header(block: Block, request: Request) -> Block:
    """A bare matrix may have the wavelengths in its first row, perhaps after a corner cell."""
    first, grid = block.values[0].copy(), request.grid
    if len(first) > 3 and not (first[0] > 0 and (first[1] - first[0]) * (first[2] - first[1]) > 0):
        first[0] = np.nan
    # In a table of columns, the first row runs from a wavelength down to fractions, and so covers any band.
    even = len(first) > 2 and is_ordered(first) and np.nanmax(first) < 100 * np.nanmin(first)
    across = even and could_span(first, grid) and not could_span(block.values[:, 0], grid)
    if len(block.rows) < 2 or not (across or request.data.layout == "rows"):
        return block
    return _turned(replace(block, header_row=int(block.rows[0]), rows=block.rows[1:]), first, "", request)


def _turned(block: Block, across: np.ndarray, unit: str, request: Request) -> Block:
    sheet, header_row = block.sheet, block.header_row
    numbered = np.flatnonzero(~np.isnan(across))
    if header_row is None or len(numbered) < 2:
        raise InputError(f"{block.source}: with a row per curve, the first row must hold a name and the wavelengths.")
    first, last = int(numbered[0]), int(numbered[-1])
    if first == 0 and block.is_worded(0):
        first = 1
    for column in range(first, len(across)):
        if np.isnan(across[column]) and (column < last or (block.numbers[column] and not _is_name(block, column))):
            raise InputError(
                f"{block.source}, row {sheet.row_numbers[header_row]}, column "
                f"{sheet.column_numbers[block.columns[column]]}: {block.header[column][:40]!r} is not a wavelength."
            )
    samples = block.columns[first : last + 1]
    # With its numbers in the sheet, the header becomes the first column, and the values need no copy.
    sheet.values[header_row, samples] = across[first : last + 1]
    corner = next((name for name in block.header[:first][::-1] if axis_name(name).unit or axis_name(name).quantity), "")
    axis = f"{axis_name(corner).quantity or 'x'} ({unit})" if unit else corner
    leading = [*range(first), *range(last + 1, len(across))]
    return Block(
        sheet=sheet.flipped(),
        rows=samples,
        columns=np.append(header_row, block.rows),
        header=[axis, *_row_labels(block, leading, request)],
        titles=[*block.titles, *block.header[:first][:1]],
        footer=block.footer,
        skipped=block.skipped,
    )


def _is_name(block: Block, column: int) -> bool:
    return any(map(str.isalpha, block.header[column])) and not block.header[column][0].isdigit()


def _row_labels(block: Block, columns: list[int], request: Request) -> list[str]:
    """Each row's label or, in a table of designs, its parameters."""
    rows = range(len(block.rows))
    chosen = [column for column in columns if request.named.role(block.header[column]) == LABEL]
    named = [column for column in columns if block.header[column] and LABEL_NAME.fullmatch(block.header[column])]
    worded = [column for column in columns if block.is_worded(column)]
    for column in chosen or [c for c in named if c in worded] + worded + named:
        labels = [block.text(row, column) for row in rows]
        if len(set(labels)) == len(labels):
            return labels
    if len(columns) == 1:
        return [block.text(row, columns[0]) for row in rows]
    columns = chosen or [column for column in columns if len({block.text(row, column) for row in rows}) > 1]
    columns = columns or worded[:1]
    if not columns:
        return [request.unnamed(row) for row in rows]
    return [", ".join(_setting(block, row, column) for column in columns) for row in rows]


def _setting(block: Block, row: int, column: int) -> str:
    name, text = block.header[column], block.text(row, column)
    return f"{name}={text}" if name and is_number(text) else text
