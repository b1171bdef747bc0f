"""Reading a study file, or a dict of its sections."""

import itertools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ng_ofs.curves.stated_layouts import INNER_LAYOUTS, anchor_layout, layout_values
from ng_ofs.errors import InputError, suggest
from ng_ofs.recipes import BUILTIN_RECIPES
from ng_ofs.settings import (
    FLAT,
    LINE_BY_LINE,
    PAPER,
    PRESETS,
    SURFACE_CLASSES,
    Data,
    Instrument,
    Retrieval,
    Scene,
    Section,
    Selection,
    Study,
    Tolerances,
)
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.text import read_text
from ng_ofs.tables.toml_text import parse_toml

FORMAT = 1
UNSET = ...  # as an override, it takes back a key that the study sets, which then has its default
SECTIONS: dict[str, type[Section]] = {
    "data": Data,
    "scene": Scene,
    "instrument": Instrument,
    "retrieval": Retrieval,
    "selection": Selection,
    "tolerances": Tolerances,
}
_CHOICES = ("sun", "combine_scenes", "method", "minimize")
_GROUND_WORDS = ("builtin", FLAT)
# The keys that take a path, and the words that are none.
_PATH_KEYS = {
    ("data", "library"): ("builtin", "sron", *BUILTIN_RECIPES),
    ("data", "atmosphere"): ("builtin", LINE_BY_LINE),
    ("data", "surfaces"): _GROUND_WORDS,
    ("retrieval", "prior_surfaces"): _GROUND_WORDS,
    ("instrument", "response"): (),
    ("selection", "costs"): (),
}
_LIMIT_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_TYPE_WORDS = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "string_pattern_mismatch": 'rows such as "2-40" or "2-40,45-"',
    "tuple_type": "a list in brackets",
    "missing": "a list of two numbers",
    "too_long": "a list of two numbers",
}


def read_study(
    config: Any,
    overrides: Mapping[str, Mapping[str, Any]],
    preset: str | None = None,
    base: Mapping[str, Any] | None = None,
) -> Study:
    """The study in a TOML file or a dict of sections. `overrides` and `preset` win where they are not None.

    Overrides of "scene" hold for all scenes. The sections in `base` give the keys that nothing else sets.
    """
    if config is None or isinstance(config, Mapping):
        where, content = "", _normalized(config or {}, "")
    elif isinstance(config, str | os.PathLike):
        path = expanded(config)
        where = f"{path}: "
        content = _normalized(parse_toml(str(path), read_text(path))[0], where)
        _anchor_paths(content, path.parent)
    else:
        raise InputError(f"config is the path of a study file or a dict of its sections, not {type(config).__name__}.")
    for name, earlier in _normalized(base or {}, "").items():
        if name == "scenes" and len(content.get(name, [{}])) == 1:
            content[name] = [scene | content.get(name, [{}])[0] for scene in earlier]
        else:
            content[name] = earlier | content.get(name, {}) if isinstance(earlier, dict) else content.get(name, earlier)
    if preset is not None:
        content["preset"] = preset_name(preset, "")
    study = _validated(_with_defaults(content), where)
    for section, values in overrides.items():
        given = _normalized({section: {key: value for key, value in values.items() if value is not None}}, "")
        for name, changes in given.items():
            tables = content.setdefault(name, [{}]) if name == "scenes" else [content.setdefault(name, {})]
            for table, (key, value) in itertools.product(tables, (changes[0] if name == "scenes" else changes).items()):
                table[key] = value
                if value is UNSET:
                    del table[key]
    return _validated(_with_defaults(content), "") if overrides else study


def _with_defaults(content: dict[str, Any]) -> dict[str, Any]:
    """With the preset's value for each key that is not set."""
    filled = dict(content)
    for section, defaults in PRESETS[content.get("preset", PAPER)].items():
        if section == "scene":
            filled["scenes"] = [defaults | scene for scene in content.get("scenes", [{}])]
        else:
            filled[section] = defaults | content.get(section, {})
    return filled


def preset_name(given: Any, where: str) -> str:
    name = str(given).strip().lower().replace("_", "-")
    if name not in PRESETS:
        raise InputError(
            f"{where}unknown preset {given!r}.{suggest(name, PRESETS)} The presets are {', '.join(PRESETS)}."
        )
    return name


