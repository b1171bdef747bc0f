"""The tables in named arrays: those of a NumPy, MATLAB, HDF5, NetCDF, ENVI or Touchstone file, or of a dict."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ng_ofs.curves.guess.axes import could_span, is_ordered, is_ruler, no_axis
from ng_ofs.curves.guess.orientation import runs_across
from ng_ofs.curves.guess.picks import Request, Table
from ng_ofs.curves.guess.quantities import complex_parts, refuse_fluxes, settle_quantities, wanted_among
from ng_ofs.curves.layout import AXIS, CURVE_ROLES, IGNORE, IMAG, LABEL, REAL, REFERENCE, VALUE_UNITS
from ng_ofs.curves.reader import matrix_sheet
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.curves.words.value_names import REFLECTANCE, TRANSMISSION, ValueName, amplitude_name, value_name
from ng_ofs.errors import InputError, listing
from ng_ofs.tables.blocks import Block
from ng_ofs.tables.formats.variables import Variable
from ng_ofs.tables.sheet import sheet_of_columns

_LABELS = re.compile(r"((filter|sample|band|channel)[ _]?)?(label|name|id)s?|filters?|bands?", re.I)


def title(variable: Variable) -> str:
    """Its name and unit. A description stands in for a name that says nothing, and Lumerical's f is a frequency."""
    name, described = variable.name, variable.description
    if name == "f":
        name = "frequency"
    elif described and not axis_name(name).certain and not value_name(name).sure:
        tells = axis_name(described).certain or (value_name(described).sure and not value_name(described).stem)
        name = described if tells else name
    return f"{name} ({variable.unit})" if variable.unit else name


