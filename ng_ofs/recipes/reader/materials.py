"""The materials that a recipe names or defines."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ng_ofs.curves.stated_layouts import anchor_layout, layout_values
from ng_ofs.errors import notice, suggest
from ng_ofs.optics.dispersion import MOST_COEFFICIENTS, ends_inside_a_term
from ng_ofs.optics.materials import PROPERTIES, Material, builtin_materials
from ng_ofs.recipes.reader.document import Document, Entry
from ng_ofs.recipes.reader.index_files import read_index_file
from ng_ofs.recipes.reader.material_properties import read_properties
from ng_ofs.settings import FileLayout
from ng_ofs.tables.file_names import expanded

MATERIAL_KEYS = ("n", "k", "wavelength_nm", "k_wavelength_nm", "formula", "coefficients", "range_nm", "source")
# The keys of a library's layout that apply to a table of n and k.
LAYOUT_KEYS = (
    "sheet", "encoding", "layout", "skip_rows", "header_row", "rows", "columns",
    "axis_file", "axis_range", "wavelength_unit", "missing",
)  # fmt: skip
_N_RANGE, _K_RANGE = (1e-4, 1e4), (0.0, 1e4)


class Materials:
    """Finds the material that an entry stands for, and checks it over the band if one is given."""

    def __init__(self, defined: Entry | None, band_nm: tuple[float, float] | None) -> None:
        self.band_nm = band_nm
        self.named = dict(builtin_materials())
        self._checked: set[Material] = set()
        own = {}
        for name, entry in (defined.table() if defined else {}).items():
            material = self._defined(name, entry) if entry.is_table else self._any(entry)
            own[name] = replace(material, name=name, source=material.source or f"n = {material.name}")
        self.named |= own

    def __call__(self, entry: Entry) -> Material:
        material = self._any(entry)
        if material.name not in self.named and not material.is_bare_index:
            self.named[material.name] = material
        if self.band_nm and material not in self._checked:
            self._checked.add(material)
            with entry.blamed():
                material.index(np.linspace(*self.band_nm, 9))
        return material

    def _defined(self, name: str, entry: Entry) -> Material:
        """Read a table under [materials]. Without n and k of its own, it adds to the built-in material of its name."""
        keys = entry.table(("file", *MATERIAL_KEYS, "material", *PROPERTIES, *LAYOUT_KEYS))
        rest = replace(entry, content={one.key: one.content for key, one in keys.items() if key not in PROPERTIES})
        if "material" in keys:
            material = self._any(entry.table(("material", *PROPERTIES))["material"])
        elif rest.content:
            material = self._any(rest)
        elif name in self.named:
            material = self.named[name]
        else:
            raise entry.error(
                f"{name!r} is no built-in material, so it needs n, a formula, a file, or another material to start "
                f'from, as in material = "Si".{suggest(name, self.named)}'
            )
        return replace(material, **read_properties(keys))

    def _any(self, entry: Entry) -> Material:
        if entry.is_table and (added := {key.lower() for key in entry.table()} & set(PROPERTIES)):
            raise entry.error(f"{min(added)} belongs under [materials.NAME]. Define the material there.")
        if entry.is_table and {key.lower() for key in entry.table()} & {"file", "path", *LAYOUT_KEYS}:
            return self._with_layout(entry)
        if entry.is_table:
            material = material_from(entry, "")
            if not material.name and entry.path[0] != "materials":
                raise entry.error("define this material under [materials], and give its name here.")
            return material
        if not isinstance(entry.content, str | os.PathLike):
            return Material.constant(entry.number(*_N_RANGE))
        name = os.fspath(entry.content).strip()
        if name in self.named:
            return self.named[name]
        if os.path.isfile(_located(entry, name)) or Path(name).suffix[1:2].isalpha():
            return _from_file(entry, name, name, None)
        by_lower = {known.lower(): material for known, material in self.named.items()}
        if name.lower() in by_lower:
            return by_lower[name.lower()]
        raise entry.error(
            f"unknown material {name!r}.{suggest(name, self.named)} Give one of {', '.join(self.named)}, an index "
            "without quotes, or a file of n and k."
        )

    def _with_layout(self, entry: Entry) -> Material:
        """Read a table such as { file = "oxides.csv", columns = "TiO2*" }. Its values name the material."""
        keys = entry.table(("file", *LAYOUT_KEYS), required=("file",))
        file = keys.pop("file")
        path = os.fspath(file.content) if isinstance(file.content, os.PathLike) else file.text().strip()
        values = layout_values({key: item.content for key, item in keys.items()}, "")
        stated = (
            f"{key} {','.join(map(str, each)) if isinstance(each, list) else each}" for key, each in values.items()
        )
        name = f"{path} ({'; '.join(stated)})" if values else path
        if name in self.named:
            return self.named[name]
        anchor_layout(values, entry.document.folder)
        try:
            layout = FileLayout(**values)
        except ValidationError as failure:
            error = failure.errors()[0]
            rows = 'rows such as "2-40"' if error["type"] == "string_pattern_mismatch" else ""
            raise keys[str(error["loc"][0])].wrong(rows or error["msg"].removeprefix("Input should be ")) from None
        if "period" in (layout.wavelength_unit or ""):
            raise keys["wavelength_unit"].wrong("a unit of wavelength, frequency or energy")
        material = _from_file(entry, path, name, layout)
        return replace(material, source=Path(path).name + name.removeprefix(path)) if values else material


def _located(entry: Entry, file: str) -> Path:
    """Return the path of a file that a recipe names, perhaps with the backslashes of Windows."""
    path = entry.document.folder / expanded(file)
    return path if os.path.exists(path) else entry.document.folder / expanded(file.replace("\\", "/"))


def _from_file(entry: Entry, file: str, name: str, layout: FileLayout | None) -> Material:
    path = _located(entry, file)
    with entry.blamed():
        return material_from(Entry(read_index_file(path, layout), Document(str(path), "", path.parent)), name)


def material_from(entry: Entry, name: str) -> Material:
    """Return the material that a table of MATERIAL_KEYS defines. A plain constant is named by its value."""
    keys = entry.table(MATERIAL_KEYS)
    if ("n" in keys) == ("formula" in keys):
        raise entry.error("a material needs either n or a formula.")
    n_nm, n = _tabulated(keys["n"], keys.get("wavelength_nm"), _N_RANGE) if "n" in keys else ((), ())
    k_axis = keys.get("k_wavelength_nm", keys.get("wavelength_nm"))
    k_nm, k = _tabulated(keys["k"], k_axis, _K_RANGE) if "k" in keys else ((), (0.0,))
    if keys.keys() <= {"n", "k"}:
        return Material.constant(n[0], k[0])
    spans = [(axis[0], axis[-1]) for axis in (n_nm, k_nm) if axis]
    formula, coefficients = 0, []
    if "formula" in keys:
        entry.table(MATERIAL_KEYS, required=("coefficients", "range_nm"))
        formula = keys["formula"].whole(1, len(MOST_COEFFICIENTS))
        coefficients = [item.number() for item in keys["coefficients"].items()]
        if not 1 <= len(coefficients) <= MOST_COEFFICIENTS[formula]:
            raise keys["coefficients"].error(f"formula {formula} takes 1 to {MOST_COEFFICIENTS[formula]} coefficients.")
        if ends_inside_a_term(formula, coefficients):
            doubt = f"the {len(coefficients)} coefficients of formula {formula} end in the middle of a term"
            notice(str(entry.error(f"{doubt}. The missing ones are taken as 0; check them against the source.")))
    if "range_nm" in keys:
        ends = [item.number(0) for item in keys["range_nm"].items()]
        if len(ends) != 2:
            raise keys["range_nm"].error("range_nm must be two wavelengths.")
        spans.append((ends[0], ends[1]))
    if k_nm and len(spans) > 1:  # a table of k often starts or stops where the material is clear
        spans[spans.index((k_nm[0], k_nm[-1]))] = (k_nm[0] if k[0] else 0.0, k_nm[-1] if k[-1] else np.inf)
    range_nm = max((low for low, _ in spans), default=0.0), min((high for _, high in spans), default=np.inf)
    if range_nm[0] >= range_nm[1]:
        raise entry.error("there is no range of wavelengths in which both n and k are known.")
    source = keys["source"].text() if "source" in keys else "given in the recipe"
    return Material(name, source, range_nm, formula, tuple(coefficients), n_nm, n, k_nm, k)


def _tabulated(
    values: Entry, axis: Entry | None, limits: tuple[float, float]
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return rising wavelengths and their values; a constant has no wavelengths."""
    if not values.is_list:
        return (), (values.number(*limits),)
    if axis is None or not axis.is_list or not 2 <= len(axis.content) == len(values.content):
        raise values.error(f"a list of {values.key} needs as many wavelength_nm, and at least two.")
    pairs = {(nm.number(1e-6), value.number(*limits)) for nm, value in zip(axis.items(), values.items(), strict=True)}
    wavelength_nm, ordered = zip(*sorted(pairs), strict=True)
    return wavelength_nm, ordered
