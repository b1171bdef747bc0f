"""The keys of a layout as people write them, in a study file or as flags."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from ng_ofs.errors import InputError, suggest
from ng_ofs.settings import AxisUnit, FileLayout, ValueUnit
from ng_ofs.tables.delimited import split_line
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.numerals import number

_SPELLINGS = {unit.lower(): unit for unit in (*get_args(AxisUnit), *get_args(ValueUnit))}
_SPELLINGS |= {"µm": "um", "μm": "um", "micron": "um", "å": "angstrom", "aa": "angstrom"}
_SPELLINGS |= {"1/cm": "cm-1", "cm^-1": "cm-1", "1/µm": "1/um", "1/μm": "1/um", "um-1": "1/um"}
_SPELLINGS |= {"%": "percent", "absorbance": "od", "abs": "od"}
INNER_LAYOUTS = ("ground", "prior_ground", "response_layout", "tables")  # keys that hold further layouts


def layout_values(values: dict[str, Any], title: str) -> dict[str, Any]:
    """Return the keys of a layout in the form that `FileLayout` takes. `title` names their table in messages."""
    return {
        key: _inner(value, f"{title[:-1]}.{key}]") if key in INNER_LAYOUTS else _value(key, value)
        for key, value in values.items()
    }


def _inner(layout: Any, title: str) -> Any:
    if isinstance(layout, list | tuple):
        return [_inner(each, title) for each in layout]
    if not isinstance(layout, Mapping):
        return layout
    values = {str(key).strip().lower(): value for key, value in layout.items()}
    known = [key for key in FileLayout.model_fields if key != "tables" or not title.endswith("tables]")]
    for key, value in values.items():
        if key not in known and value is not None:
            raise InputError(f"{title} has no key {key!r}.{suggest(key, known)}")
    return layout_values(values, title)


def _value(key: str, value: Any) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    value = value.tolist() if hasattr(value, "tolist") else value
    if key in ("wavelength_unit", "transmission_unit", "layout") and isinstance(value, str):
        return _SPELLINGS.get(value.lower(), value.lower())
    if key in ("rows", "skip_rows"):
        if isinstance(value, list | tuple):  # each a row, even if there is only one
            value = ",".join(f"{row}-{row}" if type(row) is int else str(row) for row in value)
        return re.sub("[:–]", "-", str(value).replace(" ", "")) if type(value) in (str, int) else value
    if key == "axis_range" and isinstance(value, str):
        return [_number_or_text(end) for end in re.split(r"\s*[,:]\s*|(?<=\d)-|\s+", value.strip("[] "))]
    if key not in ("columns", "labels", "missing"):
        return value
    if isinstance(value, str):
        value = [item.strip() for item in split_line(value, ",") if item.strip()]
    items = [value] if type(value) in (int, float) else value
    if not isinstance(items, list | tuple):
        return value
    if key == "missing":
        return [_number_or_text(item) if isinstance(item, str) else item for item in items]
    return [str(item) if type(item) is int else item for item in items]  # a column may be named by its number


def _number_or_text(text: str) -> float | str:
    return text if math.isnan(number(text)) else number(text)


def anchor_layout(layout: Any, folder: Path) -> None:
    """Make the paths in a layout, and in those inside it, relative to the study file's folder."""
    for each in layout if isinstance(layout, list) else [layout]:
        for key, value in each.items() if isinstance(each, dict) else ():
            if key in INNER_LAYOUTS:
                anchor_layout(value, folder)
            elif key in ("axis_file", "reference_file") and isinstance(value, str):
                each[key] = str(folder / expanded(value.replace("\\", "/")))
