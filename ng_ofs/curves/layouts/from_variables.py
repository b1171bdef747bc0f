"""Curves in named arrays: those of a NumPy, MATLAB, HDF5 or NetCDF file, or of a dict."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ng_ofs.curves.axis import Axis, could_span, is_ordered
from ng_ofs.curves.curves import Curves, Found, Origin
from ng_ofs.curves.layouts.measurements import stated_unit
from ng_ofs.curves.layouts.quantities import settle_quantities, wanted_among
from ng_ofs.curves.request import AXIS, CURVE, IGNORE, LABEL, Request
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.curves.words.statements import read_statements
from ng_ofs.curves.words.value_names import REFLECTANCE, TRANSMISSION, ValueName, value_name
from ng_ofs.errors import InputError, listing
from ng_ofs.tables.blocks import Block, block_of_columns
from ng_ofs.tables.formats.variables import Variable
from ng_ofs.tables.text import check_count

_LABELS = re.compile(r"((filter|sample|band|channel)[ _]?)?(label|name|id)s?|filters?|bands?", re.I)


def variable_curves(
    source: str, variables: list[Variable], request: Request, name_steps: bool = True
) -> Iterator[Found | Block]:
    """The curves of the arrays with several dimensions, and those with one as blocks that are still to be read.

    With `name_steps`, a vector of numbers as long as there are curves is the parameter of a sweep, and labels them.
    """
    given = {each.path: request.named.role(each.path, each.name) for each in variables} if request.named else {}
    reader = _Reader(source, [each for each in variables if given.get(each.path) != IGNORE], given, request, name_steps)
    return reader.read()


def vector_block(source: str, variables: list[Variable], request: Request) -> Block:
    """The vectors that are as long as the axis, side by side. A single number fills its column."""
    reader = _Reader(source, variables, {}, request, name_steps=True)
    numeric = [each for each in variables if each.is_numeric]
    if not (axes := reader.axes(numeric)):
        names = listing((each.path for each in variables), 8) or "none"
        raise InputError(f"{source} must hold an array named wavelength_nm (or another unit); it has {names}.")
    size = axes[0].values.size
    numeric = [
        replace(each, values=np.full(size, each.values.item())) if each.values.size == 1 else each
        for each in numeric
        if each not in axes
    ]
    return reader.block("", axes[0], [each for each in numeric if _is_vector(each) and each.values.size == size])


def _title(variable: Variable) -> str:
    """Its name and unit. A description stands in for a name that says nothing, and Lumerical's f is a frequency."""
    name, described = variable.name, variable.description
    if name == "f":
        name = "frequency"
    elif described and not axis_name(name).certain and not value_name(name).sure:
        tells = axis_name(described).certain or (value_name(described).sure and not value_name(described).stem)
        name = described if tells else name
    return f"{name} ({variable.unit})" if variable.unit else name


def _is_vector(variable: Variable) -> bool:
    return variable.values.size > 1 and variable.values.size == max(variable.values.shape)


