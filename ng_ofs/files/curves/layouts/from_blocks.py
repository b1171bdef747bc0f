"""The curves of a block, once each of its columns has a role."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.files.curves.axis import Axis
from ng_ofs.files.curves.curves import Curves, Found, Origin
from ng_ofs.files.curves.layouts.long_tables import Steps, find_steps, step_label
from ng_ofs.files.curves.layouts.quantities import settle_quantities, wanted_among
from ng_ofs.files.curves.layouts.roles import Roles
from ng_ofs.files.curves.request import CURVE, Request
from ng_ofs.files.curves.words.axis_names import axis_name
from ng_ofs.files.curves.words.statements import Statements
from ng_ofs.files.curves.words.value_names import (
    DENSITY,
    PARAMETER,
    RAW,
    REFLECTANCE,
    TRANSMISSION,
    VALUE,
    ValueName,
    is_value_unit,
    value_name,
)
from ng_ofs.files.curves.words.vocabulary import SPECTRAL_WORDS
from ng_ofs.tables.blocks import Block, as_slice
from ng_ofs.tables.numerals import is_missing, is_number, is_word

_BASELINE = re.compile(r"baseline\b.*|.*\bbaseline|(100 ?%|0 ?%) ?[tr]\b.*", re.I)


def block_curves(block: Block, roles: Roles, statements: Statements, request: Request) -> Found:
    return _BlockReader(block, roles, statements, request).read()


def axis_rows(block: Block, axis: int, columns: list[int]) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """The rows that have a wavelength, and the rows below them that are left out."""
    absent = np.isnan(block.values[:, axis])
    rows, left_out = np.flatnonzero(~absent), []
    if not len(rows):
        raise InputError(f"{block.place(column=axis)}: there is a name but no values.")
    others = np.flatnonzero(absent)
    has_values = np.count_nonzero(~np.isnan(block.values[others][:, columns]), axis=1) > 0
    suspect = has_values | (block.codes[others, axis] > 0)
    for row, valued in zip(others[suspect].tolist(), has_values[suspect].tolist(), strict=True):
        text = block.text(row, axis)
        if row > rows[-1] and valued and not text[:1].isdigit():
            left_out.append((block.place(row), f"below the table: {text[:40]}"))
        elif valued or (rows[0] < row < rows[-1] and not is_missing(text)):
            raise InputError(f"{block.place(row, axis)}: {block.why_no_number(row, axis)}.")
    return rows, left_out


def column_axis(block: Block, axis: int, rows: np.ndarray, statements: Statements) -> Axis:
    def place(sample: int) -> str:
        return block.place(rows[sample], axis)

    return Axis(block.place(column=axis), block.values[rows, axis], block.header[axis], place, statements)


@dataclass
class _BlockReader:
    block: Block
    roles: Roles
    statements: Statements
    request: Request

    def read(self) -> Found:
        block, roles = self.block, self.roles
        self._refuse_split_decimals()
        found = Found(left_out=list(block.skipped))
        left_out = roles.left_out | dict.fromkeys(roles.worded, "words only")
        plans = []
        for axis, columns in roles.groups:
            rows, below = axis_rows(block, axis, columns)
            found.left_out += below
            steps = (
                find_steps(block, rows, axis, columns, roles.worded, roles.given) if len(roles.groups) == 1 else None
            )
            if steps:
                columns = [column for column in columns if column not in steps.keys + steps.parameters]
                left_out = {column: reason for column, reason in left_out.items() if column not in steps.keys}
                left_out |= dict.fromkeys(steps.parameters, PARAMETER)
            plans.append((axis, columns, rows, steps))
        names = self._names([(axis, column) for axis, columns, _, _ in plans for column in columns])
        wanted = self._wanted(names)
        left_out |= {column: names[column].quantity or "not named by --columns" for column in names.keys() - wanted}
        # Where "F1 R" is left out, "F1 T" is the filter F1.
        companions = {names[column].stem.casefold() for column in names.keys() - wanted}
        for axis, columns, rows, steps in plans:
            if columns := [column for column in columns if column in wanted]:
                origins = [self._origin(axis, column, names[column], companions) for column in columns]
                units = [self._unit(column, names[column]) for column in columns]
                if steps:
                    found.add(self._stepped(axis, columns, origins, units, steps))
                else:
                    found.parts.append(self._side_by_side(axis, columns, origins, units, rows))
        for column, reason in sorted(left_out.items()):
            name = block.header[column][:40]
            place = block.place(column=column).removesuffix(f" ({block.header[column][:60]})")
            found.left_out.append((place, f"{reason}: {name}" if name else reason))
        return found

    def _refuse_split_decimals(self) -> None:
        """With commas for both jobs, 1650,0,53 looks like two curves of whole numbers."""
        block = self.block
        if block.sheet.dialect.delimiter != "," or any(block.header) or not 2 < len(block.columns) < 50:
            return
        values = block.values[:1000]
        if (values % 1 == 0).all() and (values[:, 1:-1] == values[0, 1:-1]).all(axis=0).any():
            raise InputError(
                f"{block.source} has {len(block.columns)} columns of whole numbers, as if its commas were decimal "
                "marks too. Decimal commas need semicolons or tabs between the columns."
            )

    def _above(self, axis: int, column: int) -> tuple[str, ...]:
        """The text over a column in the other rows of the heading. A sample's name may stand further left."""
        own, first = (int(self.block.columns[index]) for index in (column, min(axis, column)))
        shared = len(self.roles.groups) == 1  # then what stands over the axis is the title of its row
        texts = []
        for cells in self.block.name_rows[:12]:
            nearest = (cells[at] for at in range(own, max(first - 1 + shared, own - 12), -1) if at in cells)
            text = next(nearest, "")
            if is_number(text):
                text = f"{cells[first].rstrip(':')}={text}" if is_word(cells.get(first, "")) and own in cells else ""
            texts.append(text)
        return tuple(texts)

    def _names(self, columns: list[tuple[int, int]]) -> dict[int, ValueName]:
        block, names = self.block, []
        for axis, column in columns:
            name = value_name(block.header[column])
            above = self._above(axis, column)[:3]
            if any(map(_BASELINE.fullmatch, above)) and len(self.roles.groups) > 1:
                name = replace(name, quantity=RAW, sure=True)
            elif not (name.quantity and name.sure):
                for upper in map(value_name, above):
                    if upper.sure and not upper.stem and upper.quantity in (TRANSMISSION, REFLECTANCE, DENSITY):
                        stem = name.label if name.stem else ""
                        name = replace(upper, label=name.label, stem=stem, unit=name.unit or upper.unit)
                        break
            names.append(name)

        def level(index: int) -> float:
            values = block.values[:, columns[index][1]]
            values = np.abs(values[~np.isnan(values)])
            return float(np.median(values[:: 1 + len(values) // 1000])) if len(values) else 0.0

        settled = settle_quantities(names, level, self.request.quantity)
        said = self.statements.values
        if said and said.quantity in (REFLECTANCE, RAW):
            settled = [replace(n, quantity=said.quantity) if n.quantity in (None, VALUE) else n for n in settled]
        return {column: name for (_, column), name in zip(columns, settled, strict=True)}

    def _wanted(self, names: dict[int, ValueName]) -> set[int]:
        picked = {column for column in names if self.roles.given.get(column) == CURVE}
        flags = wanted_among(list(names.values()), self.request.quantity)
        guessed = {column for column, flag in zip(names, flags, strict=True) if flag}
        if not picked and {name.label.upper() for name in names.values() if not name.unit} in ({"S21"}, {"S11", "S21"}):
            if not self.request.data.transmission_unit:
                raise InputError(
                    f"{self.block.source}: S21 could be an amplitude or a share of the power. Name it |S21| or "
                    f"|S21|^2{self.request.advice(', or give --transmission-unit')}."
                )
            return {column for column in names if names[column].label.upper() == "S21"}
        letters = [names[column].label for column in guessed - picked if len(names[column].label) == 1]
        if letters in (["A"], ["R"]) and any(names[c].label == letters[0] and not names[c].quantity for c in guessed):
            meaning = "absorbance" if letters == ["A"] else "reflectance"
            notice(f"{self.block.source}: {letters[0]} is taken as a label. If it means {meaning}, write that out.")
        return picked | guessed

    def _origin(self, axis: int, column: int, name: ValueName, companions: set[str]) -> Origin:
        block = self.block
        paired = len(self.roles.groups) > 1
        label = name.label or (
            "" if block.sheet.transposed else f"column {block.sheet.column_numbers[block.columns[column]]}"
        )
        if name.stem and name.quantity and name.stem.casefold() in companions:
            label = name.stem
        above = self._above(axis, column)
        if paired and axis_name(block.header[axis]).stem.strip("0123456789 "):
            above = (_sample_in(block.header[axis]), *above)
        picked = self.roles.given.get(column) == CURVE
        return Origin(name, label, sheet=block.sheet.name, above=above, titles=self._titles, picked=picked)

    @cached_property
    def _titles(self) -> tuple[str, ...]:
        return tuple(self.block.titles)

    def _unit(self, column: int, name: ValueName) -> str | None:
        """The unit that the cells, the header or the lines above state, in that order."""
        block, said, advice = self.block, self.statements.values, self.request.advice(", or give --transmission-unit")
        if block.has_percent_signs[column]:
            return "signed"
        if self.request.data.transmission_unit:
            return None
        binding = said if self.statements.values_bind else None
        if bad_unit := name.bad_unit or (binding and not name.unit and binding.bad_unit):
            raise InputError(
                f"{block.place(column=column)}: {bad_unit!r} is not a known unit of {self.request.quantity}. "
                f"Use a fraction, %, absorbance or dB{advice}."
            )
        is_share = name.quantity in (TRANSMISSION, REFLECTANCE) and name.sure
        if binding and (name.unit or is_share):
            differs = name.unit and binding.unit not in (None, name.unit.removesuffix(" loss"))
            kinds = (binding.quantity == DENSITY) != (name.unit == "od") and binding.quantity is not None
            if (differs or kinds) and len(self.roles.groups[0][1]) == 1:
                raise InputError(
                    f"{block.place(column=column)}: the lines above the header say {binding.label}, which contradicts "
                    f"it. Mend one{advice}."
                )
        if name.unit:
            return name.unit
        unit = said.unit if said and said.unit else self.statements.mentioned_unit
        if unit == "od" and (is_share or (said and said.quantity == TRANSMISSION)):
            return None
        if unit in ("od", "dB") and not (said and said.unit) and column == self.roles.groups[0][1][0]:
            notice(f"{block.source}: read as {unit}, since the lines above the table mention it.")
        return unit

    def _samples(self, rows: np.ndarray, columns: list[int]) -> np.ndarray:
        """(rows, columns). Where only spaces separate the cells, a short row does not show which cell it lacks."""
        block = self.block
        values = block.values[as_slice(rows)][:, as_slice(np.array(columns))]
        if block.sheet.dialect.delimiter != " ":
            return values
        # What is missing in a line shows at its end, and lines are columns once the block is turned.
        along = 0 if block.sheet.transposed else 1
        counted = slice(None) if block.sheet.transposed else block.numbers > 0.25 * len(block.rows)
        short = (np.isnan(block.values) & (block.codes == 0))[:, counted].any(axis=along)
        short = short[columns][None, :] if block.sheet.transposed else short[rows][:, None]
        return np.where(short, np.nan, values) if short.any() else values

    def _side_by_side(
        self, axis: int, columns: list[int], origins: list[Origin], units: list[str | None], rows: np.ndarray
    ) -> Curves:
        block = self.block
        return Curves(
            table=block,
            source=block.source,
            axis=column_axis(block, axis, rows, self.statements),
            values=self._samples(rows, columns).T,
            origins=origins,
            units=units,
            place=lambda curve, sample: block.place(None if sample is None else rows[sample], columns[curve]),
            why_missing=lambda curve, sample: block.why_no_number(rows[sample], columns[curve]),
        )

    def _stepped(
        self, axis: int, columns: list[int], origins: list[Origin], units: list[str | None], steps: Steps
    ) -> Found:
        """The curves of a long table. Neighbouring steps with the same wavelengths share one axis."""
        block, found = self.block, Found()
        wavelengths, values = block.values[steps.rows, axis], self._samples(steps.rows, columns)
        bounds = [*steps.starts.tolist(), len(steps.rows)]
        first_rows = steps.rows[steps.starts].tolist()
        kinds = self._quantity_column(steps.keys, first_rows)
        unit_column = self._unit_column(first_rows)
        keys = [key for key in steps.keys if key not in (kinds, unit_column)]
        varied = [key for key in keys if len({block.text(row, key) for row in first_rows}) > 1]
        keys = varied or keys
        batches: list[list[int]] = []
        step_origins, step_units = {}, {}
        for step, row in enumerate(first_rows):
            label = step_label(block, row, keys)
            stated = [value_name(block.text(row, column)) for column in (kinds, unit_column) if column is not None]
            if kinds is not None and stated[0].quantity not in (self.request.quantity, DENSITY):
                found.left_out.append((block.place(row), f"{stated[0].quantity}: {label}"))
                continue
            if unit_column is not None and not stated[-1].unit and block.text(row, unit_column) not in ("-", "1", ""):
                raise InputError(f"{block.place(row, unit_column)}: {stated[-1].label!r} is not a known unit.")
            unit = next((name.unit or "od" for name in stated[::-1] if name.unit or name.quantity == DENSITY), None)
            step_units[step] = [unit or each for each in units]
            name = stated[0] if kinds is not None else None
            step_origins[step] = [replace(origin, key=label, column=name or origin.column) for origin in origins]
            own, last = (wavelengths[bounds[each] : bounds[each + 1]] for each in (step, max(step - 1, 0)))
            if batches and batches[-1][-1] == step - 1 and np.array_equal(own, last):
                batches[-1].append(step)
            else:
                batches.append([step])
        for batch in batches:
            span = slice(bounds[batch[0]], bounds[batch[-1] + 1])
            rows = steps.rows[span].reshape(len(batch), -1)
            stacked = values[span].reshape(*rows.shape, len(columns)).transpose(0, 2, 1).reshape(-1, rows.shape[1])
            batch_origins = [origin for step in batch for origin in step_origins[step]]
            batch_units = [unit for step in batch for unit in step_units[step]]
            found.parts.append(self._batch(axis, columns, rows, stacked, batch_origins, batch_units))
        return found

    def _batch(
        self,
        axis: int,
        columns: list[int],
        rows: np.ndarray,
        values: np.ndarray,
        origins: list[Origin],
        units: list[str | None],
    ) -> Curves:
        """`rows` is (steps, samples), and `values` has each step's columns in turn."""
        block = self.block

        def cell(curve: int, sample: int | None) -> tuple[int, int]:
            step, column = divmod(curve, len(columns))
            return rows[step, sample or 0], columns[column]

        shared = column_axis(block, axis, rows[0], self.statements)
        return Curves(
            table=block,
            source=block.source,
            axis=replace(shared, source=f"{shared.source}, {origins[0].key[:60]} from row {_line(block, rows[0, 0])}"),
            values=values,
            origins=origins,
            units=units,
            place=lambda curve, sample: block.place(*cell(curve, sample)),
            why_missing=lambda curve, sample: block.why_no_number(*cell(curve, sample)),
        )

    def _quantity_column(self, keys: list[int], rows: list[int]) -> int | None:
        """The key that says T or R in each row, if there is one."""
        for key in keys:
            texts = {self.block.text(row, key) for row in rows}
            if len(texts) < 6 and all(map(SPECTRAL_WORDS.is_quantity, texts)):
                names = [value_name(text) for text in texts]
                if any(name.sure or name.quantity == TRANSMISSION for name in names):
                    return key
        return None

    def _unit_column(self, rows: list[int]) -> int | None:
        for column in self.roles.worded + [c for c in self.roles.left_out if self.block.codes[0, c]]:
            named = re.fullmatch(r"((y|value)[ _]?)?units?", self.block.header[column], re.I)
            if named and not self.request.data.transmission_unit:
                texts = {self.block.text(row, column) for row in rows}
                if any(map(is_value_unit, texts)) or not any(axis_name(text).unit for text in texts):
                    return column
        return None


def _line(block: Block, row: int) -> int:
    return int(block.sheet.row_numbers[block.rows[row]])


def _sample_in(axis_header: str) -> str:
    """The sample's name in "F-A wavelength (nm)", in its own spelling."""
    stem = axis_name(axis_header).stem
    match = re.search(r"[\W_]*".join(map(re.escape, stem.split())), axis_header, re.I)
    return match[0] if match else stem
