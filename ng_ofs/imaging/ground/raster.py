"""An image whose size and metadata are known, but whose pixels have not been read yet."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, listing, notice

MAX_PIXELS = 25_000_000
REFLECTANCE_NAMES = "refl|albedo"
_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1e3,
    r"(us.*|international.)?(ft|foot|feet)": 0.3048,
    r"nm|nanomet(er|re)s?": 1e-9,
    r"[uµμ]m|microns?|micromet(er|re)s?": 1e-6,
}


@dataclass
class Raster:
    """What a format's reader knows of an image. The physical value is `scale * stored value + offset`."""

    where: str  # names the source in messages
    shape: tuple[int, int, int]  # rows, columns, bands
    dtype: np.dtype
    read: Callable[[slice, slice, list[int]], np.ndarray]  # stored values; the missing ones are NaN or masked
    pixel_m: Any = None  # one size, or (along, across)
    pixel_fault: str = ""  # why the size that the file states cannot be used
    pixel_note: str = ""  # what was assumed to get `pixel_m`
    scale: Any = None  # one number, or one for each band. It is NaN if a known product's metadata are missing
    offset: Any = None
    product: str = ""  # the satellite product that the scale and the offset were taken from
    variable: str = ""
    unit: str = ""
    band_names: Sequence[str] = ()
    wavelength_nm: np.ndarray | None = None  # NaN for a bad band
    height: "Raster | None" = None
    credit: str = ""
    files: tuple[Path, ...] = ()

    def values(self, rows: slice, columns: slice, bands: list[int]) -> np.ndarray:
        """Return stored values as a new float32 array (rows, columns, bands), with NaN where they are missing."""
        if self.dtype.kind not in "iuf":
            kind = {"c": "complex numbers", "b": "true and false"}.get(self.dtype.kind, "text or other objects")
            raise InputError(f"{self.where} holds {kind}, but an image needs real numbers.")
        check_size(self.where, rows.stop - rows.start, columns.stop - columns.start, len(bands))
        with np.errstate(over="ignore"):
            return np.ma.filled(self.read(rows, columns, bands).astype(np.float32, order="C"), np.nan)

    def pixel_size(self, given: Any, remedy: str) -> tuple[float, float] | None:
        """Return the pixel's size in metres along and across track: the given one, or else the stated one."""
        if given is not None:
            return _pixel_pair(given, "The pixel size", remedy)
        if self.pixel_fault:
            raise InputError(f"{self.where} {self.pixel_fault}. {remedy}")
        if self.pixel_m is None:
            return None
        size = _pixel_pair(self.pixel_m, f"The pixel size of {self.where}", remedy)
        if self.pixel_note:
            notice(f"{self.where} {self.pixel_note}, so a pixel is taken as {size[0]:.4g} × {size[1]:.4g} m. {remedy}")
        return size

    def set_calibration(self, scale: Any, offset: Any) -> None:
        """Take the file's own scale and offset, unless they are the defaults 1 and 0."""
        if np.any(scale != 1) or np.any(offset != 0):
            self.scale, self.offset, self.product = scale, offset, ""

    def set_pixel(self, steps: Sequence[float], unit: str, projection: str = "") -> None:
        """Take the pixel's size from the steps of map coordinates along and across track."""
        metres = metres_per(unit)
        if re.match("deg|°", unit, re.I):
            self.pixel_fault = (
                f"has its pixel size in degrees ({steps[0]:.3g}° of latitude is {steps[0] * 111e3:.3g} m)"
            )
        elif re.search("mercator", projection, re.I) and not re.search("transverse|oblique", projection, re.I):
            self.pixel_fault = "is in a Mercator projection, whose metres are longer than those on the ground"
        elif unit and not metres:
            self.pixel_fault = f"has its pixel size in the unknown unit {unit!r}"
        else:
            self.pixel_m = np.multiply(steps, metres or 1)
            self.pixel_note = {None: "states no unit for its coordinates", 0.3048: "is in feet"}.get(metres, "")

    def set_wavelengths(self, values: Any, unit: str) -> None:
        """Take the bands' wavelengths. Without a unit, those below 20 are in µm and others in nm."""
        values = np.array(values, dtype=float).ravel()
        if len(values) != self.shape[2]:
            raise InputError(f"{self.where} has {self.shape[2]} bands, but {len(values)} wavelengths.")
        if re.fullmatch(r"wavenumbers?|cm\^?-1|1/cm", unit, re.I):
            self.wavelength_nm = 1e7 / values
        else:
            self.wavelength_nm = values * round(1e9 * (metres_per(unit) or (1e-6 if np.nanmax(values) < 20 else 1e-9)))


def metres_per(unit: str) -> float | None:
    """Return the length of a unit in metres, or None if it is not known."""
    return next((metres for pattern, metres in _METRES.items() if re.fullmatch(pattern, unit.strip(), re.I)), None)


def check_size(where: str, rows: int, columns: int, bands: int = 1, remedy: str = "") -> None:
    """Refuse an image that is empty or too large to read."""
    size = f"{rows:,} × {columns:,} pixels" + (f" in {bands} bands" if bands > 1 else "")
    if not rows * columns * bands:
        raise InputError(f"{where} is empty: it has {size}.")
    if rows * columns * bands > MAX_PIXELS:
        raise InputError(f"{where} has {size}, but at most {MAX_PIXELS:,} are read. {remedy}".strip())


def _pixel_pair(size: Any, subject: str, remedy: str) -> tuple[float, float]:
    try:
        along, across = np.broadcast_to(np.ravel(size).astype(float), 2).tolist()
    except (TypeError, ValueError):
        raise InputError(f"{subject} must be one number, or two for along and across track. {remedy}") from None
    if not (0.1 <= along <= 1e4 and 0.1 <= across <= 1e4):
        hint = " It may be in degrees or km." if 0 < along < 0.1 else ""
        raise InputError(f"{subject} is {along:g} × {across:g}, but must be from 0.1 to 10,000 m.{hint} {remedy}")
    return along, across


def choose_variable(where: str, names: list[str], layer: str | int | None, preferred: str) -> str:
    """Return the variable that `layer` names, or else the only one with a preferred name, or the only one of all."""
    if layer in names:
        return str(layer)
    images = [
        name for name in names if not re.search("^(height|elev|lat|lon)|mask|flag|uncert|b(ou)?nds$", name, re.I)
    ] or names
    for found in ([name for name in images if re.search(preferred, name, re.I)], images):
        if len(found) == 1:
            return found[0]
    if not names:
        raise InputError(f"{where} holds no image: none of its arrays has two or three axes.")
    remedy = "Choose one with --layer." if preferred == REFLECTANCE_NAMES else "Save the plume alone."
    raise InputError(f"{where} holds several images: {listing(images, 12)}. {remedy}")
