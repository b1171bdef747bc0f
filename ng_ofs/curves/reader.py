"""Reading curves strictly by a complete `FileLayout`. Nothing here looks at a name or guesses."""

import itertools
import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ng_ofs.curves.curves import Axis, Collection, Curves, between_samples, sound_axis
from ng_ofs.curves.layout import AXIS, CURVE, CURVE_ROLES, IMAG, LABEL, REFERENCE, SAMPLES, Entries, indices, span
from ng_ofs.errors import InputError
from ng_ofs.settings import FileLayout
from ng_ofs.tables.blocks import Block, as_slice, by_set
from ng_ofs.tables.formats.variables import Variable
from ng_ofs.tables.numerals import number
from ng_ofs.tables.reading import Content
from ng_ofs.tables.sheet import Sheet, sheet_of_columns, sheet_of_matrix

# A wavelength as the name of a column: 1620, 1620 nm, T_1620, spc.1620.
NUMBERED = re.compile(r"(?:([^\W\d]{1,12}?)[ _@=.]*)?(\d[\d.,' ’\u00a0\u202f]*(?:e[+-]?\d+)?)[ _]*(\D.{0,8})?", re.I)


def prepared(content: Content, layout: FileLayout) -> Content:
    """Return the content without the rows that the layout skips and the values that it marks as missing."""
    if layout.skip_rows:
        spans = [f"1-{layout.skip_rows}"] if layout.skip_rows.isdigit() else layout.skip_rows.split(",")
        content = replace(content, sheets={name: _skipping(sheet, spans) for name, sheet in content.sheets.items()})
    return content.without(layout.missing)


def _skipping(sheet: Sheet, spans: list[str]) -> Sheet:
    keep = np.ones(len(sheet.row_numbers), dtype=bool)
    for first, last in filter(None, map(span, spans)):
        keep &= (sheet.row_numbers < max(first, 1)) | (sheet.row_numbers > last)
    return sheet.only(keep)


def matrix_sheet(source: str, matrix: Variable, way: str | None, axis: Variable | None) -> Sheet:
    """Return an array of any dimensions as a sheet, with a row or a column for each curve."""
    values = np.squeeze(matrix.values)
    along = -1 if way == "rows" else 0
    if axis and values.shape[along] != axis.values.size:
        along = values.shape.index(axis.values.size)
    curves = np.moveaxis(values, along, -1).reshape(-1, values.shape[along])
    return sheet_of_matrix(f"{source}, {matrix.path}".rstrip(", "), curves if way == "rows" else curves.T, matrix.path)


def rulers(content: Content) -> list[np.ndarray]:
    """Return the possible axes in a file of wavelengths: its vectors and long lines, except row counters."""
    grids = [sheet.values for sheet in content.sheets.values()]
    lines = [line for grid in grids for line in min(grid.T, grid, key=len)]
    lines += [each.values.ravel().real for each in content.variables.values() if each.is_numeric and each.is_vector]
    return [line for line in (line[~np.isnan(line)].astype(float) for line in lines) if not counts(line)]


def counts(values: np.ndarray) -> bool:
    return bool(len(values) and values[0] in (0, 1) and (np.diff(values) == 1).all())


def outside_axis(source: str, layout: FileLayout, axis_file: Content | None, count: int) -> np.ndarray:
    """Return the axis from the layout's `axis_range`, or the first in its `axis_file` that has `count` values."""
    if axis_file is None:
        first, last = layout.axis_range or (0, 0)
        return np.linspace(first, last, count)
    found = rulers(axis_file)
    for ruler in (ruler for ruler in found if len(ruler) == count):
        return ruler
    raise InputError(f"{source} has {count} samples, but {axis_file.source} has {max(map(len, found), default=0)}.")