@dataclass(frozen=True)
class Arrays:
    request: Request

    @cached_property
    def _given(self) -> dict[Variable, str | None]:
        request, variables = self.request, self.request.content.variables
        given = {each: request.entries.role(path, each.name, taken=variables) for path, each in variables.items()}
        if request.stated.sheet in variables:
            given[variables[request.stated.sheet]] = CURVE_ROLES[0]
        return given

    @cached_property
    def _variables(self) -> list[Variable]:
        """Without those that the file declares to be flags, errors or bounds of another."""
        declared = {f"{each.group}/{name}".lstrip("/") for each in self._given for name in each.auxiliaries}
        auxiliary = {each for each, role in self._given.items() if each.path in declared and not role}
        self.request.left_out.extend((self._place(each), "declared as flags, errors or bounds") for each in auxiliary)
        return [each for each, role in self._given.items() if role != IGNORE and each not in auxiliary]

    @cached_property
    def _by_group(self) -> dict[str, list[Variable]]:
        groups = defaultdict(list)
        for each in self._variables:
            groups[each.group].append(each)
        return groups

    @property
    def _plain(self) -> bool:
        """In NumPy's formats, an array of two dimensions is a matrix even if it has one row, and holds no sweep."""
        return self.request.content.kind in ("npz", "arrays", "envi")

    def _place(self, variable: Variable) -> str:
        return f"{self.request.content.source}, {variable.path}".rstrip(", ")

    def _picked(self, variables: list[Variable]) -> list[Variable]:
        return [each for each in variables if self._given[each] in CURVE_ROLES]

    def _is_matrix(self, variable: Variable) -> bool:
        return not variable.is_vector or (self._plain and variable.values.ndim > 1)

    def tables(self) -> Iterator[Table]:
        request, source = self.request, self.request.content.source
        numeric = [e for e in self._variables if e.is_numeric and e.values.size > 1 and self._given[e] != LABEL]
        axes = [] if request.axis_elsewhere else self.axes(numeric)
        if not axes and not request.axis_elsewhere:
            yield from self._bare_matrices(numeric)
            return
        axes_by_group, members = defaultdict(list), defaultdict(list)
        for axis in axes:
            axes_by_group[axis.group].append(axis)
        for each in (each for each in numeric if each not in axes_by_group.get(each.group, ())):
            if (own := _axis_of(each, axes_by_group)) or not axes:
                members[each.group, own].append(each)
            elif not each.is_vector and (self._picked([each]) or each.name.lower().startswith("transm")):
                raise self._misfit(each, axes[0])
            elif not each.is_vector:
                request.left_out.append((self._place(each), "no axis of its length"))
        for each in (each for each in numeric if not members and each not in axes):
            raise self._misfit(each, axes[0])
        if not members:
            raise InputError(f"{source} has no array named {request.quantity}. State it: --columns axis=NAME,NAME.")
        picking = bool(self._picked(numeric))
        for (group, own), variables in members.items():
            if picking and not self._picked(variables):
                request.left_out.extend((self._place(each), "not named by --columns") for each in variables)
            elif any(map(self._is_matrix, variables)):
                yield from self._matrices(own, variables)
            else:
                yield self.vectors(group, [own, *variables] if own else self._picked(variables) or variables)

    def _misfit(self, variable: Variable, axis: Variable) -> InputError:
        shape, count = variable.values.shape, axis.values.size
        return InputError(f"{self._place(variable)} has shape {shape}, but there are {count} wavelengths.")

    def axes(self, numeric: list[Variable]) -> list[Variable]:
        """The best first."""
        vectors = [each for each in numeric if each.is_vector and each.values.dtype.kind != "c"]
        if named := [each for each in vectors if self._given[each] == AXIS]:
            return named
        names = {each: axis_name(title(each)) for each in vectors}

        def merit(each: Variable) -> tuple[bool, bool, bool]:
            return (
                names[each].certain and each.name != "f",
                names[each].quantity == "wavelength",
                bool(names[each].unit),
            )

        def fits(each: Variable) -> bool:
            return could_span(each.values.ravel().astype(float), self.request.grid, title(each))

        axes = [each for each in vectors if merit(each)[0] or (names[each].quantity and fits(each))]
        if not axes:
            unnamed = [each for each in vectors if fits(each) and not value_name(title(each)).quantity]
            axes = unnamed if len({each.group for each in unnamed}) == len(unnamed) else []
        return sorted(axes, key=merit, reverse=True)

    def vectors(self, group: str, variables: list[Variable]) -> Table:
        """Side by side, after the texts of their length."""
        size, source = variables[0].values.size, self.request.content.source
        for each in (each for each in variables if each.values.size != size):
            raise self._misfit(each, variables[0])
        texts = [e for e in self._by_group[group] if e.values.size == size and e not in variables]
        variables = [each for each in texts if not each.is_numeric or self._given[each] == LABEL] + variables
        header, columns = [*map(title, variables)], [each.column() for each in variables]
        sheet = sheet_of_columns(f"{source}, {group}" if group else source, header, columns, group)
        block = Block(sheet, np.arange(1, size + 1), np.arange(len(header)), header, 0, titles=self._remarks(group))
        return Table(block, paths=tuple(each.path for each in variables))

    def _matrices(self, axis: Variable | None, variables: list[Variable]) -> Iterator[Table]:
        request = self.request
        found = complex_parts([each.name for each in variables])
        parts = {variables[index]: (variables[other], name) for index, (other, name) in found.items()}
        reals, imaginary = ([each for each in variables if self._given[each] == role] for role in (REAL, IMAG))
        parts |= {real: (other, real.name) for real, other in zip(reals, imaginary, strict=False)}
        references = [each for each in variables if self._given[each] == REFERENCE]
        variables = [each for each in variables if each not in references + [other for other, _ in parts.values()]]
        texts = [parts[each][1] if each in parts else title(each) for each in variables]
        stated = [
            (amplitude_name if each in parts or each.is_complex else value_name)(text)
            for each, text in zip(variables, texts, strict=True)
        ]

        def level(index: int) -> float:
            return float(np.median(np.abs(np.nan_to_num(variables[index].values.flat[:10_000]))))

        stated = [replace(name, sure=True) if name.label == "T" else name for name in stated]
        names = dict(zip(variables, settle_quantities(texts, stated, level, request.quantity, []), strict=True))
        wanted = list(itertools.compress(variables, wanted_among([*names.values()], request.quantity, request.raw)))
        named = [each for each in wanted if names[each].quantity in (TRANSMISSION, REFLECTANCE)]
        picked = self._picked(variables)
        if not (picked or request.raw):
            refuse_fluxes(request.content.source, texts, [*names.values()])
        chosen = picked or [*filter(self._is_matrix, named)] or named or [*filter(self._is_matrix, wanted)]
        if not picked and not named and len(chosen) > 1:
            raise InputError(
                f"{request.content.source}: any of {listing(each.path for each in chosen)} could be the "
                f"{request.quantity}. State it: --columns {chosen[0].path}."
            )
        for each in variables:
            if each not in chosen:
                request.left_out.append((self._place(each), names[each].quantity or "another quantity"))
                continue
            role = self._given[each]
            name = replace(names[each], unit=role, bad_unit=None) if role in VALUE_UNITS else names[each]
            roles = {AXIS: axis, IMAG: parts.get(each, [None])[0], REFERENCE: next(iter(references), None)}
            entries = tuple(f"{role}={other.path}" for role, other in roles.items() if other)
            table = self._matrix(each, name, self._way(axis, each), axis)
            yield replace(table, entries=entries, labels=self._labels(axis, each) if axis else ())

    def _matrix(self, matrix: Variable, name: ValueName, way: str | None, axis: Variable | None) -> Table:
        sheet = replace(matrix_sheet(self.request.content.source, matrix, way, axis), name=matrix.group)
        rows, columns = map(np.arange, sheet.values.shape)
        block = Block(sheet, rows, columns, [""] * len(columns), titles=self._remarks(matrix.group))
        return Table(block, matrix.path, (), way, name, (), axis, picked=bool(self._picked([matrix])))

    def _way(self, axis: Variable | None, matrix: Variable) -> str | None:
        """Columns if the wavelengths run along the first dimension, and rows if along another."""
        shape, stated = np.squeeze(matrix.values).shape, self.request.stated.layout
        if axis is None or len(shape) == 1:
            return stated or ("rows" if len(shape) == 1 else None)
        ways = ["rows" if index else "columns" for index, size in enumerate(shape) if size == axis.values.size]
        if stated and stated not in ways:
            raise self._misfit(matrix, axis)
        if not stated and len(ways) > 1 and axis.path in matrix.dimensions[:1] + matrix.dimensions[-1:]:
            return "columns" if axis.path == matrix.dimensions[0] else "rows"
        if not stated and len(ways) > 1:
            raise InputError(
                f"{self._place(matrix)} is square, so the curves could be its rows or its columns. "
                "State it: --layout rows, or --layout columns."
            )
        return stated or ways[0]

    def _remarks(self, group: str) -> list[str]:
        """Texts such as wavelength_unit = "um", as the lines above a table would have them."""
        texts = [e for name in {"", group} for e in self._by_group[name] if e.values.size == 1 and not e.is_numeric]
        return [f"{each.name}: {each.texts()[0]}" for each in texts if re.search("unit|quantity|mode", each.name, re.I)]

    def _labels(self, axis: Variable, matrix: Variable) -> tuple[str, ...]:
        count = matrix.values.size // axis.values.size
        groups = dict.fromkeys((matrix.group, axis.group, ""))
        nearby = [each for group in groups for each in self._by_group[group] if each not in (axis, matrix)]
        named = [each for each in nearby if self._given[each] == LABEL]
        named = named or [each for each in nearby if _LABELS.fullmatch(each.name)]
        for each in sorted(named, key=lambda variable: variable.is_numeric):
            if each.values.size == count:
                return tuple(
                    text.removesuffix(".0") if each.is_numeric and not self._plain else text for text in each.texts()
                )
        others = [(dimension, size) for dimension, size in enumerate(matrix.values.shape) if size > 1]
        along = [each for each in others if each[1] == axis.values.size]
        others.remove(along[-1 if self._way(axis, matrix) == "rows" else 0])
        # A single name is that of the whole batch.
        for each in (each for each in named if each.values.size > 1 or self._plain) if len(others) < 2 else ():
            if each.name.lower().startswith(("label", "name")):
                raise InputError(f"{self.request.content.source} has {each.values.size} labels for {count} curves.")
        steps = [_steps(nearby, matrix, dimension, size) for dimension, size in others if not self._plain]
        return tuple(", ".join(parts) for parts in itertools.product(*steps)) if steps and all(steps) else ()

    def _bare_matrices(self, numeric: list[Variable]) -> Iterator[Table]:
        """Without an array of wavelengths, each matrix must have its own in its first column or row."""
        request, numeric, count = self.request, self._picked(numeric) or numeric, 0
        for each in numeric:
            name, way = value_name(title(each)), None
            if each.values.ndim == 2 and not each.is_vector:
                row, column = (np.array(line.real, dtype=float) for line in (each.values[0], each.values[:, 0]))
                ways = {"rows": row, "columns": column}
                way = "rows" if runs_across(row, column, request) or not is_ordered(column) else "columns"
                way = request.stated.layout or way
                alone = len(numeric) == 1 and is_ordered(ways[way]) and is_ruler(ways[way])
                stated = request.entries.named(AXIS) or request.stated.header_row
                way = way if stated or alone or could_span(ways[way], request.grid) else None
            if way and (not name.sure or self._picked([each]) or wanted_among([name], request.quantity, False)[0]):
                table = self._matrix(each, name, way, None)
                count += 1
                yield replace(table, block=replace(table.block, sheet=replace(table.block.sheet, name=each.path)))
            else:
                request.left_out.append((self._place(each), name.quantity or "" if way else "no wavelengths"))
        if not count:
            names = listing((each.path for each in self._variables if each.path), 8)
            raise InputError(
                f"{request.content.source} has no array named wavelength_nm (or another unit), and no matrix with the "
                f"wavelengths in its first column or row{f'; it has {names}' if names else ''}. "
                f"{no_axis(Path(request.content.source))[:-1]}, or --columns axis=NAME."
            )


