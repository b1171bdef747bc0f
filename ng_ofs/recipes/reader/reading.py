"""Reading a recipe from a built-in name, a file or a dict."""

import os
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from ng_ofs.errors import InputError, listing, notice, suggest
from ng_ofs.recipes.reader.document import Document, Entry
from ng_ofs.recipes.reader.families import FamilyReader
from ng_ofs.recipes.reader.limits import MAX_FILE_BYTES, MAX_FILTERS, MAX_TOTAL_LAYERS, check_structure
from ng_ofs.recipes.reader.materials import Materials
from ng_ofs.recipes.reader.value_forms import Scope
from ng_ofs.recipes.recipe import Family, Recipe
from ng_ofs.recipes.values import FreeParameter
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.text import check_file, read_text

FORMAT = 1
BUILTIN_RECIPES = ("plate", "cavities", "etalons", "crystals", "paper-crystals")
_INHERITED = ("substrate", "tolerance_nm", "orders", "label")
_FAMILY_KEYS = ("name", "layers", "values", *_INHERITED)
_RECIPE_KEYS = ("format", "families", "materials", "pixels", *_FAMILY_KEYS)
_SUBSTRATE_HINT = ' Give a material, or "air" for a free-standing filter, above the first line in double brackets.'


def is_recipe(library: Any) -> bool:
    """Whether a library is given as a recipe: a built-in name, a .toml file, or a dict with a recipe's keys."""
    if isinstance(library, Mapping):
        return "format" in library or "layers" in library or "families" in library
    if isinstance(library, str | os.PathLike):
        return library in BUILTIN_RECIPES or Path(library).suffix.lower() == ".toml"
    return isinstance(library, Recipe)


def builtin_text(name: str) -> str:
    if name not in BUILTIN_RECIPES:
        names = ", ".join(BUILTIN_RECIPES)
        raise InputError(f"Unknown recipe {name!r}.{suggest(name, BUILTIN_RECIPES)} The built-in ones are {names}.")
    return resources.files("ng_ofs").joinpath(f"data/recipes/{name}.toml").read_text(encoding="utf-8")


def read_recipe(source: Any, band_nm: tuple[float, float] | None = None) -> Recipe:
    """Read a recipe from a built-in name, a path or a dict. Its materials must cover `band_nm`, if that is given.

    >>> layer = {"material": "Si", "thickness_nm": [90, 120]}
    >>> recipe = read_recipe({"format": 1, "substrate": "air", "layers": [layer]})
    >>> recipe.labels(recipe.filters)
    ['Si=90', 'Si=120']
    """
    if isinstance(source, Recipe):
        return source
    if isinstance(source, Mapping):
        return _recipe(Entry(source, Document("recipe", "", Path())), "recipe", band_nm)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A recipe is a built-in name, a path or a dict, not {type(source).__name__}.")
    path = expanded(source)
    if source in BUILTIN_RECIPES or not (path.suffix or os.path.exists(path)):
        return _recipe(Document.parsed(str(source), builtin_text(str(source)), Path()), str(source), band_nm)
    if (size := check_file(path)) > MAX_FILE_BYTES:
        raise InputError(f"{path} has {size / 2**20:,.0f} MiB; the limit of a recipe is {MAX_FILE_BYTES // 2**20} MiB.")
    return _recipe(Document.parsed(str(path), read_text(path), path.parent), path.name, band_nm)


def _recipe(root: Entry, name: str, band_nm: tuple[float, float] | None) -> Recipe:
    check_structure(root.content, root.document.name)
    if "format" in root.content and root.table()["format"].content != FORMAT:
        raise root.table()["format"].error(f"this version reads format = {FORMAT}, not {root.content['format']!r}.")
    keys = root.table(_RECIPE_KEYS)
    if "format" not in keys:
        raise root.error(f"a recipe starts with format = {FORMAT}.")
    if ("layers" in keys) == ("families" in keys):
        raise root.error("a recipe has either [[layers]], or [[families]] that each have their layers.")
    materials = Materials(keys.get("materials"), band_nm)
    entries = keys["families"].items() if "families" in keys else [root]
    if not entries:
        raise keys["families"].error("the list of families is empty.")
    if len(entries) > MAX_FILTERS:
        raise root.error(f"there are {len(entries):,} families; the limit is {MAX_FILTERS:,} filters.")

    common = keys["values"].table() if "values" in keys else {}
    definitions = list(common.values())
    shared: dict[str, FreeParameter] = {}
    used: set[tuple[str | int, ...]] = set()
    families: list[Family] = []
    names = set()
    filters = layers = 0
    for number, entry in enumerate(entries, 1):
        own = (
            keys if entry is root else {key: keys[key] for key in _INHERITED if key in keys} | entry.table(_FAMILY_KEYS)
        )
        for key, hint in (("layers", ""), ("substrate", _SUBSTRATE_HINT)):
            if key not in own:
                raise entry.error(f"{key} is missing.{hint}")
        title = own["name"].text() if "name" in own else ""
        prefix = f"{title or f'family {number}'} " if len(entries) > 1 else ""
        if prefix in names:
            raise entry.error(f"two families have the name {prefix.strip()!r}.")
        names.add(prefix)
        local = own["values"].table() if "values" in own and entry is not root else {}
        definitions += local.values()
        family = FamilyReader(own, title, Scope(ChainMap(local, common), prefix, shared, used), materials).family()
        families.append(family)
        filters += family.combinations
        layers += family.combinations * family.layers.most_layers
        if filters > MAX_FILTERS or layers > MAX_TOTAL_LAYERS:
            raise entry.error(
                f"the grid reaches {filters:,} filters with {layers:,} layers in all; the limits are {MAX_FILTERS:,} "
                f"filters and {MAX_TOTAL_LAYERS:,} layers. Use larger steps or fewer choices."
            )

    if unused := [definition for definition in definitions if definition.path not in used]:
        keys_unused = listing(repr(definition.key) for definition in unused)
        notice(str(unused[0].error(f"no layer uses the value{'s' * (len(unused) > 1)} {keys_unused}.")))
    recipe = Recipe(
        keys["name"].text() if "name" in keys and "families" in keys else name, tuple(families), tuple(shared.values())
    )
    _check_labels(recipe, entries)
    return replace(recipe, pixels=_pixels(keys["pixels"], len(recipe.filters))) if "pixels" in keys else recipe


def _pixels(entry: Entry, filters: int) -> tuple[int, ...]:
    counts = tuple(item.content for item in entry.items())
    if len(counts) != filters or not all(type(count) is int and 1 <= count <= 1_000_000 for count in counts):
        raise entry.error(f"pixels needs a whole number from 1 to a million for each of the {filters} filters.")
    return counts


def _check_labels(recipe: Recipe, entries: list[Entry]) -> None:
    seen = set()
    for one in recipe.filters:
        if (label := recipe.label(one)) in seen:
            raise entries[one.family].error(
                f"two filters have the label {label!r}. Give each family its own name or label; "
                "labels show values to four decimals."
            )
        seen.add(label)
