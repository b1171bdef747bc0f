"""Whether a block has a column or a row for each curve. One with rows is turned, and then read like any other."""

import re
from dataclasses import replace

import numpy as np

from ng_ofs.curves.guess.axes import could_span, is_ordered
from ng_ofs.curves.guess.picks import Request, Table
from ng_ofs.curves.layout import LABEL, SAMPLES, indices
from ng_ofs.curves.reader import NUMBERED, rulers
from ng_ofs.curves.words.axis_names import axis_name, is_axis_unit
from ng_ofs.curves.words.value_names import value_name
from ng_ofs.errors import InputError
from ng_ofs.tables.blocks import Block
from ng_ofs.tables.numerals import is_number, number

LABEL_NAME = re.compile(
    r"((filter|sample|band|channel|design|curve|spectrum|glass|item|part)[ _]?)?(label|name|id|no\.?|number|#)?", re.I
)


def upright(table: Table, request: Request) -> Block:
    """Return the table's block with a column for each curve, transposed if necessary."""
    block, way = table.block, request.stated.layout or table.way
    if request.axis_elsewhere or table.axis:
        way = way or _way_without_axis(block, request)
        return _turned(block, None, "", request) if way == "rows" else block
    if way == "columns":
        return block
    if not any(block.header):
        first = block.values[0].copy()
        if len(first) > 3 and not (first[0] > 0 and (first[1] - first[0]) * (first[2] - first[1]) > 0):
            first[0] = np.nan  # a corner cell
        if len(block.rows) < 2 or not (way or runs_across(first, block.values[:, 0], request)):
            return block
        return _turned(replace(block, header_row=int(block.rows[0]), rows=block.rows[1:]), first, "", request)
    if way is None and any(axis_name(name).certain for name in block.header[1:200]):
        return block
    across, unit, prefixes = _header_numbers(block)
    return _turned(block, across, unit, request) if way or _has_rows(block, across, prefixes, request) else block


def runs_across(first_row: np.ndarray, first_column: np.ndarray, request: Request) -> bool:
    """Return whether a table without a header has its axis in the first row, and not in the first column."""
    even = len(first_row) > 2 and is_ordered(first_row) and np.nanmax(first_row) < 100 * np.nanmin(first_row)
    name = _with_unit("", request)
    return even and could_span(first_row, request.grid, name) and not could_span(first_column, request.grid, name)


def _with_unit(name: str, request: Request) -> str:
    return f"x ({request.stated.wavelength_unit})" if request.stated.wavelength_unit else name


def _way_without_axis(block: Block, request: Request) -> str:
    down, across = len(block.rows), sum(not block.is_worded(column) for column in range(len(block.columns)))
    sizes = {len(ruler) for ruler in rulers(request.axis_file)} if request.axis_file else set()
    if (down in sizes) != (across in sizes):
        return "columns" if down in sizes else "rows"
    if down == 1 or (across > 1 and block.is_worded(0)):
        return "rows"
    if across == 1 or any(block.header):
        return "columns"
    raise InputError(
        f"{block.source}: the curves could be its {down} rows or its {across} columns. "
        "State it: --layout rows, or --layout columns."
    )


def _header_numbers(block: Block) -> tuple[np.ndarray, str, set[str]]:
    """Return the header as numbers, the unit that follows them, and the words that precede them."""
    decimal = block.sheet.dialect.decimal
    numbers, units, prefixes = np.full(len(block.header), np.nan), set(), set()
    for column, text in enumerate(block.header):
        numbers[column] = number(text, decimal)
        match = NUMBERED.fullmatch(text) if np.isnan(numbers[column]) else None
        if match and (match[3] in (None, "ref") or is_axis_unit(match[3])):
            numbers[column] = number(match[2], decimal)
            units.add((match[3] or "").removesuffix("ref"))
            prefixes.add(match[1] or "")
    return numbers, units.pop() if len(units) == 1 else "", prefixes - {""}


