"""What the text above a table of optical constants says about its columns and the unit of its axis.

Messages name flags, which `advice_as_keys` rewords as the keys of a material.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ng_ofs.curves.layout import AXIS, CURVE, IGNORE, Entries
from ng_ofs.curves.words.axis_names import axis_name, axis_unit, is_axis_unit
from ng_ofs.curves.words.plain import plain, word
from ng_ofs.errors import InputError, listing
from ng_ofs.settings import FileLayout
from ng_ofs.tables.advice import advise
from ng_ofs.tables.numerals import is_number, is_word, number

EPS1, EPS2 = "eps1", "eps2"  # the real and the imaginary part of the relative permittivity
Row = tuple[int, list[str]]  # its number and its cells
Roles = dict[str, tuple[int | None, int]]  # for n and k, or eps1 and eps2: the columns of the axis and of the values

_INDEX, _EXTINCTION = r"n|index|refractive", r"k|κ|kappa|extinction"
_KINDS = {
    AXIS: r"wave.*|wl|wvl|lambda|λ|energy|freq\w*|cm\W{0,3}1|1/cm|m?ev|[tg]hz|[nuμ]?m|nanomet\w+|micron\w*"
    r"|micromet\w+|å|[aå]ngstr\w+|met(er|re)s?",
    "k": rf"{_EXTINCTION}|imag\w*|im",
    "n": rf"{_INDEX}|real|re",
}
_PERMITTIVITY = (
    r"(re|im)?eps(ilon)?([12ri]|re|im|real|imag)?|ε\w*|permittivit\w+|dielectric[ _]?(func|const|tensor|spectr)\w*"
    r"|dielektrizit\w+|e_?1\W*e_?2|e_?[12]|e_?r\W+e_?i|e['′\"]+|(re|im|real|imag)\W?\(e\)|e_(re|im|real|imag)"
)
_NEITHER = rf"{_PERMITTIVITY}|eps\w*|e_?[ri]|n(\^|\*\*)?2(?<!n2)|dielectric|alpha|α|absorption|group|error|std|sigma"
_NEITHER += "|uncertainty"
_N_AND_K = r"n\W*(and\W+)?k|refractive ind\w+|index of refraction"
_UNIT = r"(1/cm|cm\W{0,2}1|[^\W\d]{2,}\b)"
# A line that is only a unit, or says which one the axis has. "Thickness 100 nm" and "Wavelength (nm): 633" do not.
_UNIT_STATEMENT = re.compile(
    rf"^\W*{_UNIT}\W*$|\b(?:wavelengths?|units?|energy|energies)[\W_]+(?:in\W+)?{_UNIT}(?!\W*\d)", re.I
)
# Text that speaks against the usual order of wavelength, n and k.
_OTHER_ORDER = re.compile(r"(?i:\b(n|index)\b.*absorption coeff)|^(?!.*\bn\b.*\bk\b).*\bk\b.*\bn\b")
_LARGEST_N = 150  # a larger number in an unnamed column is rather a wavelength, after a column that counts the rows
_CHOICE = "Name those of one material: --columns 'n=NAME,k=NAME', where NAME may be a column's number."


def _has_word(text: str, pattern: str) -> bool:
    return bool(re.search(word(pattern), plain(text)))


def _kind(name: str) -> str | None:
    if _has_word(name, _NEITHER) or "n²" in name:
        return None
    return next((kind for kind, pattern in _KINDS.items() if _has_word(name, pattern)), None)


def _with_unit(pair: re.Match[str]) -> str:
    return f"{pair[1]} ({pair[2]})" if is_axis_unit(pair[2]) and pair[2][0].isalpha() else pair[0]


def _aligned(names: list[str], numeric: list[int]) -> list[str]:
    """Return a row's names over their columns, also where they are separated otherwise than the numbers."""
    if sum(map(bool, names)) == len(numeric) and not set(names) & set("#%!;"):
        return names
    text = re.sub(r"(?i)\b(wave\w+|lambda|energy) (\S+)", _with_unit, " ".join(names))
    words = re.findall(r"[^\s,;#%!/(\[]+(?:\s*[(\[/][^\s,;]*)?", text)
    return [""] * numeric[0] + words if len(words) == len(numeric) else names