def samples(block: Block) -> np.ndarray:
    """Return a block's values. A short line of space-separated cells is all NaN, since any cell may be missing."""
    sheet = block.sheet
    if not sheet.dialect.spaced or not np.isnan(sheet.values[as_slice(block.rows)]).any():
        return block.values
    numeric = ~np.isnan(sheet.values[block.rows])
    empty = ~numeric & (sheet.codes[block.rows] == 0)
    if sheet.transposed:
        return np.where(empty[:, block.columns].any(axis=0), np.nan, block.values)
    return np.where(empty[:, numeric.mean(axis=0) > 0.25].any(axis=1, keepdims=True), np.nan, block.values)


@dataclass(frozen=True, eq=False)
class Reader:
    content: Content  # `prepared` for the layout
    layout: FileLayout
    axis_file: Content | None = None

    @cached_property
    def _entries(self) -> Entries:
        return Entries(self.layout.columns)

    @cached_property
    def _variable_axis(self) -> Variable | None:
        return next(map(self.content.variables.get, self._entries.named(AXIS)), None)

    @cached_property
    def sheet(self) -> Sheet:
        """The worksheet or matrix that the layout names, in the file's own orientation."""
        if not self.content.variables:
            return self.content.sheet(self.layout.sheet)
        matrix = self.content.variables[self.layout.sheet or ""]
        return matrix_sheet(self.content.source, matrix, self.layout.layout, self._variable_axis)

    def names(self, role: str) -> list[str]:
        """Return the columns that have a role. If the curves are rows, return rows; the header is then the axis."""
        layout, names = self.layout, self._entries.named(*CURVE_ROLES if role in CURVE_ROLES else [role])
        if names or layout.layout != "rows":
            return names
        if role == AXIS and layout.header_row is not None and not (layout.axis_range or layout.axis_file):
            return [str(layout.header_row)]
        return (layout.rows or "1-").split(",") if role in CURVE_ROLES else []

    def cells(self, names: list[str]) -> Block:
        """Return a block with a column for each named column or row, and a row for each sample."""
        content, turned = self.content, self.layout.layout == "rows"
        words = ("column", "row") if turned else ("row", "column")
        variables = [content.variables[name] for name in names if name in content.variables]
        if variables and not variables[0].is_vector:  # a second matrix, with its numbers in the same places
            return replace(self, layout=self.layout.model_copy(update={"sheet": names[0]})).cells(self.names(CURVE))
        if variables:
            sheet = sheet_of_columns(content.source, names, [each.column() for each in variables])
            columns = np.arange(len(names))
        else:
            sheet = self.sheet.flipped() if turned else self.sheet
            columns = indices(names, sheet.column_numbers, sheet.source, words[1])
        spans = self._entries.named(SAMPLES) if turned else (self.layout.rows or "1-").split(",")
        rows = indices(spans, sheet.row_numbers, sheet.source, words[0])
        return Block(sheet, rows, columns, names if variables else [""] * len(columns))

    def curves(self) -> list[Curves]:
        block, labels = self.cells(self.names(CURVE)), self.layout.labels or ()
        values, units = self._values(block), self._units()
        wavelengths, axis_block = self._wavelengths(block)
        rows, keys = np.arange(len(block.rows)), self.cells(self.names(LABEL)) if self.names(LABEL) else None
        steps = by_set(keys.sets(rows, range(len(keys.columns)))) if keys else [rows]
        parts: list[Curves] = []
        # Neighbouring steps of a long table that have the same wavelengths share one axis.
        for _, alike in itertools.groupby(steps, key=lambda step: wavelengths[step].tobytes()):
            batch = np.array(list(alike))
            done = sum(len(part.labels) for part in parts)
            own = labels[done : done + len(batch) * len(units)]
            axis = self._axis(wavelengths, axis_block, batch[0], own[0] if keys else "")
            stacked = values[batch].transpose(0, 2, 1).reshape(len(own), -1) if keys else values.T
            parts.append(_curves(block, batch, axis, stacked, np.tile(units, len(batch)), own))
        return parts

    def _units(self) -> np.ndarray:
        """Return the unit of each column of curves."""
        if self.layout.transmission_unit:
            return np.full(len(self.cells(self.names(CURVE)).columns), self.layout.transmission_unit)
        roles = [(role.replace("real", "amplitude"), name) for role, name in self._entries.pairs if role in CURVE_ROLES]
        return np.repeat([role for role, _ in roles], [len(self.cells([name]).columns) for _, name in roles])

    def _values(self, block: Block) -> np.ndarray:
        """Return the values with shape (samples, columns), divided by any full scale or reference."""
        values = samples(block)
        if names := self.names(IMAG):
            values = np.hypot(values, samples(self.cells(names)))
        if self.layout.full_scale:
            values = values / self.layout.full_scale
        if names := self.names(REFERENCE):
            values = _in_proportion(values, samples(self.cells(names)), self._units())
        return values

    def _wavelengths(self, block: Block) -> tuple[np.ndarray, Block | None]:
        if not (names := self.names(AXIS)):
            return outside_axis(block.source, self.layout, self.axis_file, len(block.rows)), None
        axis = self.cells(names)
        values = axis.values[:, 0].copy()
        for row in np.flatnonzero(np.isnan(values)).tolist():
            match = NUMBERED.fullmatch(axis.text(row, 0)) if axis.sheet.transposed else None
            if not match:
                raise InputError(f"{axis.place(row, 0)}: {axis.why_no_number(row, 0)}.")
            values[row] = number(match[2], axis.sheet.dialect.decimal)
        return values, axis

    def _axis(self, wavelengths: np.ndarray, block: Block | None, rows: np.ndarray, step: str) -> Axis:
        layout = self.layout
        source = block.place(column=0) if block else layout.axis_file or f"{self.content.source}, its axis range"
        if block and step:
            source += f", {step[:60]} from row {block.sheet.row_numbers[block.rows[rows[0]]]}"

        def place(sample: int) -> str:
            return block.place(rows[sample], 0) if block else f"{source}, sample {sample + 1}"

        return sound_axis(source, wavelengths[rows], place, layout.wavelength_unit or "nm", layout.period_nm)


