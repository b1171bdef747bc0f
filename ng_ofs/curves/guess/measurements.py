"""The curves of one table: what its columns of numbers measure, in which unit, and which of them are wanted."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ng_ofs.curves.guess.picks import Group, Pick, Request, Table
from ng_ofs.curves.guess.quantities import (
    complex_parts,
    refuse_fluxes,
    refuse_illumination,
    refuse_unnamed_quantities,
    settle_quantities,
    wanted_among,
)
from ng_ofs.curves.guess.roles import Roles
from ng_ofs.curves.layout import CURVE_ROLES, IMAG, REAL, REFERENCE, VALUE_UNITS
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.curves.words.statements import Statements
from ng_ofs.curves.words.value_names import (
    DENSITY,
    OTHER,
    RAW,
    REFLECTANCE,
    TRANSMISSION,
    VALUE,
    ValueName,
    amplitude_name,
    value_name,
)
from ng_ofs.errors import InputError, listing
from ng_ofs.tables.blocks import Block
from ng_ofs.tables.numerals import is_number, is_word

_BASELINE = re.compile(r"baseline\b.*|.*\bbaseline|(100 ?%|0 ?%) ?[tr]\b.*", re.I)
_MOST_MERGED = 12  # columns under one sample's name


@dataclass(frozen=True, eq=False)
class Measurements:
    block: Block
    table: Table
    roles: Roles
    axis_of: dict[int, int | None]  # for each column of numbers that is no axis and no parameter
    statements: Statements
    request: Request

    def _given(self, *roles: str) -> list[int]:
        return [column for column, role in self.roles.given.items() if role in roles and column in self.axis_of]

    @cached_property
    def _parts(self) -> dict[int, tuple[int, str]]:
        """For each real part, its imaginary part and their name."""
        header, reals, imaginary = self.block.header, self._given(REAL), self._given(IMAG)
        if len(reals) != len(imaginary) and not self.table.name:
            raise InputError(f"{self.block.place(column=(reals + imaginary)[-1])}: each real= needs one imag=.")
        found = {} if self.table.name else complex_parts(header)
        stated = {at: (other, found.get(at, (0, header[at]))[1]) for at, other in zip(reals, imaginary, strict=False)}
        return {at: part for at, part in found.items() if part[0] in self.axis_of and at in self.axis_of} | stated

    @cached_property
    def partners(self) -> set[int]:
        return {*self._given(REFERENCE), *(other for other, _ in self._parts.values())}

    @cached_property
    def names(self) -> dict[int, ValueName]:
        columns, said = [column for column in self.axis_of if column not in self.partners], self.statements.values
        if self.table.name:
            return dict.fromkeys(columns, self.table.name)

        def level(index: int) -> float:
            values = self.block.numbers_in(columns[index])
            return float(np.median(values[:: 1 + len(values) // 1000])) if len(values) else 0.0

        texts = [self.block.header[column] for column in columns]
        notes = [] if self._given(*VALUE_UNITS) or self.request.stated.transmission_unit else self.request.notes
        names = settle_quantities(texts, [*map(self._own_name, columns)], level, self.request.quantity, notes)
        # Columns that --columns picks mean the same as when they stand alone, if their names begin with a quantity.
        picked = [
            at for at, column in enumerate(columns) if column in self.roles.given and texts[at][:3].lower() == "abs"
        ]
        own = [self._own_name(columns[at]) for at in picked]
        alone = settle_quantities(
            [texts[at] for at in picked], own, lambda at: level(picked[at]), self.request.quantity, []
        )
        for at, name in zip(picked, alone, strict=True):
            names[at] = name
        if said and said.quantity in (REFLECTANCE, RAW):
            names = [replace(n, quantity=said.quantity) if n.quantity in (None, VALUE) else n for n in names]
        return dict(zip(columns, names, strict=True))

    def _own_name(self, column: int) -> ValueName:
        """Return what a column's header says, or a quantity that stands over several columns in a row above it."""
        if column in self._parts or self.block.written[1][column]:
            name = amplitude_name(self._parts.get(column, (0, self.block.header[column]))[1])
            field = not name.quantity and self.table.paths and not self.block.written[1][list(self.axis_of)].all()
            return replace(name, quantity=OTHER, sure=True, stem="") if field else name
        name, above = value_name(self.block.header[column]), self._above(column)[:2]
        if len(self.roles.groups) > 1 and any(map(_BASELINE.fullmatch, above)):
            return replace(name, quantity=RAW, sure=True)
        for upper in map(value_name, () if name.sure else above):
            if upper.sure and not upper.stem and upper.quantity in (TRANSMISSION, REFLECTANCE, DENSITY):
                return replace(upper, label=name.label, stem=name.stem and name.label, unit=name.unit or upper.unit)
        return name

    def _above(self, column: int) -> tuple[str, ...]:
        """The text over a column in the other rows of the heading. A sample's name may stand further left."""
        if not self.block.name_rows:
            return ()
        own, axis = (int(self.block.columns[index]) for index in (column, self.axis_of[column] or 0))
        paired = len(self.roles.groups) > 1  # else what stands over the axis is the title of its row
        places = [*range(own, max(min(axis, own - paired) - paired, own - _MOST_MERGED), -1)] or [own]
        places = [own, axis] if paired and axis > own else places
        texts = []
        for cells in self.block.name_rows[:12]:
            text = next((cells[place] for place in places if place in cells), "")
            if is_number(text) and (own in cells or not paired):  # over the axis of a pair, it is a sample's number
                title = cells.get(axis, "")
                text = f"{title.rstrip(':')}={text}" if is_word(title) and own in cells else ""
            texts.append(text)
        return tuple(texts)

    @cached_property
    def wanted(self) -> set[int]:
        names, block, request = self.names, self.block, self.request
        if (picked := set(self._given(*CURVE_ROLES))) or self.table.name:
            return picked or set(names)
        flags = wanted_among(list(names.values()), request.quantity, request.raw)
        guessed = {column for column, flag in zip(names, flags, strict=True) if flag}
        if not request.raw:
            refuse_fluxes(block.source, [block.header[column] for column in names], list(names.values()))
            refuse_illumination(block.source, [names[column] for column in sorted(guessed)], request.quantity)
        if {name.label.upper() for name in names.values() if not (name.unit or name.ports)} in (
            {"S21"},
            {"S11", "S21"},
        ):
            if not request.stated.transmission_unit:
                raise InputError(
                    f"{block.source}: S21 could be an amplitude or a share of the power. "
                    "State it: --transmission-unit amplitude, or --transmission-unit fraction."
                )
            return {column for column in names if names[column].label.upper() == "S21"}
        letters = [names[column] for column in guessed if len(names[column].label) == 1]
        if len(letters) == 1 and letters[0].label in "AR" and not letters[0].quantity:
            meaning = {"A": "absorbance", "R": "reflectance"}[letters[0].label]
            request.notes.append(f"{letters[0].label} is taken as a label. If it means {meaning}, write that out")
        has_names = any(block.header[1:]) or any(len(cells) >= len(guessed) for cells in block.name_rows)
        if len(guessed) > len(self.roles.groups) and not has_names:
            refuse_unnamed_quantities(block.source, block.titles, len(guessed))
            request.notes.append(
                f"there is no header, so each of {len(guessed)} columns is taken as a curve; --columns picks some"
            )
        own = (value_name(block.header[column]) for column in sorted(guessed)[:200] if not names[column].quantity)
        if len(guessed) > 1 and (doubtful := [repr(n.label) for n in own if n.quantity in (RAW, OTHER) and not n.stem]):
            request.notes.append(f"{listing(doubtful)} is taken as a curve. If it is none, state --columns ignore=NAME")
        return guessed

    @cached_property
    def _stems_left_out(self) -> set[str]:
        return {self.names[column].stem.casefold() for column in self.names.keys() - self.wanted}

    def picks(self, group: Group, columns: list[int], rows: np.ndarray) -> list[Pick]:
        block, unit = self.block, self._unit(columns[0])
        picks: list[Pick] = []
        references = [column for column in self._given(REFERENCE) if self.axis_of[column] == group.axis]
        if self._given(REFERENCE) and len(references) not in (1, len(columns)):
            raise InputError(f"{block.place(column=columns[0])}: give one reference= for all curves, or one for each.")
        for index, column in enumerate(columns):
            name, label, above = self.names[column], self.names[column].label, self._above(column)
            if self.table.name:
                label = block.header[column]
            elif not block.sheet.transposed and (not label or (block.loose_header and not name.stem)):
                label = f"column {block.sheet.column_numbers[block.columns[column]]}"
            elif name.stem and name.quantity and name.stem.casefold() in self._stems_left_out:
                label = name.stem  # where "F1 R" is left out, "F1 T" is the filter F1
            if len(self.roles.groups) > 1:
                above += (_sample_in(block.header[group.axis or 0]),)
            partners = {IMAG: self._parts[column][0]} if column in self._parts else {}
            partners |= {REFERENCE: references[index % len(references)]} if references else {}
            picked = self.table.picked or column in self.roles.given
            key = label if self.table.name else ""
            if picks and (self.roles.given or not self.table.name):  # the curves of a matrix share theirs
                unit = self._unit(column)
            picks.append(Pick(group, column, rows, name, label, *unit, key, above, partners, picked))
        return picks

    def _unit(self, column: int) -> tuple[str | None, str]:
        """Return the unit and its evidence: from the cells, the user, the header or the lines above, in that order."""
        block, name, role = self.block, self.names[column], self.roles.given.get(column)
        stated = role if role in VALUE_UNITS else self.request.stated.transmission_unit
        stated = stated or ("fraction" if self.request.stated.full_scale else None)
        if block.written[0][column]:
            return "fraction", "the cells have per cent signs, and so are fractions"
        if column in self._parts or block.written[1][column] or any("imag=" in each for each in self.table.entries):
            if stated not in (None, "amplitude"):
                raise InputError(f"{block.place(column=column)}: complex numbers are amplitudes, not {stated}.")
            return "amplitude", "the numbers are complex"
        if stated:
            return stated, "stated"
        if self.request.raw and name.bad_unit == "dBm":
            return "dB", "named dBm, as the reference must be"
        said = self.statements.values
        binding = said if self.statements.values_bind else None
        if (bad_unit := name.bad_unit or (binding and not name.unit and binding.bad_unit)) and not self.request.raw:
            raise self._open(column, f"{bad_unit[:40]!r} is not a known unit of {self.request.quantity}")
        is_share = name.quantity in (TRANSMISSION, REFLECTANCE) and name.sure
        # The lines above can contradict only a column that is alone beside its axis.
        if binding and len(self.axis_of) == len(self.roles.groups) and (name.unit or is_share):
            other_unit = name.unit and binding.unit not in (None, name.unit.removesuffix(" loss"))
            if other_unit or (binding.quantity is not None and (binding.quantity == DENSITY) != (name.unit == "od")):
                raise self._open(column, f"the lines above say {binding.label}, which contradicts it")
        if name.unit:
            return name.unit, f"named {name.label if self.table.name else block.header[column][:60]!r}"
        if not said or not said.unit or (said.unit == "od" and is_share):
            return None, ""
        if said.unit != "percent" and not self.statements.keyed:
            if said.unit == "dB" and not np.nanmin(block.values[:, column], initial=0) < 0:
                return None, ""
            self.request.notes.append(
                f"read as {said.unit}, as {self.statements.line[:80]!r} says; --transmission-unit overrides"
            )
        return said.unit, f"said in {self.statements.line[:60]!r}"

    def _open(self, column: int, doubt: str) -> InputError:
        place = self.block.source if self.table.name else self.block.place(column=column)
        return InputError(f"{place}: {doubt}. State it: --transmission-unit fraction, percent, od, dB or amplitude.")


def _sample_in(axis_header: str) -> str:
    """The sample's name in "F-A wavelength (nm)", in its own spelling."""
    words = axis_name(axis_header).stem.split()
    match = re.search(r"[\W_]*".join(map(re.escape, words)), axis_header, re.I)
    return match[0] if match and not match[0].isdigit() else ""