@dataclass(frozen=True)
class Preamble:
    """The rows of text `above` a block of numbers. The block's `first` row has its numbers in the columns `numeric`."""

    above: list[Row]
    first: list[str]
    numeric: list[int]
    layout: FileLayout
    place: str
    file_name: str

    @property
    def _axis_elsewhere(self) -> bool:
        return bool(self.layout.axis_file or self.layout.axis_range)

    @cached_property
    def _aligned_rows(self) -> dict[int, list[str]]:
        """The rows by their numbers, the nearest first, each with its names over their columns."""
        return {line: _aligned(row, self.numeric) for line, row in reversed(self.above)}

    @cached_property
    def _header(self) -> list[str]:
        """The names in the stated header row, or else in the nearest row that names an axis and n or k."""
        if self.layout.header_row is not None and self.layout.layout != "rows":
            return self._aligned_rows.get(self.layout.header_row, [])
        for names in self._aligned_rows.values():
            if sum(map(bool, names)) > len(self.first) + 1:  # a sentence, unless it starts with the columns' names
                names = names[: len(self.first)] if all(_kind(names[at]) for at in self.numeric) else []
            kinds = set(map(_kind, names))
            if (AXIS in kinds or self._axis_elsewhere) and kinds & {"n", "k"}:
                return names
        return []

    def _name(self, column: int) -> str:
        return self._header[column] if column < len(self._header) else ""

    def column_roles(self, entries: Entries, earlier: Roles) -> Roles:
        """Return the roles of the columns. A block without a header of its own keeps the `earlier` ones."""
        if earlier and not self._header:
            return earlier
        rows, given = [self._header, *list(self._aligned_rows.values())[:3]], {}
        for at in range(max(len(self.first), len(self._header))):
            if role := entries.role(*(row[at] for row in rows if at < len(row)), number=at + 1):
                given[at] = role
        kinds = {at: _kind(name) for at, name in enumerate(self._header)}
        kinds |= {at: role for at, role in given.items() if role != CURVE}
        numeric = [at for at in self.numeric if given.get(at) != IGNORE]
        picked = [at for at in given if kinds.get(at) not in (AXIS, IGNORE)]
        by_label = any(entries.role(cell) for cell in self.first if is_word(cell))
        if entries.named(CURVE, "n", "k", EPS1) and not (picked or by_label):
            return {}  # the stated columns are in another block, or in none
        axes = [at for at in given if given[at] == AXIS] or [at for at in kinds if kinds[at] == AXIS]
        if not (axes or self._axis_elsewhere) and not (axes := [at for at in numeric if at not in picked][:1]):
            raise InputError(f"{self.place}: no column is left for the axis. State it: --axis-range FIRST,LAST.")
        named = [at for at in kinds if kinds[at] in ("n", "k")]
        columns = picked or named or [at for at in numeric if at not in axes]
        found = self._quantities(columns, kinds, given)
        if found == ["n"] and picked and "k" in kinds.values():
            advise(f"{self.place}: --columns names no k, so the material is taken not to absorb.")
        others = [at for at in numeric if at not in columns and self._name(at) and (at > columns[0] or not kinds[at])]
        if found == ["n"] and others and not picked:
            raise InputError(f"{self.place}: is the column {self._name(others[0])!r} k? {_CHOICE} k may be left out.")
        # Values belong to the nearest axis on their left.
        return {
            kind: (max((axis for axis in axes if axis < at), default=axes[0] if axes else None), at)
            for kind, at in zip(found, columns, strict=True)
        }

    def _quantities(self, columns: list[int], kinds: dict[int, str | None], given: dict[int, str]) -> list[str]:
        """Return what each of the columns of values holds. Those that nothing names are n and k, in that order."""
        unstated = [at for at in columns if given.get(at, CURVE) == CURVE]
        doubtful = not all(_has_word(self._name(at), f"{_INDEX}|{_EXTINCTION}") and kinds[at] for at in unstated)
        doubtful = doubtful and not self._speaks_of_n_and_k(columns)
        otherwise = f"For a permittivity, state --columns '{_statement((EPS1, EPS2), columns)}'."
        unnamed = [at for at in columns if not kinds.get(at)]
        free = [kind for kind in ("n", "k") if kind not in map(kinds.get, columns)]
        nearest = self.above[-1][1] if self.above and self.layout.header_row is None else []
        is_worded = sum(map(bool, nearest)) == len(self.numeric) and not any(map(is_number, nearest[1:]))
        unknown_header = is_worded and not set(columns) <= set(given) and (doubtful or any(map(_kind, nearest)))
        other_quantity = any(_has_word(self._name(at), _NEITHER) for at in unnamed)
        if unnamed and not set(columns) <= set(given):
            other_quantity |= any(_OTHER_ORDER.search(" ".join(row)) for _, row in self.above)
            other_quantity |= number(self.first[unnamed[0]]) > _LARGEST_N
        if not columns or len(unnamed) > len(free) or (unnamed and unknown_header) or other_quantity:
            raise InputError(f"{self.place}: it is not clear which column is which. {_CHOICE} {otherwise}")
        found = [kinds.get(at) or free[unnamed.index(at)] for at in columns]
        described = listing((f"{at + 1} ({self._name(at)})".removesuffix(" ()") for at in columns), 8)
        if twice := next((kind for kind in found if found.count(kind) > 1), None):
            raise InputError(f"{self.place}: several columns could be {twice}, among {described}. {_CHOICE}")
        if {EPS1, EPS2} & set(found) and sorted(found) not in ([EPS1], [EPS1, EPS2]):
            raise InputError(f"{self.place}: a permittivity needs eps1= and perhaps eps2=, without n= or k=.")
        if doubtful:
            advise(f"{self.place}: column {described} is read as {', '.join(found)}. {otherwise}")
        return found

    def _speaks_of_n_and_k(self, columns: list[int]) -> bool:
        """Return whether the nearest text that names a quantity names n and k. Refuse if it names a permittivity."""
        for text in [*(" ".join(filter(None, row)) for _, row in reversed(self.above)), self.file_name]:
            if _has_word(text, _PERMITTIVITY):
                raise InputError(
                    f"{self.place}: the columns could be n and k, but {text[:60]!r} suggests a permittivity (a "
                    f"dielectric function). State it: --columns '{_statement((EPS1, EPS2), columns)}' for a "
                    f"permittivity, or --columns '{_statement(('n', 'k'), columns)}'."
                )
            if _has_word(text, _N_AND_K):
                return True
        return False

    def stated_unit(self, roles: Roles) -> str | None:
        """Return the unit of the axis, from its name, a row of units below that, or a line that states it."""
        rows = list(self._aligned_rows.values())
        rows = rows[: next((at + 1 for at, row in enumerate(rows) if self._header == row[: len(self._header)]), 1)]
        units = {
            next(filter(None, (_unit_of_name(row[axis]) for row in rows[::-1] if axis < len(row))), None)
            for axis, _ in roles.values()
            if axis is not None and (self._header or (rows and sum(map(bool, rows[0])) == len(self.numeric)))
        }
        if len(units) > 1:
            raise InputError(f"{self.place}: the axes of n and k have different units. Pick one: --columns axis=NAME.")
        if unit := next(iter(units), None):
            return unit
        for _, row in reversed(self.above):
            if (stated := _UNIT_STATEMENT.search(" ".join(row))) and (unit := axis_unit(stated[1] or stated[2])):
                return unit
        return None


