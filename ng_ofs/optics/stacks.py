"""One finished filter's geometry. These are tuples, since a search makes them by the hundred thousand."""

from typing import Any, NamedTuple

from ng_ofs.optics.materials import AIR, Material

SHAPES = ("circle", "square", "octagon", "cross", "cross-hw", "square-bcc")
DEFAULT_ORDERS, MAX_ORDERS = 325, 1000


class Hole(NamedTuple):
    """Air holes right through a layer, in a square lattice, to be solved with about `orders` plane waves."""

    shape: str
    lattice_nm: float
    width_nm: float
    orders: int = DEFAULT_ORDERS


class Layer(NamedTuple):
    material: Material
    thickness_nm: float
    hole: Hole | None = None


class Stack(NamedTuple):
    """Layers from the lit side, where there is air. The substrate is semi-infinite unless it has a thickness:
    then it has air behind it, and reflects and absorbs without fringes."""

    layers: tuple[Layer, ...]
    substrate: Material = AIR
    substrate_mm: float | None = None

    @property
    def is_crystal(self) -> bool:
        return any(layer.hole and layer.hole.width_nm for layer in self.layers)

    @property
    def materials(self) -> list[Material]:
        return list(dict.fromkeys([*(layer.material for layer in self.layers), self.substrate]))

    def geometry(self) -> dict[str, Any]:
        """For JSON. The user's own materials come with their sources, since they may bear a built-in name."""
        entry: dict[str, Any] = {"substrate": self.substrate.as_written()}
        if self.substrate_mm is not None:
            entry["substrate_thickness_mm"] = self.substrate_mm
        entry["layers"] = []
        for material, thickness_nm, hole in self.layers:
            layer: dict[str, Any] = {"material": material.as_written(), "thickness_nm": thickness_nm}
            if hole:
                layer["hole"] = {"shape": hole.shape, "lattice_nm": hole.lattice_nm, "width_nm": hole.width_nm}
            entry["layers"].append(layer)
        if own := {one.name: one.source for one in self.materials if not (one.is_builtin or one.is_bare_index)}:
            entry["materials"] = own
        return entry
