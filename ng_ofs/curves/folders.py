"""A folder of curve files: which of its files count, and the labels of their curves."""

import fnmatch
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ng_ofs.curves.guess.axes import is_ordered, reaches_over
from ng_ofs.curves.guess.picks import Pick
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import FileLayout
from ng_ofs.tables.file_names import valid_text
from ng_ofs.tables.formats.kinds import envi_files
from ng_ofs.tables.text import check_count

# A file with one of these suffixes is surely meant as a curve, so a fault in it stops the reading.
_TABLE_SUFFIXES = {"", ".csv", ".tsv", ".tab", ".txt", ".dat", ".asc", ".prn", ".xy", ".trm", ".transmission"}
_TABLE_SUFFIXES |= {".xlsx", ".xlsm", ".sli"}
_NO_CURVE = re.compile(
    r"(readme|licen[cs]e|notes?|costs?|log|thumbs|desktop|.*\.ancillary|.*_bandpass_\(fwhm\).*)(\..*)?|#.*#"
    r"|.*(~|\.(bak|backup|orig|old|tmp|swp|log|hdr|png|jpe?g|pdf|py|m|html?))",
    re.I,
)
_TIME = re.compile("time|elapsed|date|second|minute|hour", re.I)
_COPY = re.compile(r"^(copy|backup) of |[ ._-]+\(?(copy|kopie|copie|backup|bak)\)?( ?\(?\d+\)?)?(?=\.\w+$|$)", re.I)


def is_named(pattern: str | None, path: Path) -> bool:
    return pattern in (None, path.name) or fnmatch.fnmatchcase(path.name.casefold(), (pattern or "").casefold())


def read_folder(
    folder: Path, grid: Grid, stated: FileLayout, guess: Callable[[Path], list[Pick]]
) -> tuple[dict[Path, list[Pick]], list[tuple[str, str]]]:
    """Return the curves of each file that holds some, and the other files with the reason why they do not."""
    try:
        entries = sorted((path for path in folder.iterdir() if not path.name.startswith((".", "~$"))), key=_natural)
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    entries = [path for path in entries if is_named(stated.files, path)]
    helpers = {Path(name).name for each in (stated, *(stated.tables or ())) for name in helper_files(each)}
    listed = {each.files for each in (stated, *(stated.tables or ()))}
    files = [path for path in entries if path.is_file() and path.name not in helpers]
    files = [path for path in files if path.name in listed or not _NO_CURVE.fullmatch(path.name)]
    sure = {path for path in files if path.suffix.lower() in _TABLE_SUFFIXES or path.name in listed}
    check_count(f"{folder} on the grid", len(sure) * grid.bins)
    names, stems = {path.name for path in files}, {path.stem for path in sure}
    found: dict[Path, list[Pick]] = {}
    faults: dict[Path, InputError] = {}
    reasons, values = dict.fromkeys(entries, "not a curve file"), 0
    for path in files:
        copied = path.stem in names - {path.name} or _COPY.sub("", path.name) in names - {path.name}
        if path.name not in listed and (copied or (path not in sure and path.stem in stems)):
            reasons[path] = "another file has the same name"
            continue
        try:
            found[path] = guess(path)
        except InputError as error:
            faults[path] = error
            reasons[path] = f"not a curve file: {str(error).removeprefix(str(path)).lstrip(',: ')}"
        values += sum(len(pick.rows) for pick in found.get(path, ()))
        check_count(folder, values)
    for path in _strays(found, sure, grid):
        del found[path]
    suffixes = {path.suffix.lower() for path in found}
    # A file that fails among others of its kind is a damaged curve rather than something else.
    for path, fault in faults.items():
        if path in sure or path.suffix.lower() in suffixes:
            raise fault
    if not found:
        raise InputError(f"{folder} holds no curve files.{f' {next(iter(faults.values()))}' if faults else ''}")
    helpers |= {each.name for path in found for each in envi_files(path)}
    if others := [path for path in entries if path not in found and path.name not in helpers]:
        notice(f"{folder}: not read as curves: {listing(path.name for path in others)}.")
    _label_by_file(found, stated.encoding)
    return found, [(str(path), reasons[path]) for path in others]


def _strays(found: dict[Path, list[Pick]], sure: set[Path], grid: Grid) -> list[Path]:
    """Return the files whose tables are no spectra, such as logs and settings."""
    strays, foreign = [], []
    for path, (pick, *_) in found.items():
        values, name = pick.group.ruler.values, pick.group.ruler.name
        if pick.group.ruler.named or pick.picked:
            continue
        like_light = reaches_over(values, grid) or (len(values) >= 20 and values.min() >= 100 and values.max() <= 5e4)
        if path not in sure and not (is_ordered(values) and like_light and (values.min() >= 100 or (values % 1).any())):
            strays.append(path)
        elif _TIME.search(name) or (len(name) > 2 and not pick.name.sure and not axis_name(name).quantity):
            foreign.append(path)
    return strays + foreign * (len(strays) + len(foreign) < len(found))


def helper_files(layout: FileLayout) -> list[str]:
    return [name for name in (layout.axis_file, layout.reference_file) if name]


def _natural(path: Path) -> list[Any]:
    """Return a sort key that puts f2 before f10, alike on every system."""
    parts = re.split(r"(\d+)", path.stem)
    return [[int(part) if index % 2 else part.casefold() for index, part in enumerate(parts)], path.name]


def _label_by_file(found: dict[Path, list[Pick]], encoding: str | None) -> None:
    """Label a file's only curve by the file's name. Several keep their labels, after that name if they clash."""
    counts = Counter(pick.label if len(picks) > 1 else path.stem for path, picks in found.items() for pick in picks)
    for path, picks in found.items():
        stem = valid_text(path.stem, encoding)
        unclear = any(counts[pick.label] > 1 or re.match(r"(column|filter) \d+$", pick.label) for pick in picks)
        for pick in picks:
            if not pick.group.request.stated.labels:
                pick.label = stem if len(picks) == 1 else f"{stem}: {pick.label}" if unclear else pick.label
