"""What the columns of numbers in a block measure, in which unit, and which of them are wanted."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ng_ofs.curves.curves import Origin
from ng_ofs.curves.layouts.quantities import settle_quantities, wanted_among
from ng_ofs.curves.layouts.roles import Roles
from ng_ofs.curves.request import CURVE, Request
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.curves.words.statements import Statements
from ng_ofs.curves.words.value_names import DENSITY, RAW, REFLECTANCE, TRANSMISSION, VALUE, ValueName, value_name
from ng_ofs.errors import InputError, notice
from ng_ofs.tables.blocks import Block
from ng_ofs.tables.numerals import is_number, is_word

_BASELINE = re.compile(r"baseline\b.*|.*\bbaseline|(100 ?%|0 ?%) ?[tr]\b.*", re.I)
_MOST_MERGED = 12  # columns under one sample's name


@dataclass(frozen=True, eq=False)
class Measurements:
    block: Block
    roles: Roles
    axis_of: dict[int, int]  # for each column of measurements
    statements: Statements
    request: Request

    @cached_property
    def names(self) -> dict[int, ValueName]:
        columns = list(self.axis_of)

        def level(index: int) -> float:
            values = np.abs(self.block.numbers_in(columns[index]))
            return float(np.median(values[:: 1 + len(values) // 1000])) if len(values) else 0.0

        names = settle_quantities([self._stated_name(column) for column in columns], level, self.request.quantity)
        said = self.statements.values
        if said and said.quantity in (REFLECTANCE, RAW):
            names = [
                replace(name, quantity=said.quantity) if name.quantity in (None, VALUE) else name for name in names
            ]
        return dict(zip(columns, names, strict=True))

    def _stated_name(self, column: int) -> ValueName:
        """A quantity may stand in a row above the header, over all the columns that have it."""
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
        own, axis = (int(self.block.columns[index]) for index in (column, self.axis_of[column]))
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
        names, source = self.names, self.block.source
        picked = {column for column in names if self.roles.given.get(column) == CURVE}
        flags = wanted_among(list(names.values()), self.request.quantity)
        guessed = {column for column, flag in zip(names, flags, strict=True) if flag}
        if picked:
            return picked
        if {name.label.upper() for name in names.values() if not name.unit} in ({"S21"}, {"S11", "S21"}):
            if not self.request.data.transmission_unit:
                raise InputError(
                    f"{source}: S21 could be an amplitude or a share of the power. Name it |S21| or "
                    f"|S21|^2{self.request.advice(', or give --transmission-unit')}."
                )
            return {column for column in names if names[column].label.upper() == "S21"}
        letters = [names[column] for column in guessed if len(names[column].label) == 1]
        if len(letters) == 1 and letters[0].label in "AR" and not letters[0].quantity:
            meaning = {"A": "absorbance", "R": "reflectance"}[letters[0].label]
            notice(f"{source}: {letters[0].label} is taken as a label. If it means {meaning}, write that out.")
        if len(guessed) > len(self.roles.groups) and not any(self.block.header[1:]) and not self.block.name_rows:
            advice = self.request.advice("; --columns picks some by their numbers")
            notice(f"{source} has no header, so each of {len(guessed)} columns is taken as a curve{advice}.")
        return guessed

    @cached_property
    def _stems_left_out(self) -> set[str]:
        return {self.names[column].stem.casefold() for column in self.names.keys() - self.wanted}

    @cached_property
    def _titles(self) -> tuple[str, ...]:
        return tuple(self.block.titles)

    def origin(self, column: int) -> Origin:
        block, name = self.block, self.names[column]
        label = name.label
        if not block.sheet.transposed and (not label or (block.loose_header and not name.stem)):
            label = f"column {block.sheet.column_numbers[block.columns[column]]}"
        if name.stem and name.quantity and name.stem.casefold() in self._stems_left_out:
            label = name.stem  # where "F1 R" is left out, "F1 T" is the filter F1
        above = self._above(column)
        if len(self.roles.groups) > 1:
            above += (_sample_in(block.header[self.axis_of[column]]),)
        picked = self.roles.given.get(column) == CURVE
        return Origin(name, label, sheet=block.sheet.name, above=above, titles=self._titles, picked=picked)

    def unit(self, column: int) -> str | None:
        """The unit that the cells, the header or the lines above state, in that order."""
        if self.block.has_percent_signs[column]:
            return "signed"
        alone = len(self.axis_of) == len(self.roles.groups)
        return stated_unit(self.block.place(column=column), self.names[column], self.statements, self.request, alone)


def stated_unit(place: str, name: ValueName, statements: Statements, request: Request, alone: bool) -> str | None:
    """The unit in a name or in the lines above it. Those lines can contradict only a column that is `alone`."""
    if request.data.transmission_unit:
        return None
    said, advice = statements.values, request.advice(", or give --transmission-unit")
    binding = said if statements.values_bind else None
    if bad_unit := name.bad_unit or (binding and not name.unit and binding.bad_unit):
        raise InputError(
            f"{place}: {bad_unit[:40]!r} is not a known unit of {request.quantity}. "
            f"Use a fraction, %, absorbance or dB{advice}."
        )
    is_share = name.quantity in (TRANSMISSION, REFLECTANCE) and name.sure
    if binding and alone and (name.unit or is_share):
        other_unit = name.unit and binding.unit not in (None, name.unit.removesuffix(" loss"))
        other_kind = binding.quantity is not None and (binding.quantity == DENSITY) != (name.unit == "od")
        if other_unit or other_kind:
            raise InputError(f"{place}: the lines above say {binding.label}, which contradicts it. Mend one{advice}.")
    unit = said.unit if said and said.unit else statements.mentioned_unit
    if unit == "od" and (is_share or (said and said.quantity == TRANSMISSION)):
        unit = None
    return name.unit or unit


def _sample_in(axis_header: str) -> str:
    """The sample's name in "F-A wavelength (nm)", in its own spelling."""
    words = axis_name(axis_header).stem.split()
    match = re.search(r"[\W_]*".join(map(re.escape, words)), axis_header, re.I)
    return match[0] if match and not match[0].isdigit() else ""
