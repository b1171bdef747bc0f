"""Line files in HITRAN's format of 160 characters: .par files, and the .data files of HAPI."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.physics.spectroscopy import molecules
from ng_ofs.physics.spectroscopy.lines import Lines
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.text import open_text, undecodable

_SUFFIXES = (".par", ".data")
_RECORD = 160
_ISOTOPOLOGUES = {code: number for number, code in enumerate("1234567890ABCDEF", 1)}
# The numbers after the molecule and the isotopologue, in the order of `Lines`, with limits far beyond any real line's.
_FIELDS = {
    "wavenumber": (slice(3, 15), 1e-6, 1e6),
    "intensity": (slice(15, 25), 0, 1e-10),
    "air-broadened width": (slice(35, 40), 0, 10),
    "self-broadened width": (slice(40, 45), 0, 10),
    "lower-state energy": (slice(45, 55), -1e4, 1e5),
    "temperature exponent": (slice(55, 59), -10, 10),
    "pressure shift": (slice(59, 67), -10, 10),
}
_START = re.compile(r"[ \d]\d[\dA-F] *\d*\.\d+ *\d*\.\d+[Ee+-]")
_Line = tuple[float, ...]


def line_files(paths: Sequence[Path]) -> list[Path]:
    """Return each file once. A folder stands for its line files, and a HAPI header for its data file."""
    files: dict[Path, Path] = {}
    for path in map(expanded, paths):
        found = [path.with_suffix(".data") if path.suffix == ".header" else path]
        if path.is_dir():
            found = sorted(p for p in path.iterdir() if p.suffix.lower() in _SUFFIXES and not p.name.startswith("."))
            if not found:
                raise InputError(f"{path} holds no line files ({' or '.join(_SUFFIXES)}).")
        files |= {file.resolve(): file for file in found}
    if not files:
        raise InputError("Give at least one HITRAN line file.")
    return list(files.values())


def read_lines(files: Sequence[Path], lowest: float, highest: float) -> tuple[Lines, tuple[float, float]]:
    """Return the lines between two wavenumbers, and the lowest and highest wavenumber in the files."""
    kept: list[_Line] = []
    spans: dict[_Line, list[tuple[float, float, Path]]] = {}
    extent = (math.inf, 0.0)
    for path in files:
        lines, (first, last) = _read_file(path, lowest, highest)
        extent = min(extent[0], first), max(extent[1], last)
        # One file may list equal lines on purpose, but overlapping downloads must not absorb twice.
        earlier = set(kept)
        new = [line for line in lines if line not in earlier]
        if len(new) < len(lines):
            notice(f"{path}: {len(lines) - len(new)} lines also stand in an earlier file, and count once.")
        for species in {line[:2] for line in new}:
            own = [line[2] for line in new if line[:2] == species]
            span = min(own), max(own)
            for low, high, other in spans.setdefault(species, []):
                if low < span[1] and span[0] < high:
                    notice(
                        f"{other} and {path} both have {molecules.molecule_name(int(species[0]))} lines of one "
                        "isotopologue in the same range. If they are two editions, the gas absorbs twice: give one."
                    )
            spans[species].append((*span, path))
        kept += new
    molecule, isotopologue, *numbers = np.array(kept).reshape(-1, 2 + len(_FIELDS)).T
    return Lines(molecule.astype(int), isotopologue.astype(int), *numbers), extent


def _read_file(path: Path, lowest: float, highest: float) -> tuple[list[_Line], tuple[float, float]]:
    lines, count, first, last = [], 0, math.inf, 0.0
    with open_text(path) as file:
        try:
            for number, text in enumerate(file, 1):
                text = text.rstrip().rstrip("\x1a")
                if not text or text.startswith("#"):
                    continue
                line = _parse(text, f"{path}, line {number}")
                count, first, last = count + 1, min(first, line[2]), max(last, line[2])
                if lowest <= line[2] <= highest:
                    lines.append(line)
        except UnicodeError as error:
            raise undecodable(path, error) from None
    if not count:
        raise InputError(f"{path} holds no lines.")
    _check_against_header(path, count)
    return lines, (first, last)


def _parse(text: str, place: str) -> _Line:
    # HAPI appends further parameters to a record after commas.
    overlong = len(text) > _RECORD and text[_RECORD] != ","
    if not _START.match(text) or overlong:
        raise InputError(f"{place} is not a HITRAN record of {_RECORD} characters: it begins {text[:40]!r}.")
    if len(text) < _RECORD:
        raise InputError(f"{place} is cut short: it has {len(text)} of a HITRAN record's {_RECORD} characters.")
    species = int(text[:2]), _ISOTOPOLOGUES[text[2]]
    if not molecules.is_known(*species):
        raise InputError(f"{place}: unknown molecule {species[0]} with isotopologue {species[1]}.")
    values = []
    for name, (columns, lowest, highest) in _FIELDS.items():
        values.append(value := _number(text[columns], name, place))
        if not lowest <= value <= highest:
            raise InputError(f"{place}: the {name} must be from {lowest:g} to {highest:g}, not {value:g}.")
    return (*species, *values)


def _number(text: str, name: str, place: str) -> float:
    for spelling in (text, text[:-4] + "E" + text[-4:]):  # Fortran drops the E before an exponent of three digits
        try:
            if math.isfinite(value := float(spelling)):
                return value
        except ValueError:
            continue
    raise InputError(f"{place}: the {name} {text.strip()!r} is not a number.")


def _check_against_header(path: Path, count: int) -> None:
    """Compare the number of lines with HAPI's header, to notice a file that was cut off between two records."""
    try:
        expected = json.loads(path.with_suffix(".header").read_bytes())["number_of_rows"]
    except (OSError, ValueError, KeyError, TypeError):
        return
    if isinstance(expected, int) and count < expected:
        raise InputError(f"{path} is cut short: it has {count} lines, and its header says {expected}.")
