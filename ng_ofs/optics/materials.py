"""Materials: a complex refractive index n + ik over a range of wavelengths."""

import functools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics.dispersion import formula_index

# What a recipe can add to any material. These are the names of its keys, and of the fields.
PROPERTIES = ("dn_dt_per_k", "expansion_per_k", "index_tolerance", "form")


class ThermalCoefficient(NamedTuple):
    """A change per kelvin, as a row over `temperature_k` for each wavelength, and linear in between.

    Without temperatures it holds at any, and without wavelengths it has one row. Beyond the wavelengths, the nearest
    row holds.
    """

    values: tuple[tuple[float, ...], ...]
    temperature_k: tuple[float, ...] = ()
    wavelength_nm: tuple[float, ...] = ()
    source: str = ""


@dataclass(frozen=True, repr=False)
class Material:
    """n follows a `formula` or a table, and k a table. Tables rise, are linear between rows, and have no
    wavelengths if they are one constant.

    >>> print(builtin_materials()["Si"].index([1650]).real.round(4))
    [3.4703]
    """

    name: str
    source: str = ""
    range_nm: tuple[float, float] = (0.0, math.inf)
    formula: int = 0
    coefficients: tuple[float, ...] = ()
    wavelength_nm: tuple[float, ...] = ()
    n: tuple[float, ...] = ()
    k_wavelength_nm: tuple[float, ...] = ()
    k: tuple[float, ...] = (0.0,)
    base: str = ""  # the name of the built-in material whose n and k it has
    form: str = ""  # "bulk" or "film", if it is known on which the index was measured
    dn_dt_per_k: ThermalCoefficient | None = None
    expansion_per_k: ThermalCoefficient | None = None
    index_tolerance: float = 0.0  # the standard deviation of n between builds
    # A table that is added to n, for a temperature or for the error of one build.
    shift_wavelength_nm: tuple[float, ...] = ()
    shift: tuple[float, ...] = ()

    @classmethod
    def constant(cls, n: float, k: float = 0.0) -> "Material":
        return cls(f"{n:.12g}+{k:.12g}i" if k else f"{n:.12g}", n=(float(n),), k=(float(k),))

    def __hash__(self) -> int:
        return hash((self.name, self.shift[:1]))  # the tables can be long, and this is asked for every layer

    def __repr__(self) -> str:
        return f"Material({self.name!r})"

    def index(self, wavelength_nm: Any) -> np.ndarray:
        """Return the complex index n + ik at vacuum wavelengths in nm."""
        nm = np.asarray(wavelength_nm, dtype=float)
        low, high = self.range_nm
        if nm.min() < low * (1 - 1e-12) or nm.max() > high * (1 + 1e-12):
            needed = f"{nm.min():g} to {nm.max():g}" if np.ptp(nm) else f"{nm.min():g}"
            raise InputError(f"{self.name} is known from {low:g} to {high:g} nm, but is needed at {needed} nm.")
        if self.formula:
            n = formula_index(self.formula, self.coefficients, nm / 1000)
        else:
            n = np.interp(nm, self.wavelength_nm or [0.0], self.n)
        if not (usable := np.isfinite(n) & (n > 0)).all():
            raise InputError(f"{self.name} has no positive index at {nm[~usable].flat[0]:g} nm.")
        if self.shift:  # no draw from a wide tolerance may leave n negative
            n = np.maximum(n + np.interp(nm, self.shift_wavelength_nm or [0.0], self.shift), n / 2)
        return n + 1j * np.interp(nm, self.k_wavelength_nm or [0.0], self.k)

    def shifted(self, change: Sequence[float], wavelength_nm: tuple[float, ...] = ()) -> "Material":
        """Return the material with n raised by one `change`, or by one for each of the rising wavelengths."""
        knots = tuple(sorted({*wavelength_nm, *self.shift_wavelength_nm}))
        shift = np.interp(knots or [0.0], wavelength_nm or [0.0], change)
        shift += np.interp(knots or [0.0], self.shift_wavelength_nm or [0.0], self.shift or [0.0])
        return replace(self, shift_wavelength_nm=knots, shift=tuple(shift.tolist()))

    @property
    def index_data(self) -> tuple[Any, ...]:
        """The numbers that n and k follow from, before any shift. Stored checksums and caches rest on their order."""
        return self.formula, self.coefficients, self.wavelength_nm, self.n, self.k_wavelength_nm, self.k

    @property
    def stated_properties(self) -> dict[str, Any]:
        """Those of PROPERTIES that a recipe gave it, rather than the built-in data."""
        plain = builtin_materials()[self.base] if self.base else Material("")
        return {key: getattr(self, key) for key in PROPERTIES if getattr(self, key) != getattr(plain, key)}

    @property
    def is_bare_index(self) -> bool:
        """Whether it is a constant with no name but its value."""
        return len(self.n) == 1 and self == Material.constant(self.n[0], self.k[0])

    @property
    def is_builtin(self) -> bool:
        return self == builtin_materials().get(self.name)

    def as_written(self) -> str | float | dict[str, float]:
        """Return the name or the index that stands for this material in a recipe's layer."""
        if not self.is_bare_index:
            return self.name
        return {"n": self.n[0], "k": self.k[0]} if self.k[0] else self.n[0]


AIR = Material("air", "n = 1, as in a vacuum", n=(1.0,), base="air")


@functools.cache
def builtin_materials() -> dict[str, Material]:
    entries = json.loads(resources.files("ng_ofs").joinpath("data/materials.json").read_text(encoding="utf-8"))
    materials = {"air": AIR}
    for entry in entries:
        materials[entry["name"]] = Material(**{key: _frozen(item) for key, item in entry.items()}, base=entry["name"])
    return materials


def _frozen(item: Any) -> Any:
    if isinstance(item, dict):
        return ThermalCoefficient(**{key: _frozen(value) for key, value in item.items()})
    return tuple(map(_frozen, item)) if isinstance(item, list) else item
