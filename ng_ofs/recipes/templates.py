"""The layers of a recipe, in which any value may still be free."""

import functools
from dataclasses import dataclass
from typing import Any

from ng_ofs.optics.materials import Material
from ng_ofs.optics.stacks import Hole, Layer
from ng_ofs.recipes.values import FreeParameter, extremes, resolved


@dataclass(frozen=True)
class Length:
    """A length, and the standard deviation with which it is built. All filters of a build get the same error from
    one `run`; without a run each has its own. A thickness also carries its layer's `index_tolerance`, if that
    replaces the material's, since the index errs by the same runs."""

    value: float | FreeParameter
    tolerance_nm: float = 0.0
    run: str | None = None
    index_tolerance: float | None = None


@dataclass(frozen=True)
class HoleTemplate:
    shape: str | FreeParameter
    lattice: Length
    width: Length
    width_is_fill: bool  # in lattice constants
    orders: int

    def made(self, values: dict[str, Any]) -> Hole:
        lattice_nm, width = float(resolved(self.lattice.value, values)), float(resolved(self.width.value, values))
        width_nm = round(width * lattice_nm, 9) if self.width_is_fill else width
        return Hole(resolved(self.shape, values), lattice_nm, width_nm, self.orders)


@dataclass(frozen=True)
class LayerTemplate:
    material: Material | FreeParameter
    thickness: Length
    is_quarter_wave: bool = False  # then `thickness` holds the wavelength
    hole: HoleTemplate | None = None

    @property
    def lengths(self) -> tuple[Length, ...]:
        return (self.thickness, self.hole.lattice, self.hole.width) if self.hole else (self.thickness,)

    def made(self, values: dict[str, Any]) -> Layer:
        material, length_nm = resolved(self.material, values), float(resolved(self.thickness.value, values))
        thickness_nm = _quarter_wave_nm(material, length_nm) if self.is_quarter_wave else length_nm
        return Layer(material, thickness_nm, self.hole.made(values) if self.hole else None)


@dataclass(frozen=True)
class Group:
    repeat: int | FreeParameter
    members: tuple["LayerTemplate | Group", ...]

    def written_out(self, values: dict[str, Any]) -> list[LayerTemplate]:
        """Return the layers with all repeats spelt out. Each group is visited once, however often it is repeated."""
        repeat = int(resolved(self.repeat, values))
        once: list[LayerTemplate] = []
        for member in self.members if repeat else ():
            once += member.written_out(values) if isinstance(member, Group) else [member]
        return once * repeat

    @property
    def most_layers(self) -> int:
        """The number of layers when every repeat takes its largest value."""
        once = sum(member.most_layers if isinstance(member, Group) else 1 for member in self.members)
        return once * max(extremes(self.repeat))


@functools.lru_cache(maxsize=1024)
def _quarter_wave_nm(material: Material, wavelength_nm: float) -> float:
    return wavelength_nm / (4 * float(material.index(wavelength_nm).real))
