"""A folder of curve files: which of its files count, and the labels of their curves."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ng_ofs.curves.axis import is_ordered, reaches_over
from ng_ofs.curves.curves import Found
from ng_ofs.curves.layouts.labels import check_labels
from ng_ofs.curves.layouts.whole_file import relabelled
from ng_ofs.curves.request import Request
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.tables.file_names import valid_text
from ng_ofs.tables.text import check_count

# A file with one of these suffixes is surely meant as a curve, so a fault in it stops the reading.
_TABLE_SUFFIXES = {"", ".csv", ".tsv", ".tab", ".txt", ".dat", ".asc", ".prn", ".xy", ".trm", ".transmission"}
_TABLE_SUFFIXES |= {".xlsx", ".xlsm"}
_NO_CURVE = re.compile(
    r"(readme|licen[cs]e|notes?|costs?|thumbs|desktop)(\..*)?|.*(~|\.(bak|orig|old|tmp|png|jpe?g|pdf|py|m|html?))", re.I
)


def read_folder(
    folder: Path, request: Request, read_file: Callable[[Path], Found]
) -> tuple[dict[Path, Found], list[tuple[str, str]]]:
    """What was found in each file that holds curves, and the other files with the reason why they do not."""
    try:
        entries = sorted((path for path in folder.iterdir() if not path.name.startswith((".", "~$"))), key=_natural)
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    files = [path for path in entries if path.is_file() and not _NO_CURVE.fullmatch(path.name)]
    tables = {path.stem for path in files if path.suffix.lower() in _TABLE_SUFFIXES}
    check_count(f"{folder} on the grid", len(tables) * request.grid.bins)
    found: dict[Path, Found] = {}
    faults: dict[Path, InputError] = {}
    reasons = dict.fromkeys(entries, "not a curve file")
    values = 0
    for path in files:
        if path.suffix.lower() in _TABLE_SUFFIXES:
            found[path] = read_file(path)
        elif path.stem in tables:
            reasons[path] = "another file has the same name"
        else:
            try:
                if _has_spectra(candidate := read_file(path), request):
                    found[path] = candidate
            except InputError as error:
                faults[path] = error
                reasons[path] = f"not a curve file: {str(error).removeprefix(str(path)).lstrip(',: ')}"
        values += sum(curves.values.size for curves in found[path].parts) if path in found else 0
        check_count(folder, values)
    # A file that fails among others of its kind is a damaged curve rather than something else.
    suffixes = {path.suffix.lower() for path in found}
    for path, fault in faults.items():
        if path.suffix.lower() in suffixes:
            raise fault
    if not found:
        raise InputError(f"{folder} holds no curve files.{f' {next(iter(faults.values()))}' if faults else ''}")
    if others := [path for path in entries if path not in found]:
        kind = "filters" if request.for_filters else "ground"
        notice(f"{folder}: not read as {kind}: {listing(path.name for path in others)}.")
    _label_by_file(found, request)
    return found, [(str(path), reasons[path]) for path in others]


def _natural(path: Path) -> list[Any]:
    """Sorts f2 before f10, alike on every system."""
    return [
        [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(r"(\d+)", path.stem))],
        path.name,
    ]


def _has_spectra(found: Found, request: Request) -> bool:
    """A log or a file of settings may hold a table of numbers too."""
    axis = found.parts[0].axis
    values = axis.values
    if axis_name(axis.name).certain or axis.statements.axis:
        return True
    if not is_ordered(values) or ((values % 1 == 0).all() and values.min() < 100):
        return False
    return reaches_over(values, request.grid) or (len(values) >= 20 and values.min() >= 100 and values.max() <= 50_000)


def _label_by_file(found: dict[Path, Found], request: Request) -> None:
    """A file's only curve takes the file's name. Several keep their own, with that name in front if they must."""
    own = {path: [origin for curves in each.parts for origin in curves.origins] for path, each in found.items()}
    stems = {path: valid_text(path.stem, request.data.encoding) for path in found}
    labels = {path: [stems[path]] if len(own[path]) == 1 else [origin.label for origin in own[path]] for path in found}
    counts = Counter(label for names in labels.values() for label in names)
    for path, names in labels.items():
        if len(names) > 1 and any(counts[name] > 1 or re.match(r"(column|filter) \d+$", name) for name in names):
            labels[path] = [f"{stems[path]}: {name}" for name in names]
        relabelled(found[path], labels[path])
    owners = [path for path, names in labels.items() for _ in names]
    check_labels([name for names in labels.values() for name in names], lambda index: str(owners[index]))