def _axis_of(variable: Variable, by_group: dict[str, list[Variable]]) -> Variable | None:
    """The nearest axis of a fitting length: in the variable's own group, around it, or else anywhere."""
    parts = variable.group.split("/")
    nearby = (axis for depth in range(len(parts), -1, -1) for axis in by_group.get("/".join(parts[:depth]), []))
    anywhere = itertools.chain.from_iterable(by_group.values()) if len(by_group) == 1 else ()
    fitting = [axis for axis in itertools.chain(nearby, anywhere) if axis.values.size in variable.values.shape]
    stem = re.sub(r"[\W_]+", " ", value_name(variable.name).stem).casefold()
    own = [axis for axis in fitting if axis.path in variable.dimensions or (stem and axis_name(axis.name).stem == stem)]
    return next(iter(own or fitting), None)


def _steps(nearby: list[Variable], matrix: Variable, dimension: int, size: int) -> list[str]:
    """A label for each step along one dimension, if a single vector goes with it."""
    vectors = [each for each in nearby if each.is_vector and each.values.size == size]
    vectors = [each for each in vectors if len(set(each.texts())) == size and each.values.dtype.kind != "c"]
    own = [each for each in vectors if matrix.dimensions and each.path == matrix.dimensions[dimension]]
    texts = [each for each in vectors if not each.is_numeric]
    # A vector of results, such as each curve's peak, is no parameter.
    swept = [e for e in vectors if e.is_numeric and len({*np.sign(np.diff(e.column().astype(float)))}) == 1]
    vectors = own or texts or (swept if matrix.values.shape.count(size) == 1 else [])
    if len(vectors) != 1 or not vectors[0].is_numeric:
        return vectors[0].texts() if len(vectors) == 1 else []
    return [f"{vectors[0].name}={value:.10g} {vectors[0].unit}".strip() for value in vectors[0].column().tolist()]
