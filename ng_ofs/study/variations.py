"""The settings that a sweep varies, from a dict or from texts such as tolerances.gain=0,0.001."""

import itertools
import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from ng_ofs.errors import InputError, suggest
from ng_ofs.study.study_file import SECTIONS

MAX_ROWS = 400
_KEYS = ["preset", *(f"{section}.{key}" for section, model in SECTIONS.items() for key in model.model_fields)]
_PAIRS = ("band_nm", "target_bounds", "gas_bounds", "albedo_bounds")
_LISTS = ("fit", "include", "exclude")
# Even where they look like numbers.
_TEXTS = ("library", "atmosphere", "surfaces", "response", "sheet", "encoding", "rows", "skip_rows")
# Quoted text, or any one character.
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|.""", re.S)


def read_variations(vary: Any, counts: list[int] | None = None) -> dict[str, list[Any]]:
    """The distinct values by full key. `counts` are numbers of filters, which make one more key."""
    if isinstance(vary, Mapping):
        given = [(_full_key(name), values) for name, values in vary.items()]
    elif isinstance(vary, str | list | tuple) and all(isinstance(text, str) for text in vary):
        given = [_from_text(text) for text in ([vary] if isinstance(vary, str) else vary)]
    else:
        raise InputError(f'vary holds values by study key, as in {{"tolerances.gain": [0, 0.001]}}, not {vary!r}.')
    if counts is not None:
        given.append(("selection.num_filters", counts))
    variations: dict[str, list[Any]] = {}
    for key, values in given:
        if key in variations:
            raise InputError(f"{key} is varied twice. Give all its values at once.")
        variations[key] = _distinct(key, values)
    if (rows := math.prod(map(len, variations.values()))) > MAX_ROWS:
        sizes = " × ".join(str(len(values)) for values in variations.values())
        raise InputError(f"The grid has {sizes} = {rows:,} studies; the limit is {MAX_ROWS}.")
    return variations


def _full_key(name: Any) -> str:
    """As "section.key". The section may be left out; "columns" is then that of [data]."""
    text = re.sub(r"^scenes\.", "scene.", str(name).strip().lower())
    by_last_part = {key.split(".")[-1]: key for key in reversed(_KEYS)}
    if text in _KEYS or text in by_last_part:
        return by_last_part.get(text, text)
    last = text.split(".")[-1]
    # The key may stand in the wrong section, or lack its unit.
    near = [key for short, key in by_last_part.items() if short == last or short.startswith(last + "_")]
    hint = f" Did you mean {near[0]!r}?" if near else suggest(text, _KEYS) if "." in text else ""
    hint = hint or suggest(last, by_last_part) or " ng-ofs init writes a file with all keys."
    raise InputError(f"A study has no key {name!r} to vary.{hint}")


def _distinct(key: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"The values of {key} must be a list, not {values!r}.")
    plain = [_plain(key, value) for value in itertools.islice(values, MAX_ROWS + 1)]
    if not plain:
        raise InputError(f"{key} has no values to try.")
    if len(plain) > MAX_ROWS:
        raise InputError(f"{key} has more than {MAX_ROWS} values, which is the limit of a grid.")
    return list({repr(value): value for value in plain}.values())


def _plain(key: str, value: Any) -> Any:
    """As JSON can hold it."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return [_plain(key, item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not isinstance(value, str | int | float | dict | None):
        raise InputError(f"The values of {key} must be numbers, text or lists, not {type(value).__name__}.")
    return value


def _from_text(text: str) -> tuple[str, list[Any]]:
    name, equals, listed = text.partition("=")
    if not equals:
        raise InputError(f"--vary takes a key and its values, such as tolerances.gain=0,0.001, not {text!r}.")
    key, parts, depth = _full_key(name), [""], 0
    for token in _TOKEN.findall(listed):
        depth += (token in "[({") - (token in "])}")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return key, [_value(key, part.strip()) for part in parts]


def _value(key: str, text: str) -> Any:
    short = key.split(".")[-1]
    if not text:
        raise InputError(f"--vary {key} has an empty value.")
    if text.lower() == "none":
        return None
    if short in _PAIRS:
        pair = re.fullmatch(r"[\[(]?\s*([^\s,:]+?)\s*[-:, ]\s*([^\s,:\])]+)\s*[\])]?", text)
        if not pair:
            raise InputError(f"Each value of --vary {key} is a pair, as in 1625-1670 or [1625,1670], not {text!r}.")
        return [_scalar(pair[1]), _scalar(pair[2])]
    if short in _TEXTS:
        return text.strip("\"'")
    if text.startswith("[") and text.endswith("]"):
        items = re.findall(r"""\s*("[^"]*"|'[^']*'|[^,]+)""", text[1:-1])
        return [_scalar(item.strip()) for item in items if item.strip()]
    return [_scalar(text)] if short in _LISTS else _scalar(text)


def _scalar(text: str) -> Any:
    """A value as in TOML, but text needs no quotes and a number no leading 0."""
    try:
        value = tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")["value"]
        return value if isinstance(value, str | int | float | dict) else text
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text
