"""Filters named by index or by label."""

import numbers
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, cast

from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.physics.library import Library


def filter_index(name: Any, library: Library, where: str = "") -> int:
    """The index that a number or a label stands for. "index:7" and "label:7" settle a label that is a number."""
    if isinstance(name, str):
        return _from_text(name.strip(), library, where)
    if isinstance(name, bool) or not isinstance(name, numbers.Real) or name % 1:
        raise InputError(f"{where}{name} is not a whole number, so it is no filter index.")
    if not 0 <= cast(float, name) < len(library):
        raise InputError(f"{where}index {name} is out of range: the library's filters are 0 to {len(library) - 1}.")
    return int(float(name))


def same_label(first: str, second: str) -> bool:
    """Whether two labels differ only in letter case, spacing, or how Unicode composes them."""
    return first == second or _folded(first) == _folded(second)


def columns_of_labels(names: Sequence[str], labels: Sequence[str], where: str = "") -> list[int]:
    """Return the column of each label among `names`, all of which must be used. A repeated label takes them in turn."""
    columns: list[int] = []
    missing = []
    for label in labels:
        exact = [column for column, name in enumerate(names) if name in (label, f"'{label}")]
        fitting = exact or [column for column, name in enumerate(names) if same_label(name, label)]
        if fitting:
            columns.append(next((column for column in fitting if column not in columns), fitting[0]))
        else:
            missing.append(label)
    unused = [name for column, name in enumerate(names) if column not in columns]
    faults = []
    if unused:
        faults.append(
            f"No filter of the design is left for the column {listing(map(repr, unused))}.{suggest(unused[0], missing)}"
        )
    if missing:
        faults.append(
            f"The design has {len(labels)} filters, and there is no column for {listing(map(repr, missing))}."
        )
    if faults:
        raise InputError(where + " ".join(faults))
    return columns


def _folded(label: str) -> list[str]:
    return unicodedata.normalize("NFKC", label).casefold().split()


def label_index(label: str, library: Library, where: str = "") -> int:
    if label in library.index_of:
        return library.index_of[label]
    alike = [index for index, known in enumerate(library.labels) if same_label(known, label)]
    if len(alike) != 1:
        raise InputError(f"{where}the library has no filter labelled {label!r}.{suggest(label, library.labels)}")
    return alike[0]


def _from_text(text: str, library: Library, where: str) -> int:
    labelled = library.index_of.get(text)
    if labelled is None and text.startswith("label:"):
        return label_index(text.removeprefix("label:"), library, where)
    digits = text if labelled is not None else text.removeprefix("index:")
    if not re.fullmatch(r"[+-]?\d+(\.\d*)?", digits, re.ASCII):
        return label_index(text, library, where)
    if labelled is None:
        return filter_index(float(digits) if "." in digits else int(digits), library, where)
    if re.fullmatch(r"0|[1-9]\d*", text) and labelled != int(text) < len(library):
        raise InputError(
            f"{where}{text} is both an index and the label of filter {labelled}. Write index:{text} or label:{text}."
        )
    return labelled
