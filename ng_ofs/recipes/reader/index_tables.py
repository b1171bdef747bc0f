"""A material's n and k from a table, by its headings or by the layout that the recipe states."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ng_ofs.curves.layout import AXIS, CURVE, IGNORE, Entries, span
from ng_ofs.curves.reader import outside_axis
from ng_ofs.curves.units import to_nm
from ng_ofs.errors import InputError, listing
from ng_ofs.recipes.reader.index_headings import EPS1, EPS2, Preamble, Roles, Row, unit_without_statement
from ng_ofs.settings import FileLayout
from ng_ofs.tables.advice import advise
from ng_ofs.tables.cells import Cells, read_cells
from ng_ofs.tables.delimited import SEPARATORS
from ng_ofs.tables.formats.foreign import refuse_unnamed_tables
from ng_ofs.tables.formats.kinds import file_kind
from ng_ofs.tables.numerals import complex_number, is_marker, is_missing, is_number, is_word, number
from ng_ofs.tables.reading import read_content
from ng_ofs.tables.sheet import is_comment

Point = tuple[int, float, float]  # a row's number, its position on the axis, and its value
_ROLES = {role: role for role in (AXIS, IGNORE, "n", "k", EPS1, EPS2)} | {"wavelength": AXIS}
_SHORTEST_RUN = 4  # rows; shorter runs of rising or falling wavelengths are disorder, and no second material


@dataclass
class _Block:
    """Rows of numbers that follow each other, and the rows of text above them."""

    above: list[Row]
    rows: list[Row] = field(default_factory=list)


def read_index_table(path: Path, layout: FileLayout) -> dict[str, list[tuple[float, float]]]:
    """Return the pairs of wavelength in nm and value, under "n" and "k". A table of k may follow that of n."""
    cells = read_cells(path, layout.encoding, _rows_of_numbers, layout.sheet, "Pick one: --sheet NAME.")
    if not (layout.rows or layout.columns) and file_kind(path) == "text":
        refuse_unnamed_tables(path, for_curves=False)
    entries, source = Entries(layout.columns, _ROLES), cells.source
    roles: Roles = {}
    blocks = list(_blocks(_stated_rows(cells, layout), layout, entries, source))
    units: list[str | None] = []
    found: list[dict[str, list[Point]]] = []
    for block in blocks:
        line, first = block.rows[0]
        preamble = Preamble(block.above, first, _numeric(first), layout, f"{source}, row {line}", path.stem)
        roles = preamble.column_roles(entries, roles)
        units.append(layout.wavelength_unit or preamble.stated_unit(roles))
        found.append(_points(block, roles, cells, layout))
    if blocks:
        entries.check_all_found(source)
    if len(axis := [position for each in found for _, position, _ in each.get("n", ())]) < 2:
        raise InputError(
            f"{source} needs at least two rows with a wavelength, n and perhaps k, separated by {SEPARATORS}. "
            "The coefficients of a formula go into the recipe itself, under [materials]."
        )
    unit = next(filter(None, units), None) or unit_without_statement(source, axis, blocks[0].above)
    points: dict[str, list[Point]] = {"n": [], "k": []}
    for own_unit, each in zip(units, found, strict=True):
        unit = own_unit or unit
        for quantity, rows in each.items():
            points[quantity] += [(line, float(to_nm(np.array(at), unit)), value) for line, at, value in rows]
    if "k" in roles and not points["k"]:
        advise(f"{source} has no number in its column k, so the material is taken not to absorb.")
    for quantity, rows in points.items():
        _check_one_material(source, quantity, rows)
    return {quantity: [(nm, value) for _, nm, value in rows] for quantity, rows in points.items() if rows}


def _numeric(row: list[str]) -> list[int]:
    return [column for column, cell in enumerate(row) if is_number(cell) or complex_number(cell) is not None]


def _rows_of_numbers(rows: list[list[str]]) -> int:
    return sum(len(_numeric(row)) > 1 for row in rows)


def _is_among(line: int, spans: str) -> bool:
    return any(first <= line <= last for first, last in filter(None, map(span, spans.split(","))))


def _stated_rows(cells: Cells, layout: FileLayout) -> list[Row]:
    """Return the rows that are neither empty nor skipped, turned if the table has a row for each quantity."""
    skipped = f"1-{layout.skip_rows}" if (layout.skip_rows or "").isdigit() else layout.skip_rows or ""
    markers = layout.missing or ()

    def cleaned(cell: str) -> str:
        marked = markers and (cell.strip() in markers or is_marker(np.array(number(cell, cells.decimal)), markers))
        return "" if marked else cell.strip()

    rows = [(line, [*map(cleaned, row)]) for line, row in cells.rows if not _is_among(line, skipped)]
    rows = [(line, row) for line, row in rows if any(row)]
    if layout.layout != "rows":
        return rows
    chosen = [row for line, row in rows if _is_among(line, layout.rows or "1-") or line == layout.header_row]
    turned = itertools.zip_longest(*(row for row in chosen if len(_numeric(row)) > 1), fillvalue="")
    return list(enumerate(map(list, turned), 1))


def _blocks(rows: list[Row], layout: FileLayout, entries: Entries, source: str) -> Iterator[_Block]:
    """Split the rows into blocks. Of a long table, in which each row names its material, one material is kept."""
    turned, least = layout.layout == "rows", 1 if layout.axis_file or layout.axis_range else 2
    block, started = _Block([]), False
    labels: dict[str, list[float]] = {}  # with the first number of each of their rows
    picking = {name.casefold() for name in entries.named(CURVE)}
    picking &= {cell.casefold() for _, row in rows if len(_numeric(row)) >= least for cell in row if is_word(cell)}
    for (line, row), (_, following) in itertools.pairwise([*rows, (0, [])]):
        numeric, lead = _numeric(row), next(filter(None, row), "")
        # A setting such as "Range 400 2500" has its numbers in other columns than the row below it.
        is_setting = not started and is_word(lead) and numeric[:least] != _numeric(following)[:least]
        under_names = any(len(above) == len(row) and not _numeric(above) for _, above in block.above[-1:])
        if is_setting and under_names and numeric == _numeric(following)[1:]:
            is_setting = False  # a damaged first row, which must get its error
        is_heading = not turned and line <= (layout.header_row or 0)
        if len(numeric) < (1 if started else least) or is_comment(lead) or lead == "#" or is_setting or is_heading:
            if block.rows:
                yield block
                block = _Block([])
            block.above.append((line, row))
        elif turned or _is_among(line, layout.rows or "1-"):
            words = [cell for cell in row if is_word(cell)]
            if picking and not picking & {word.casefold() for word in words}:
                continue
            if not picking and is_word(lead) and len(numeric) > 1:
                labels.setdefault(lead, []).append(number(row[numeric[0]]))
            block.rows.append((line, row))
            started = True
    ranges = sorted((min(axis), max(axis)) for axis in labels.values())
    if any(high > low for (_, high), (low, _) in itertools.pairwise(ranges)):  # else they may name the sources
        raise InputError(
            f"{source} has rows of {listing(labels)}. Pick one material: --columns '{next(iter(labels))}'."
        )
    if block.rows:
        yield block


def _points(block: _Block, roles: Roles, cells: Cells, layout: FileLayout) -> dict[str, list[Point]]:
    """Return the points of n and of k in a block, with the axis still in the file's unit."""

    def value(line: int, row: list[str], column: int, required: bool = False) -> complex:
        cell = row[column] if column < len(row) else ""
        found = complex_number(cell) or complex(number(cell, cells.decimal))
        if math.isnan(found.real) and (required or not is_missing(cell)):
            raise InputError(f"{cells.source}, row {line}, column {column + 1}: {cell!r} is not a number.")
        return found

    lines = np.array([line for line, _ in block.rows])
    values, axes = {}, {}
    for role, (axis, column) in roles.items():
        values[role] = np.array([value(line, row, column) for line, row in block.rows])
        if axis is None:
            axis_file = read_content(Path(layout.axis_file), layout.encoding) if layout.axis_file else None
            axes[role] = outside_axis(cells.source, layout, axis_file, len(lines))
        else:
            valued = zip(block.rows, ~np.isnan(values[role]), strict=True)
            axes[role] = np.array([value(line, row, axis, required).real for (line, row), required in valued])
    first = EPS1 if EPS1 in roles else "n"
    if first in values and (first == EPS1 or values[first].imag.any()):
        values = _from_complex(values, first, f"{cells.source}, row {lines[0]}")
        axes = dict.fromkeys(values, axes[first])
    points = {}
    for quantity, found in values.items():
        known = ~np.isnan(found)
        for line in lines[known & ((axes[quantity] <= 0) | ((found.real <= 0) & (quantity == "n")))][:1]:
            raise InputError(
                f"{cells.source}, row {line}: the wavelength and n must be above 0. If the table holds a "
                "permittivity, name its columns: --columns 'eps1=NAME,eps2=NAME'."
            )
        points[quantity] = [
            *zip(lines[known].tolist(), axes[quantity][known].tolist(), found.real[known].tolist(), strict=True)
        ]
    return points