def _lower_keys(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    lowered = {str(key).strip().lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise InputError(f"{where}a key is given twice, in different letter case.")
    return lowered


def _normalized(raw: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The content with known, lower-case keys, and [scene] as a list of one."""
    raw = _lower_keys(raw, where)
    version = raw.pop("format", FORMAT)
    if version != FORMAT:
        raise InputError(f"{where}format {version!r} is unknown; this version of ng-ofs reads format {FORMAT}.")
    if "scene" in raw and "scenes" in raw:
        raise InputError(f"{where}give either [scene] or [[scenes]], not both.")
    content: dict[str, Any] = {"preset": preset_name(raw.pop("preset"), where)} if "preset" in raw else {}
    for name, value in raw.items():
        section = "scene" if name == "scenes" else name
        if section not in SECTIONS:
            hint = _home(name) or suggest(name, [*SECTIONS, "scenes", "preset"])
            raise InputError(f"{where}unknown section or key {name!r}.{hint}")
        tables = value if section == "scene" and isinstance(value, list | tuple) else [value]
        if not tables or not all(isinstance(table, Mapping) for table in tables):
            raise InputError(f"{where}{name} must be a section, written [{name}].")
        cleaned = [_section(section, table, where) for table in tables]
        content["scenes" if section == "scene" else section] = cleaned if section == "scene" else cleaned[0]
    return content


def _home(key: str) -> str:
    if key == "preset":
        return " It belongs at the top, above all sections."
    return next((f" It belongs in [{name}]." for name, model in SECTIONS.items() if key in model.model_fields), "")


def _section(name: str, table: Mapping[str, Any], where: str) -> dict[str, Any]:
    values, known = _lower_keys(table, f"{where}[{name}] "), SECTIONS[name].model_fields
    for key, value in values.items():
        if key not in known:
            longer = [name for name in known if name.startswith(key + "_")]  # the unit was left off
            hint = (
                _home(key)
                or suggest(longer[0] if longer else key, longer or known)
                or f" The keys are {', '.join(known)}."
            )
            raise InputError(f"{where}[{name}] has no key {key!r}.{hint}")
        if hasattr(value, "tolist"):  # NumPy's numbers and arrays
            values[key] = value.tolist()
        elif isinstance(value, list | tuple | range | set):
            values[key] = [item.tolist() if hasattr(item, "tolist") else item for item in value]
        elif isinstance(value, os.PathLike):
            values[key] = os.fspath(value)
        elif key in _CHOICES and isinstance(value, str):
            values[key] = value.lower()
        if key == "surface_classes" or (key == "prior_surfaces" and _names_classes(values[key])):
            values[key] = _classes(values[key], f"{where}[{name}] {key}: ")
    return layout_values(values, f"{where}[data]") if name == "data" else values


def _names_classes(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, str) and value in SURFACE_CLASSES)


def _classes(value: Any, where: str) -> list[str] | None:
    if value in (None, UNSET, "all"):
        return None
    known = f"The classes are {', '.join(SURFACE_CLASSES)}."
    names = [
        re.sub(r"[ _]", "-", str(name).strip().lower()) for name in (value if isinstance(value, list) else [value])
    ]
    if not names:
        raise InputError(f"{where}name at least one class. {known}")
    for name in names:
        if name not in SURFACE_CLASSES:
            raise InputError(f"{where}unknown class {name!r}.{suggest(name, SURFACE_CLASSES)} {known}")
    return names


def _anchor_paths(content: dict[str, Any], folder: Path) -> None:
    anchor_layout(content.get("data", {}), folder)
    for (section, key), words in _PATH_KEYS.items():
        value = content.get(section, {}).get(key)
        if isinstance(value, str) and not value.strip():
            raise InputError(f"[{section}] {key} is empty. Give a path, or leave the key out.")
        if isinstance(value, str) and value not in words:
            content[section][key] = str(folder / expanded(value.replace("\\", "/")))


def _validated(content: dict[str, Any], where: str) -> Study:
    try:
        return Study(**content)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda e: -len(e["loc"]))
    section, *rest = error["loc"]
    title, model = f"[{section}]", SECTIONS.get(str(section), Scene)
    if section == "scenes":
        index = int(rest.pop(0))
        title = "[scene]" if len(content["scenes"]) == 1 else f"[[scenes]] number {index + 1}:"
    while len(rest) > 1 and rest[0] in INNER_LAYOUTS:
        title = f"{title[:-1]}.{rest.pop(0)}]"
        rest = rest[isinstance(rest[0], int) :]
    if not rest:
        raise InputError(f"{where}{title} {error['msg'].removeprefix('Value error, ')}.")
    key = str(rest[0])
    if error["type"] == "value_error":
        wanted = error["msg"].removeprefix("Value error, ")
    elif key in ("include", "exclude"):
        wanted = 'a list of indices and "labels"'
    elif key == "gas_priors":
        wanted = "gases with relative errors of at least 0, as in { CO2 = 0.005 }"
    elif key == "weighs":
        wanted = '"all", "varying" or a list of sources of error'
    elif key == "costs":
        wanted = "the path of a table, or labels with costs of at least 0"
    elif error["type"] in _TYPE_WORDS:
        wanted = _TYPE_WORDS[error["type"]]
    else:
        wanted = allowed_range(model, key) or error["msg"].removeprefix("Input should be ")
    raise InputError(f"{where}{title} {key} must be {wanted}, not {error['input']!r}.")


def allowed_range(model: type[Section], key: str) -> str:
    limits = model.model_fields[key].metadata
    return " and ".join(
        f"{words} {getattr(limit, name):.10g}"
        for name, words in _LIMIT_WORDS.items()
        for limit in limits
        if hasattr(limit, name)
    )