@dataclass
class _Reader:
    source: str
    variables: list[Variable]
    given: dict[str, str | None]
    request: Request
    name_steps: bool

    def read(self) -> Iterator[Found | Block]:
        numeric = [each for each in self.variables if each.is_numeric and each.values.size > 1]
        axes = self.axes(numeric)
        if not axes:
            yield from self._bare_matrices(numeric)
            return
        by_group: dict[str, list[Variable]] = defaultdict(list)
        for axis in axes:
            by_group[axis.group].append(axis)
        members: dict[tuple[str, Variable], list[Variable]] = defaultdict(list)
        stray: list[Variable] = []
        axis_paths = {axis.path for axis in axes}
        for each in numeric:
            if each.path not in axis_paths and self.given.get(each.path) != LABEL:
                own = self._axis_of(each, by_group)
                (members[each.group, own] if own else stray).append(each)
        tables = [each for each in stray if not _is_vector(each)]
        named = [each for each in stray if self.given.get(each.path) == CURVE or each.name.lower().startswith("transm")]
        for each in named or (tables if not members else []):
            if not _is_vector(each) or not members:
                raise InputError(
                    f"{self.source}: {each.path} has shape {each.values.shape}, but there are {axes[0].values.size} "
                    "wavelengths."
                )
        if not members:
            raise self._no_curves()
        for (group, axis), variables in members.items():
            if all(each.values.ndim == 1 or (self.name_steps and _is_vector(each)) for each in variables):
                yield self.block(group, axis, variables)
            else:
                yield self._tables(axis, variables)
        yield Found(left_out=[(f"{self.source}, {each.path}", "no axis of its length") for each in tables])

    def _no_curves(self) -> InputError:
        return InputError(
            f"{self.source} must hold an array named wavelength_nm (or another unit) and one named "
            f"{self.request.quantity}; it has {listing((each.path for each in self.variables), 8) or 'none'}."
            f"{self.request.advice(' --columns axis=NAME,NAME says which they are.')}"
        )

    def axes(self, numeric: list[Variable]) -> list[Variable]:
        """The best first."""
        vectors = [each for each in numeric if _is_vector(each) and each.values.dtype.kind != "c"]
        if named := [each for each in vectors if self.given.get(each.path) == AXIS]:
            return named

        def merit(variable: Variable) -> tuple[bool, bool, bool]:
            name = axis_name(_title(variable))
            return name.certain and variable.name != "f", name.quantity == "wavelength", bool(name.unit)

        def fits(variable: Variable) -> bool:
            return could_span(variable.values.ravel().astype(float), self.request.grid, _title(variable))

        names = {each: axis_name(_title(each)) for each in vectors}
        axes = [each for each in vectors if merit(each)[0] or (names[each].quantity and fits(each))]
        if not axes:
            unnamed = [each for each in vectors if fits(each) and not value_name(_title(each)).quantity]
            groups = [each.group for each in unnamed]
            axes = unnamed if len(set(groups)) == len(groups) else []
        return sorted(axes, key=merit, reverse=True)

    @staticmethod
    def _axis_of(variable: Variable, by_group: dict[str, list[Variable]]) -> Variable | None:
        """The nearest axis of a fitting length: in the variable's own group, around it, or else anywhere."""
        parts = variable.group.split("/")
        nearby = (axis for depth in range(len(parts), -1, -1) for axis in by_group.get("/".join(parts[:depth]), []))
        anywhere = itertools.chain.from_iterable(by_group.values()) if len(by_group) == 1 else ()
        fitting = [axis for axis in itertools.chain(nearby, anywhere) if axis.values.size in variable.values.shape]
        stem = re.sub(r"[\W_]+", " ", value_name(variable.name).stem).casefold()
        own = [
            axis for axis in fitting if axis.path in variable.dimensions or (stem and axis_name(axis.name).stem == stem)
        ]
        return next(iter(own or fitting), None)

    def _real(self, variable: Variable) -> np.ndarray:
        if variable.values.dtype.kind == "c" and variable.values.imag.any():
            raise InputError(
                f"{self.source}: {variable.path} does not hold real numbers (they are complex). Save the share of "
                "the power, which is the squared magnitude of an amplitude."
            )
        values = np.asarray(variable.values.real, dtype=float)
        return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values

    def block(self, group: str, axis: Variable, variables: list[Variable]) -> Block:
        real = [each for each in variables if each.values.dtype.kind != "c"] or variables
        texts = [each for each in self._texts_by_group[group] if each.values.size == axis.values.size]
        columns = [np.array(each.texts(), dtype=object) for each in texts]
        columns += [self._real(each).ravel() for each in (axis, *real)]
        header = [_title(each) for each in texts] + [_title(axis)] + [_title(each) for each in real]
        block = block_of_columns(f"{self.source}, {group}" if group else self.source, header, columns, group)
        return replace(block, titles=self._remarks(group))

    def _tables(self, axis: Variable, variables: list[Variable]) -> Found:
        tables = [each for each in variables if each.values.ndim > 1 and not (self.name_steps and _is_vector(each))]
        picked = [each for each in variables if self.given.get(each.path) == CURVE]
        stated = [value_name(_title(each)) for each in variables]
        names = settle_quantities(
            [replace(name, sure=True) if name.label == "T" else name for name in stated],
            lambda index: float(np.median(np.abs(np.nan_to_num(variables[index].values.ravel()[:10_000])))),
            self.request.quantity,
        )
        name_of = dict(zip(variables, names, strict=True))
        flags = wanted_among(names, self.request.quantity)
        wanted = [each for each, flag in zip(variables, flags, strict=True) if flag]
        named = [each for each in wanted if name_of[each].quantity in (TRANSMISSION, REFLECTANCE)]
        chosen = picked or [each for each in named if each in tables] or named or [e for e in wanted if e in tables]
        if not picked and not named and len(chosen) > 1:
            raise InputError(
                f"{self.source}: any of {listing(each.path for each in chosen)} could be the {self.request.quantity}. "
                f"Name one so{self.request.advice(', or give --columns')}."
            )
        found = Found([self._curves(axis, each, name_of[each], each in picked) for each in chosen])
        for each in variables:
            if each not in chosen:
                found.left_out.append((f"{self.source}, {each.path}", name_of[each].quantity or "another quantity"))
        return found

    def _along(self, axis: Variable, table: Variable) -> int:
        """The dimension of the table along which the wavelengths run."""
        shape, layout = table.values.shape, self.request.data.layout
        fitting = [dimension for dimension, size in enumerate(shape) if size == axis.values.size]
        if axis.path in table.dimensions and table.dimensions.index(axis.path) in fitting:
            return table.dimensions.index(axis.path)
        if layout and len(shape) == 2:
            if (along := int(layout == "rows")) not in fitting:
                raise InputError(
                    f"{self.source}: {table.path} has shape {shape}, but there are {axis.values.size} wavelengths."
                )
            return along
        if len(fitting) > 1:
            raise InputError(
                f"{self.source}: {table.path} is square, so the curves could be its rows or its columns."
                f"{self.request.advice(' Give --layout.')}"
            )
        return fitting[0]

    def _curves(self, axis: Variable, table: Variable, name: ValueName, picked: bool) -> Curves:
        statements = read_statements(self.source, self._remarks(table.group))
        unit = stated_unit(f"{self.source}, {table.path}", name, statements, self.request, alone=False)
        check_count(self.source, table.values.size)
        along = self._along(axis, table)
        values = np.moveaxis(self._real(table), along, -1).reshape(-1, axis.values.size)
        keys = self._labels(axis, table, along, len(values))
        origins = [Origin(name, key, key, table.group, picked=picked) for key in keys]
        wavelengths = self._real(axis).ravel()
        curves = array_curves(self.source, axis.path, _title(axis), wavelengths, values, origins, unit)
        return replace(curves, axis=replace(curves.axis, statements=statements))

    @cached_property
    def _texts_by_group(self) -> dict[str, list[Variable]]:
        groups = defaultdict(list)
        for each in self.variables:
            if not each.is_numeric or self.given.get(each.path) == LABEL:
                groups[each.group].append(each)
        return groups

    def _remarks(self, group: str) -> list[str]:
        """Texts such as wavelength_unit = "um", as the lines above a table would have them."""
        texts = [each for name in {"", group} for each in self._texts_by_group[name] if each.values.size == 1]
        return [f"{each.name}: {each.texts()[0]}" for each in texts if re.search("unit|quantity|mode", each.name, re.I)]

    def _labels(self, axis: Variable, table: Variable, along: int, count: int) -> list[str]:
        nearby = [each for each in self.variables if each.group in (table.group, axis.group, "")]
        nearby = [each for each in nearby if each is not axis and each is not table]
        named = [each for each in nearby if self.given.get(each.path) == LABEL]
        named = named or [each for each in nearby if _LABELS.fullmatch(each.name) and each.values.size]
        for each in sorted(named, key=lambda variable: variable.is_numeric):
            if each.values.size == count:
                return [
                    text.removesuffix(".0") if each.is_numeric and self.name_steps else text for text in each.texts()
                ]
        sizes = [
            (dimension, size) for dimension, size in enumerate(table.values.shape) if dimension != along and size > 1
        ]
        named = [each for each in named if each.values.size > 1]  # a single name is that of the whole batch
        if named and len(sizes) < 2 and named[0].name.lower().startswith(("label", "name")):
            raise InputError(f"{self.source} has {named[0].values.size} labels for {count} curves.")
        steps = [self._steps(nearby, table, dimension, size) for dimension, size in sizes if self.name_steps]
        if steps and all(steps):
            return [", ".join(parts) for parts in itertools.product(*steps)]
        return [self.request.unnamed(index) for index in range(count)]

    @staticmethod
    def _steps(nearby: list[Variable], table: Variable, dimension: int, size: int) -> list[str]:
        """A label for each step along one dimension, if a single vector goes with it."""
        vectors = [each for each in nearby if _is_vector(each) and each.values.size == size]
        vectors = [each for each in vectors if len(set(each.texts())) == size and each.values.dtype.kind != "c"]
        scale = table.dimensions[dimension] if table.dimensions else ""
        texts = [each for each in vectors if not each.is_numeric]
        own = [each for each in vectors if each.path == scale]
        # A vector of results, such as each curve's peak, is no parameter.
        swept = [each for each in vectors if each.is_numeric and _is_stepped(each.values.ravel().astype(float))]
        vectors = own or texts or (swept if table.values.shape.count(size) == 1 else [])
        if len(vectors) != 1:
            return []
        vector = vectors[0]
        if not vector.is_numeric:
            return vector.texts()
        return [f"{vector.name}={value:.10g} {vector.unit}".strip() for value in vector.values.ravel().tolist()]

    def _bare_matrices(self, numeric: list[Variable]) -> Iterator[Found]:
        """Without an array of wavelengths, each matrix must have its own in its first column or row."""
        numeric = [each for each in numeric if self.given.get(each.path) == CURVE] or numeric
        found = Found()
        for each in numeric:
            where = f"{self.source}, {each.path}" if each.path else self.source
            matrix = self._real(each) if each.values.ndim == 2 and not _is_vector(each) else None
            curves = None if matrix is None else matrix_curves(where, matrix, self.request, anywhere=len(numeric) == 1)
            name = value_name(_title(each))
            if curves is None or (name.sure and not wanted_among([name], self.request.quantity)[0]):
                found.left_out.append((where, "no wavelengths" if curves is None else name.quantity or ""))
                continue
            picked = self.given.get(each.path) == CURVE
            origins = [replace(origin, sheet=each.path, picked=picked) for origin in curves.origins]
            found.parts.append(replace(curves, origins=origins, units=[name.unit] * len(origins)))
        if not found.parts and len(self.variables) == 1 and not self.variables[0].path:
            raise InputError(f"{self.source} needs two dimensions, with the wavelengths in its first column or row.")
        if not found.parts:
            raise self._no_curves()
        yield found


