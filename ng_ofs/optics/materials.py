"""Materials: a complex refractive index n + ik over a range of wavelengths."""

import functools
import json
import math
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics.dispersion import formula_index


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

    @classmethod
    def constant(cls, n: float, k: float = 0.0) -> "Material":
        return cls(f"{n:.12g}+{k:.12g}i" if k else f"{n:.12g}", n=(float(n),), k=(float(k),))

    def __hash__(self) -> int:
        return hash(self.name)  # the tables can be long, and this is asked for every layer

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
        return n + 1j * np.interp(nm, self.k_wavelength_nm or [0.0], self.k)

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


AIR = Material("air", "n = 1, as in a vacuum", n=(1.0,))


@functools.cache
def builtin_materials() -> dict[str, Material]:
    entries = json.loads(resources.files("ng_ofs").joinpath("data/materials.json").read_text(encoding="utf-8"))
    materials = {"air": AIR}
    for entry in entries:
        fields: dict[str, Any] = {key: tuple(item) if isinstance(item, list) else item for key, item in entry.items()}
        materials[entry["name"]] = Material(**fields)
    return materials
