"""A file's spectral axis: its unit, its soundness and its coverage of the band."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.files.curves.units import AXIS_UNITS, axis_unit, to_nm
from ng_ofs.physics.grid import Grid

_OPTICAL_NM = (150, 30_000)


@dataclass(frozen=True, eq=False)
class Axis:
    source: str  # the file, and the row or column that holds the axis
    values: np.ndarray
    name: str  # its header cell
    place: Callable[[int], str]  # where a sample stands

    def check(self) -> None:
        values = self.values
        if len(values) < 2:
            raise InputError(f"{self.source}: a curve needs at least two wavelengths.")
        if not (values > 0).all():
            index = int(np.argmin(values > 0))
            raise InputError(f"{self.place(index)}: a wavelength must be a number above 0, not {values[index]:g}.")
        order = np.argsort(values, kind="stable")
        if (repeats := np.flatnonzero(np.diff(values[order]) == 0)).size:
            first, again = order[repeats[0] : repeats[0] + 2].tolist()
            raise InputError(
                f"{self.place(again)}: the wavelength {values[again]:g} is repeated from {self.place(first)}."
            )
        rising = np.diff(values) > 0
        if rising.any() and not rising.all():
            index = int(np.argmax(rising != (rising.mean() > 0.5))) + 1
            notice(f"{self.place(index)}: the wavelengths are out of order here, and were sorted.")

    def unit(self, grid: Grid | None, stated: str | None) -> tuple[str, bool]:
        """The unit, and whether it was assumed: the one stated, else the header's, else the only one that fits."""
        if unit := stated or axis_unit(self.name):
            return unit, False
        fitting = [unit for unit in AXIS_UNITS if grid and grid.covered_by(to_nm(self.values, unit))]
        if not fitting and grid:  # name the likeliest, so that the message on coverage makes sense
            middle_nm = np.sqrt(grid.first_nm * grid.last_nm)
            return min(AXIS_UNITS, key=lambda u: abs(np.log(np.median(to_nm(self.values, u)) / middle_nm))), True
        fitting = fitting or [
            u for u in AXIS_UNITS if _OPTICAL_NM[0] < np.median(to_nm(self.values, u)) < _OPTICAL_NM[1]
        ]
        if len(fitting) > 1 and "length" in self.name.casefold():
            fitting = [unit for unit in fitting if unit != "cm-1"]
        if len(fitting) != 1:
            raise InputError(
                f"{self.source}: the unit of {self.values.min():g} to {self.values.max():g} is ambiguous "
                f"({' or '.join(fitting or AXIS_UNITS)}). Name it in the header, as in wavelength_nm, or for a "
                "library with --wavelength-unit."
            )
        return fitting[0], True

    def in_nm(self, unit: str, grid: Grid) -> np.ndarray:
        """The axis in nm, which must cover the band."""
        nm = to_nm(self.values, unit)
        if not grid.covered_by(nm):
            raise InputError(
                f"{self.source}: read in {unit}, it spans {nm.min():.6g} to {nm.max():.6g} nm and does not cover the "
                f"band, {grid.first_nm:g} to {grid.last_nm:g} nm. Curves are never extrapolated: check the unit, "
                "or set [instrument] band_nm."
            )
        order = np.argsort(nm)
        steps = np.diff(nm[order])
        inside = np.flatnonzero((nm[order][1:] > grid.first_nm) & (nm[order][:-1] < grid.last_nm))
        widest = inside[steps[inside].argmax()]
        if steps[widest] > max(8 * np.median(steps[inside]), 2 * grid.spacing_nm):
            notice(f"{self.place(order[widest])}: a gap of {steps[widest]:.3g} nm here is bridged by a straight line.")
        return nm

    def could_span(self, grid: Grid) -> bool:
        """Whether these numbers run in one direction and cover the band in some unit."""
        values = self.values[~np.isnan(self.values)]
        if len(values) < 2 or values.min() <= 0:
            return False
        steps = np.diff(values)
        ordered = max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9
        return bool(ordered and any(grid.covered_by(to_nm(values, unit)) for unit in (*AXIS_UNITS, "angstrom")))