def _from_complex(values: dict[str, np.ndarray], first: str, place: str) -> dict[str, np.ndarray]:
    """Return n and k from a complex index or a permittivity. Both signs of the imaginary part are in common use."""
    numbers = values[first]
    if numbers.imag.any() and len(values) > 1:
        raise InputError(
            f"{place}: complex cells have a second column beside them. Name one: --columns '{first}=NAME'."
        )
    if EPS2 in values:
        numbers = numbers + 1j * values[EPS2]
    if np.nansum(numbers.imag) < 0:
        numbers = numbers.conjugate()
    index = np.sqrt(numbers) if first == EPS1 else numbers
    return {"n": index.real, "k": np.where(np.isnan(index), np.nan, index.imag)}


def _check_one_material(source: str, quantity: str, points: list[Point]) -> None:
    """Refuse a table whose wavelengths start over with other values, since sorting would mix its materials."""
    remedy = "Pick one material: --rows FIRST-LAST."
    last = {nm: value for _, nm, value in points}
    for line, nm, _ in (point for point in points if last[point[1]] != point[2]):
        raise InputError(f"{source} has two values of {quantity} at {nm:g} nm, the first in row {line}. {remedy}")
    distinct = list({nm: line for line, nm, _ in points}.items())
    runs = [distinct[:2]]
    for point in distinct[2:]:
        if len(runs[-1]) > 1 and (point[0] - runs[-1][-1][0]) * (runs[-1][1][0] - runs[-1][0][0]) < 0:
            runs.append([])
        runs[-1].append(point)
    if len(distinct) < _SHORTEST_RUN * len(runs):
        return
    for one, other in itertools.pairwise(run for run in runs if len(run) >= _SHORTEST_RUN):
        low, high = max(min(one)[0], min(other)[0]), min(max(one)[0], max(other)[0])
        if high - low > min(max(run)[0] - min(run)[0] for run in (one, other)) / 2:
            raise InputError(
                f"{source} has {quantity} from {low:g} to {high:g} nm twice, in rows {one[0][1]}-{one[-1][1]} and "
                f"{other[0][1]}-{other[-1][1]}. {remedy} If it is one, sort the rows."
            )