def _statement(roles: tuple[str, str], columns: list[int]) -> str:
    return ",".join(f"{role}={column + 1}" for role, column in zip(roles, columns, strict=False))


def _unit_of_name(name: str) -> str | None:
    if re.fullmatch(r"\W*(wave\w+\W+)?a\W*", name, re.I):
        return "angstrom"
    return axis_name(name).unit if _kind(name) == AXIS or axis_name(name).quantity else None


def unit_without_statement(source: str, axis: list[float], above: list[Row]) -> str:
    """Return nm, um or m by the size of the numbers, with a note. Refuse if the text above hints at another unit."""
    middle = float(np.median(axis))
    unit, rivals = ("m", ()) if middle < 1e-3 else ("um", ("eV",)) if middle < 100 else ("nm", ("cm-1", "angstrom"))
    hints = {"eV": "ev|energy|energies", "cm-1": r"cm\W{0,2}1|1/cm|wave ?numbers?|wavn", "angstrom": r"å|[aå]ngstr\w+"}
    hints["THz"] = "thz|freq|frequency"
    for text in (" ".join(filter(None, row)) for _, row in above):
        for rival in (*rivals, "THz") if middle < 1000 and rivals else rivals:
            # Beside a number, as in "band gap 1.1 eV", a unit is that number's.
            if _has_word(text, rf"(?<!\d )(?:{hints[rival]})(?!(\W+(ev|gap))*\W*\d)"):
                raise InputError(
                    f"{source}: the axis could be in {unit} or, as {text[:60]!r} suggests, in {rival}. "
                    f"State it: --wavelength-unit {unit}, or --wavelength-unit {rival}."
                )
    others = f"If they are in {' or '.join(rivals) or 'another unit'}, state --wavelength-unit."
    advise(f"{source} states no unit; its wavelengths are taken to be in {unit.replace('u', 'µ')}. {others}")
    return unit
