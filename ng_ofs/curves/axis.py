"""A file's spectral axis: its unit, its soundness and its coverage of the band."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ng_ofs.curves.units import to_nm
from ng_ofs.curves.words.axis_names import AxisName, axis_name
from ng_ofs.curves.words.statements import Statements
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.grid import Grid

_OPTICAL_NM = (150, 30_000)
_CONCEIVABLE_NM = (30, 1e6)
# The units that are tried where none is stated, by the quantity that the axis is named for.
_LIKELY_UNITS = {
    None: ("nm", "um", "m", "cm-1", "angstrom"),
    "wavelength": ("nm", "um", "m", "angstrom"),
    "wavenumber": ("cm-1",),
    "frequency": ("THz", "GHz", "Hz", "cm-1"),
    "energy": ("eV", "meV"),
}


def is_ordered(values: np.ndarray) -> bool:
    """Whether these numbers are positive and, but for a few, run in one direction."""
    values = values[~np.isnan(values)]
    if len(values) < 2 or values.min() <= 0 or values.min() == values.max():
        return False
    steps = np.diff(values)
    return bool(max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9)


def reaches_over(values: np.ndarray, grid: Grid, name: str = "") -> bool:
    """Whether these numbers cover the band, in the unit that the name states or else in a likely one."""
    values, stated = values[~np.isnan(values)], axis_name(name)
    if len(values) < 2 or values.min() <= 0:
        return False
    ends = np.array([values.min(), values.max()])
    units = [stated.unit] if stated.unit else _LIKELY_UNITS[stated.quantity]
    return any(grid.covered_by(to_nm(ends, unit)) for unit in units)


def could_span(values: np.ndarray, grid: Grid, name: str = "") -> bool:
    return is_ordered(values) and reaches_over(values, grid, name)


@dataclass(frozen=True, eq=False)
class Axis:
    source: str  # the file, and the row or column that holds the axis
    values: np.ndarray
    name: str  # its header cell
    place: Callable[[int], str]  # where a sample stands
    statements: Statements = field(default_factory=Statements)

    def check_positive(self) -> None:
        values = self.values
        if len(values) < 2:
            raise InputError(f"{self.source}: a curve needs at least two wavelengths.")
        sound = (values > 1e-100) & (values < 1e100)
        if not sound.all():
            index = int(np.argmin(sound))
            raise InputError(f"{self.place(index)}: a wavelength must be a number above 0, not {values[index]:g}.")

    def check(self) -> None:
        self.check_positive()
        values, steps = self.values, np.diff(self.values)
        if (steps > 0).all() or (steps < 0).all():
            return
        order = np.argsort(values, kind="stable")
        if (repeats := np.flatnonzero(np.diff(values[order]) == 0)).size:
            first, again = order[repeats[0] : repeats[0] + 2].tolist()
            raise InputError(
                f"{self.place(again)}: the wavelength {values[again]:g} is repeated from {self.place(first)}."
            )
        rising = steps > 0
        index = int(np.argmax(rising != (rising.mean() > 0.5))) + 1
        notice(f"{self.place(index)}: the wavelengths are out of order here, and were sorted.")

    def unit(self, grid: Grid | None, given: str | None, advice: str = "") -> tuple[str, bool]:
        """The unit, and whether it was assumed: the one given, else the file's, else the only one that fits."""
        if given:
            return given, False
        named, said = axis_name(self.name), self.statements.axis or AxisName()
        binding = self.statements.axis_binds
        for each in (named, said) if binding or not named.unit else (named,):
            if each.bad_unit:
                raise InputError(
                    f"{self.source}: {each.bad_unit!r} is not a known unit of {each.quantity or 'a spectral axis'}. "
                    f"Use nm, µm, m, Å, cm-1, THz, GHz or eV{advice}."
                )
        if binding and named.unit and said.unit not in (None, named.unit):
            raise InputError(
                f"{self.source}: the header says {named.unit}, but the lines above it say {said.unit}. "
                f"Mend one{advice}."
            )
        if unit := named.unit or said.unit:
            middle_nm = np.median(to_nm(self.values, unit))
            if not _CONCEIVABLE_NM[0] < middle_nm < _CONCEIVABLE_NM[1] and not self._covers(unit, grid):
                raise InputError(
                    f"{self._reading(unit)} and does not cover the band or any other light, so the stated unit "
                    f"contradicts the values. Mend it{advice}."
                )
            return unit, False
        return self._guess(grid, _LIKELY_UNITS[named.quantity or said.quantity], advice), True

    def _covers(self, unit: str, grid: Grid | None) -> bool:
        return grid is not None and grid.covered_by(to_nm(self.values, unit))

    def _guess(self, grid: Grid | None, units: tuple[str, ...], advice: str) -> str:
        middle_nm = {unit: np.median(to_nm(self.values, unit)) for unit in units}
        fitting = [unit for unit in units if self._covers(unit, grid)]
        if "angstrom" in fitting and len(fitting) > 1 and ("nm" in fitting or self.values.min() < 1000):
            fitting.remove("angstrom")  # far the rarer, or no longer light
        if not fitting and grid:  # name the likeliest, so that the message on coverage makes sense
            band_nm = np.sqrt(grid.first_nm * grid.last_nm)
            if "nm" in units and _OPTICAL_NM[0] < middle_nm["nm"] < 3000:
                return "nm"
            return min(units, key=lambda unit: abs(np.log(middle_nm[unit] / band_nm)))
        optical = [unit for unit in units if unit != "angstrom" and _OPTICAL_NM[0] < middle_nm[unit] < _OPTICAL_NM[1]]
        fitting = fitting or optical
        if len(fitting) != 1:
            raise InputError(
                f"{self.source}: the unit of {self.values.min():g} to {self.values.max():g} is ambiguous "
                f"({' or '.join(fitting or units)}). Name it in the header, as in wavelength_nm{advice}."
            )
        return fitting[0]

    def _reading(self, unit: str) -> str:
        nm = to_nm(self.values, unit)
        return f"{self.source}: read in {unit}, it spans {nm.min():.6g} to {nm.max():.6g} nm"

    def in_nm(self, unit: str, grid: Grid) -> np.ndarray:
        """The axis in nm, which must cover the band."""
        nm = to_nm(self.values, unit)
        if not grid.covered_by(nm):
            raise InputError(
                f"{self._reading(unit)} and does not cover the band, {grid.first_nm:g} to {grid.last_nm:g} nm. "
                "Curves are never extrapolated: check the unit, or set [instrument] band_nm."
            )
        order = np.argsort(nm)
        steps = np.diff(nm[order])
        inside = np.flatnonzero((nm[order][1:] > grid.first_nm) & (nm[order][:-1] < grid.last_nm))
        widest = inside[steps[inside].argmax()]
        if steps[widest] > max(8 * np.median(steps[inside]), 2 * grid.spacing_nm):
            notice(f"{self.place(order[widest])}: a gap of {steps[widest]:.3g} nm here is bridged by a straight line.")
        return nm