def _curves(
    block: Block, rows: np.ndarray, axis: Axis, values: np.ndarray, units: np.ndarray, labels: tuple[str, ...]
) -> Curves:
    """Return curves that know their cells. `rows` has shape (steps, samples); `values` runs step by step."""

    def cell(curve: int, sample: int) -> tuple[int, int]:
        step, column = divmod(curve, len(block.columns))
        return rows[step, sample], column

    def place(curve: int, sample: int | None) -> str:
        row, column = cell(curve, sample or 0)
        return (
            f"{block.place(None if sample is None and len(rows) == 1 else row, column, False)} ({labels[curve][:60]})"
        )

    for curve in np.flatnonzero(np.isnan(np.fmax.reduce(values, axis=1)))[:1].tolist():
        raise InputError(f"{place(curve, 0)}: {block.why_no_number(*cell(curve, 0))}. The curve has no values.")
    return Curves(axis, values, units, labels, place, lambda *at: block.why_no_number(*cell(*at)))


def _in_proportion(values: np.ndarray, reference: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Divide values (samples, curves) by a reference, keeping their units. A reference of 0 gives NaN."""
    with np.errstate(all="ignore"):
        ratios = values / np.where(reference == 0, np.nan, reference) * np.where(units == "percent", 100, 1)
    return np.where(np.isin(units, ("od", "dB", "dB loss")), values - reference, ratios)


def divided(parts: list[Curves], reference: list[Curves]) -> list[Curves]:
    """Divide each curve by the one reference, or by its own. Beyond the reference's range the result is NaN."""
    divisors = itertools.cycle(Collection("", reference).each_curve())
    result = []
    for part in parts:
        below = np.array([between_samples(part.axis.nm, *next(divisors)) for _ in part.labels])
        units = np.full(len(below), "fraction")
        values = _in_proportion(part.fractions(np.arange(len(below))).T, below.T, units).T
        result.append(replace(part, values=values, units=units))
    return result