def _has_rows(block: Block, across: np.ndarray, prefixes: set[str], request: Request) -> bool:
    corner, grid, across, down = block.header[0], request.grid, across[1:], block.values[:, 0]
    if len(across) < 2 or np.isnan(across).mean() > 0.5:
        return False
    named = corner if axis_name(corner).certain else ""
    labelled = block.is_worded(0) or bool(corner and LABEL_NAME.fullmatch(corner))
    fits_across, fits_down = (could_span(values, grid, _with_unit(named, request)) for values in (across, down))
    # Digits in names are no axis: not those of BP1650, and not small whole numbers.
    numbering = np.nanmin(across) < 100 and not np.nansum(across % 1)
    if prefixes:
        measured = all(value_name(word).quantity or axis_name(word).certain or word in "xX" for word in prefixes)
        labelled = labelled and not np.nansum(down % 1)
        return (measured or labelled) and fits_across and not (fits_down or named or numbering)
    if 2 * block.numbers[0] < len(down):
        return block.is_worded(0)
    if numbering and not labelled:
        return False
    fits_down = fits_down or (len(across) < 8 and not named and could_span(down, grid, "frequency"))
    if not (fits_across and fits_down):
        return fits_across or (not fits_down and labelled and is_ordered(across))
    if re.match(r"label|filter|name|id\b", corner, re.I):
        return True
    if not named:
        raise InputError(
            f"{block.source}: both the first row and the first column could be the wavelengths. "
            "Name the column wavelength. State it: --layout columns, or --layout rows."
        )
    request.notes.append("the first column is taken as the wavelengths and the header as labels; --layout overrides")
    return False


def _turned(block: Block, across: np.ndarray | None, unit: str, request: Request) -> Block:
    """Transpose a block. `across` has the header's wavelengths, or is None if the axis is in another file."""
    sheet, header_row, everything = block.sheet, block.header_row, range(len(block.columns))
    if spans := request.entries.named(SAMPLES):
        stated = indices(spans, sheet.column_numbers, sheet.source, "column")
        samples = np.flatnonzero(np.isin(block.columns, stated)).tolist()
    elif across is None:
        samples = [c for c in everything if not block.is_worded(c) and _role(block, c, request) != LABEL]
    else:
        numbered = np.flatnonzero(~np.isnan(across)).tolist() or [1, len(across) - 1]
        valued = [c for c in everything[numbered[-1] :] if block.numbers[c] and not _is_name(block, c)]
        samples = [*range(numbered[0] or block.is_worded(0), max(numbered[-1:] + valued) + 1)]
    if len(samples) < 2 or (across is not None and header_row is None):
        raise InputError(f"{block.source}: with a row per curve, the first row must hold a name and the wavelengths.")
    leading = sorted(set(everything) - set(samples))
    header, lines = _row_labels(block, leading, request), block.rows
    if across is not None and header_row is not None:
        for column in (column for column in samples if np.isnan(across[column])):
            place = replace(block, rows=np.array([header_row])).place(0, column, named=False)
            raise InputError(f"{place}: {sheet.text(header_row, block.columns[column])[:40]!r} is not a wavelength.")
        if np.isnan(sheet.values[header_row, block.columns[samples]]).any():  # so that the values need no copy
            sheet.values[header_row, block.columns[samples]] = across[samples]
        names = block.header[: samples[0]][::-1]
        corner = next((name for name in names if axis_name(name).unit or axis_name(name).quantity), "")
        header.insert(0, f"{axis_name(corner).quantity or 'x'} ({unit})" if unit else corner)
        lines = np.append(header_row, lines)
    titles = [*block.titles, *block.header[: samples[0]][:1]]
    return Block(sheet.flipped(), block.columns[samples], lines, header, None, [], titles, block.footer, block.skipped)


def _role(block: Block, column: int, request: Request) -> str | None:
    """Return the stated role of a column beside curves that are rows. Only label columns go by their number."""
    position = int(block.sheet.column_numbers[block.columns[column]])
    by_number = any(str(position) == name.split()[-1] for name in request.entries.named(LABEL))
    return request.entries.role(block.header[column], *[str(position), f"column {position}"] * by_number)


def _is_name(block: Block, column: int) -> bool:
    return any(map(str.isalpha, block.header[column])) and not block.header[column][0].isdigit()


def _row_labels(block: Block, columns: list[int], request: Request) -> list[str]:
    """Return each row's label or, in a table of designs, its parameters."""
    rows = range(len(block.rows))
    chosen = [column for column in columns if _role(block, column, request) == LABEL]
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