def _is_stepped(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def matrix_curves(source: str, matrix: np.ndarray, request: Request, anywhere: bool = False) -> Curves | None:
    """The curves of a matrix whose first column or row is an axis that covers the band or, with `anywhere`, any."""
    ways = [
        table for layout, table in (("columns", matrix.T), ("rows", matrix)) if request.data.layout in (None, layout)
    ]
    ways = [table for table in ways if len(table) > 1 and is_ordered(table[0])]
    # Across the axis, the numbers run from a wavelength down to fractions, and so seem to cover any band.
    ways.sort(key=lambda table: np.nanmax(table[0]) > 100 * np.nanmin(table[0]) or table.shape[1] == 2)
    unit = request.data.wavelength_unit
    fitting = [table for table in ways[:1] if could_span(table[0], request.grid, f"x ({unit})" if unit else "")]
    for table in fitting or [table for table in ways if anywhere and table.shape[1] > 4][:1]:
        origins = [Origin(value_name(""), request.unnamed(index)) for index in range(len(table) - 1)]
        return array_curves(source, "wavelength", "", table[0], table[1:], origins, None)
    return None


def array_curves(
    source: str,
    axis_path: str,
    axis_title: str,
    wavelengths: np.ndarray,
    values: np.ndarray,
    origins: list[Origin],
    unit: str | None,
) -> Curves:
    def place(curve: int, sample: int | None) -> str:
        return f"{source}, curve {curve} ({origins[curve].label})" + ("" if sample is None else f", sample {sample}")

    where = f"{source}, {axis_path}"
    axis = Axis(where, wavelengths, axis_title, lambda sample: f"{where}[{sample}]")
    units = [unit] * len(origins)
    return Curves(object(), source, axis, values, origins, units, place, lambda *_: "nan is not a number")
