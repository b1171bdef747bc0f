"""Reading one family of a recipe: its layers, holes, substrate and label."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ng_ofs.errors import suggest
from ng_ofs.optics.crystals.limits import check_crystal
from ng_ofs.optics.materials import Material
from ng_ofs.optics.stacks import DEFAULT_ORDERS, MAX_ORDERS, SHAPES, Stack
from ng_ofs.recipes.reader.document import Entry
from ng_ofs.recipes.reader.limits import MAX_LAYERS
from ng_ofs.recipes.reader.material_properties import MAX_INDEX_TOLERANCE
from ng_ofs.recipes.reader.materials import Materials
from ng_ofs.recipes.reader.value_forms import MAX_LENGTH_NM, Scope
from ng_ofs.recipes.recipe import PLACEHOLDER, Family
from ng_ofs.recipes.templates import Group, HoleTemplate, LayerTemplate, Length
from ng_ofs.recipes.values import FreeParameter, extremes, shown

_LAYER_KEYS = (
    "material",
    "thickness_nm",
    "quarter_wave_nm",
    "hole",
    "tolerance_nm",
    "index_tolerance",
    "name",
    "repeat",
    "layers",
)
_GROUP_KEYS = ("repeat", "layers", "tolerance_nm")
_HOLE_KEYS = ("shape", "lattice_nm", "width_nm", "fill")


@dataclass
class FamilyReader:
    """Reads one family. Its `keys` are its own, together with those that it inherits from the recipe."""

    keys: dict[str, Entry]
    name: str
    scope: Scope
    materials: Materials

    def __post_init__(self) -> None:
        self.layer_count = 0
        self.holes: list[tuple[Entry, LayerTemplate]] = []
        self.runs: set[str] = set()  # those that no one named: one for each fixed length

    def family(self) -> Family:
        layers = self._group(1, self.keys["layers"], _tolerance(self.keys, 0.0))
        if (count := layers.most_layers) > MAX_LAYERS:
            raise self.keys["layers"].error(f"a filter has up to {count:,} layers; the limit is {MAX_LAYERS}.")
        substrate, substrate_mm = self._substrate(self.keys["substrate"])
        if self.holes:
            self._check_crystal(count, substrate, substrate_mm)
        free = tuple(self.scope.own.values())
        if not free:  # the family is one filter, so its errors are that filter's own
            layers = self._without_runs(layers)
        family = Family(self.name, free, layers, substrate, substrate_mm, "")
        return replace(family, label=self._label(family))

    def _group(self, repeat: int | FreeParameter, entry: Entry, tolerance_nm: float) -> Group:
        if entry.is_table:
            raise entry.error("layers must be a list: start each layer with [[layers]], in double brackets.")
        return Group(repeat, tuple(self._member(item, tolerance_nm) for item in entry.items()))

    def _member(self, entry: Entry, tolerance_nm: float) -> LayerTemplate | Group:
        keys = entry.table(_LAYER_KEYS)
        tolerance_nm = _tolerance(keys, tolerance_nm)
        if "repeat" in keys or "layers" in keys:
            entry.table(_GROUP_KEYS, required=("layers",))
            repeat = self.scope.choice(keys["repeat"], "repeat", _count) if "repeat" in keys else 1
            return self._group(repeat, keys["layers"], tolerance_nm)
        is_quarter_wave = "quarter_wave_nm" in keys
        entry.table(_LAYER_KEYS, required=("material",) if is_quarter_wave else ("material", "thickness_nm"))
        if is_quarter_wave and "thickness_nm" in keys:
            raise entry.error("give thickness_nm or quarter_wave_nm, not both.")
        self.layer_count += 1
        material = self.scope.choice(keys["material"], "material", self.materials)
        name = keys["name"].text() if "name" in keys else "" if isinstance(material, FreeParameter) else material.name
        size = keys["quarter_wave_nm" if is_quarter_wave else "thickness_nm"]
        thickness = self._length(size, name, 1.0 if is_quarter_wave else 0.0, tolerance_nm)
        if "index_tolerance" in keys:
            thickness = replace(thickness, index_tolerance=keys["index_tolerance"].number(0, MAX_INDEX_TOLERANCE))
        for one in extremes(material) if is_quarter_wave else ():
            with size.blamed():
                one.index(extremes(thickness.value))
        layer = LayerTemplate(
            material, thickness, is_quarter_wave, self._hole(keys["hole"]) if "hole" in keys else None
        )
        if layer.hole:
            self.holes.append((keys["hole"], layer))
        return layer

    def _length(self, entry: Entry, name: str, least: float, tolerance_nm: float = 0.0) -> Length:
        run = f"{self.scope.prefix}layer {self.layer_count}" + (f" {name}" if "hole" in entry.path else "")
        length = self.scope.length(entry, name, least, tolerance_nm, run)
        if not (entry.is_table and "run" in entry.content):
            self.runs.add(run)
        return length

    def _without_runs(self, group: Group) -> Group:
        def own(length: Length) -> Length:
            return replace(length, run=None) if length.run in self.runs else length

        members: list[LayerTemplate | Group] = []
        for member in group.members:
            if isinstance(member, Group):
                members.append(self._without_runs(member))
                continue
            hole = member.hole and replace(member.hole, lattice=own(member.hole.lattice), width=own(member.hole.width))
            members.append(replace(member, thickness=own(member.thickness), hole=hole))
        return Group(group.repeat, tuple(members))

    def _hole(self, entry: Entry) -> HoleTemplate:
        keys = entry.table(_HOLE_KEYS, required=("shape", "lattice_nm"))
        is_fill = "fill" in keys
        if is_fill == ("width_nm" in keys):
            raise entry.error("a hole needs either width_nm, or fill, which is its width over the lattice constant.")
        shape = self.scope.choice(keys["shape"], "shape", _shape)
        lattice = self._length(keys["lattice_nm"], "lattice", 1.0)
        width = self._length(keys["fill" if is_fill else "width_nm"], "fill" if is_fill else "width", 0.0)
        cell_nm = min(extremes(lattice.value))
        width_nm = max(extremes(width.value)) * (cell_nm if is_fill else 1)
        if width_nm > cell_nm:
            raise entry.error(
                f"a hole of {width_nm:g} nm is wider than its cell of {cell_nm:g} nm. To scale the hole with its "
                "cell, give a fill of at most 1 in place of width_nm."
            )
        orders = self.keys["orders"].whole(9, MAX_ORDERS) if "orders" in self.keys else DEFAULT_ORDERS
        return HoleTemplate(shape, lattice, width, is_fill, orders)

    def _substrate(self, entry: Entry) -> tuple[Material | FreeParameter, float | None]:
        thickness_mm = None
        if entry.is_table and not entry.table().keys() & {"n", "k", "formula", "file"}:
            keys = entry.table(("material", "thickness_mm"), required=("material",))
            thickness_mm = keys["thickness_mm"].number(1e-3, 1e3) if "thickness_mm" in keys else None
            entry = keys["material"]
        return self.scope.choice(entry, "substrate", self.materials), thickness_mm

    def _check_crystal(self, layers: int, substrate: Material | FreeParameter, substrate_mm: float | None) -> None:
        entry, slab = self.holes[-1]
        if len(self.holes) > 1:
            raise entry.error("only one layer of a filter can have holes.")
        if layers > 1 or substrate_mm is not None:
            raise entry.error("a layer with holes must be the filter's only layer, on a semi-infinite substrate.")
        assert slab.hole
        band_nm = self.materials.band_nm
        largest = {free.name: max(free.extremes) for free in self._numbers()}
        for material, below in itertools.product(extremes(slab.material), extremes(substrate)):
            layer = replace(slab, material=material, hole=replace(slab.hole, shape=SHAPES[0])).made(largest)
            with entry.blamed():
                check_crystal(Stack((layer,), below), np.linspace(*band_nm, 9) if band_nm else None)

    def _numbers(self) -> list[FreeParameter]:
        frees = (*self.scope.own.values(), *self.scope.shared.values())
        return [free for free in frees if isinstance(free.grid[0], int | float)]

    def _label(self, family: Family) -> str:
        if "label" in self.keys:
            label = self.keys["label"].text()
            if missing := [free.name for free in family.free if free.name not in PLACEHOLDER.findall(label)]:
                names = " ".join(f"{{{name}}}" for name in missing)
                raise self.keys["label"].error(f"the label must tell the filters apart: add {names} to it.")
            return label
        words = [self.name] if self.name else []
        for free in family.free:
            is_number = isinstance(free.grid[0], int | float) or getattr(free.grid[0], "is_bare_index", False)
            words.append(f"{free.name}={{{free.name}}}" if is_number else f"{{{free.name}}}")
        if family.free:
            return " ".join(words)
        stack = family.stack({free.name: free.grid[0] for free in self.scope.shared.values()})
        # A label stays as it is when refining moves a shared value, so it must not show one.
        moves = any(
            isinstance(length.value, FreeParameter) for one in family.layers.written_out({}) for length in one.lengths
        )
        for material, thickness_nm, hole in stack.layers if not (words or moves) else ():
            words.append(f"{material.name}={shown(thickness_nm)}")
            words += [f"{hole.shape} {shown(hole.lattice_nm)}/{shown(hole.width_nm)}"] if hole else []
        return " ".join(words) or f"{self.scope.prefix}on {stack.substrate.name}"


def _tolerance(keys: dict[str, Entry], inherited_nm: float) -> float:
    return keys["tolerance_nm"].number(0, MAX_LENGTH_NM) if "tolerance_nm" in keys else inherited_nm


def _count(entry: Entry) -> int:
    return entry.whole(0, MAX_LAYERS)


def _shape(entry: Entry) -> str:
    if (shape := entry.text().strip().lower()) not in SHAPES:
        raise entry.error(f"unknown shape {shape!r}.{suggest(shape, SHAPES)} The shapes are {', '.join(SHAPES)}.")
    return shape
