"""The paper's filter library, simulated by SRON: its download, and the steps that give the paper's indices."""

import os
import re
from pathlib import Path

import numpy as np

from ng_ofs.curves.curves import Axis, Collection, Curves
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.physics.grid import PAPER_BAND_NM, Grid
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.reading import text_sheet

COMMIT = "d6ad08b7171a5e8fa93c65d0a0a903d9390ffd61"
PAGE = f"https://github.com/AntKirill/CompressSpecLIACS-Public/tree/{COMMIT}/FilterLibrary"
URL = f"https://raw.githubusercontent.com/AntKirill/CompressSpecLIACS-Public/{COMMIT}/FilterLibrary/"
# SHA-256 by hole shape, in the paper's order.
_SHAPES = {
    "circle": "3a95f5449a0b2cce2b0d49edb60fc6bf354c3c56ba8100f140a95529040bfcd6",
    "cross": "f32ebb7719664cc5ebbf576cfc50b6089b87807d18e2be8823aef538c750a91c",
    "cross-hw": "3a52dbb9b37d118fc4a6377124e25f271e57a67f373837130202ea038cf37099",
    "octagon": "c0a139fb6020081db145b142bf6a18728d8c944d1b0ef1a249e6e19836fe9385",
    "square": "5340a5ce31abbeecc074478fc7b87890250f4b186d60ed5ca1c4bbc70659c6a2",
    "square-bcc": "98aede7f0bf6330ee4e9c61e02781fb5f320cfa0f2a513611cc8196bbf2bf860",
}
FILES = {f"FilterLibrary_{shape}_11-08-2022.txt": digest for shape, digest in _SHAPES.items()}
NAME, PAPER_COUNT, SAMPLES = "SRON", 4374, 301


def download() -> Path:
    """Return the cache folder, after fetching whichever of the six files are missing from it or damaged."""
    import pooch

    cache = expanded(os.environ.get("NG_OFS_CACHE") or pooch.os_cache("ng-ofs")) / "sron"
    base = os.environ.get("NG_OFS_SRON_URL", URL).rstrip("/")
    for name, digest in FILES.items():
        try:
            pooch.retrieve(
                f"{base}/{name}", f"sha256:{digest}", name, cache, downloader=pooch.HTTPDownloader(timeout=20)
            )
        except (OSError, ValueError) as error:
            cause = "its SHA-256 is not the expected one" if "hash" in str(error) else type(error).__name__
            raise InputError(
                f"Could not download {name} ({cause}). To get the library by hand, save the six "
                f"FilterLibrary_*_11-08-2022.txt files from {PAGE} into {cache}, or into any folder and give that "
                "folder as --library."
            ) from None
    return cache


def is_sron_folder(folder: Path) -> bool:
    return any((folder / name).exists() for name in FILES)


def as_in_the_paper(curves: Curves, grid: Grid) -> np.ndarray:
    """Return the transmission (filters, bins). Like the paper, stretch 1625-1669.8 nm onto 1625-1670 nm."""
    curves.axis.check_covers(grid)
    nm = Grid().wavelength_nm if (grid.first_nm, grid.last_nm) == PAPER_BAND_NM else curves.axis.nm
    return np.ascontiguousarray((grid.averaging(nm) @ curves.values[:, : len(nm)].T).T)


def read_sron(folder: Path) -> Collection:
    """Return the usable rows of the six files, on their own wavelengths."""
    if missing := [name for name in FILES if not (folder / name).exists()]:
        raise InputError(f"{folder} lacks {listing(missing)}. The paper's indices need all six files, from {PAGE}.")
    paper = Grid()
    labels, curves, dropped = [], [], []
    for shape, name in zip(_SHAPES, FILES, strict=True):
        wavelength_nm, rows = _read_file(folder / name)
        for line, design, curve in rows:
            if not ((curve > 0) & (curve < 1.1)).all():
                dropped.append((f"{name}, row {line}", "a value is not strictly between 0 and 1.1"))
            elif abs(np.fft.rfft(curve[: paper.bins])[21]) > 3:
                dropped.append((f"{name}, row {line}", "ringing: bin 21 of the Fourier transform exceeds 3"))
            else:
                labels.append(f"{shape} {design}")
                curves.append(curve)
    if not curves:
        raise InputError(f"{folder}: no row of the SRON files is usable.")
    if len(curves) != PAPER_COUNT:
        notice(
            f"{folder} gives {len(curves)} filters, not the paper's {PAPER_COUNT}, so the indices are not the paper's."
        )
    part = Curves(
        Axis(str(folder), wavelength_nm, "m"), np.array(curves), np.full(len(labels), "fraction"), tuple(labels)
    )
    return Collection(NAME, [part], tuple(dropped), [folder / name for name in FILES])


def _read_file(path: Path) -> tuple[np.ndarray, list[tuple[int, str, np.ndarray]]]:
    """Return the wavelengths in nm, and each design's row number, name and curve."""
    sheet = text_sheet(path)
    numeric = ~np.isnan(sheet.values)
    filled = [np.flatnonzero(cells) for cells in numeric | (sheet.codes > 0)]
    leads = [sheet.text(row, columns[0]) for row, columns in enumerate(filled)]
    start = next((row for row, lead in enumerate(leads) if lead.casefold() == "wavelength"), None)
    if start is None or numeric[start].sum() != SAMPLES:
        raise InputError(f'{path} is not an SRON file: it needs a row with "wavelength" and {SAMPLES} wavelengths.')
    designs = []
    for row in range(start + 1, len(leads)):
        design, line = re.fullmatch(r"\((.+)\|(.+)\)", leads[row]), int(sheet.row_numbers[row])
        if not design and not numeric[row].any():
            continue
        if not design or len(filled[row]) != SAMPLES + 2:
            raise InputError(
                f"{path}, row {line}: expected (lattice|width), status and {SAMPLES} values, not {len(filled[row])} "
                "cells."
            )
        columns = filled[row][2:]
        for column in columns[~numeric[row, columns]]:
            if (text := sheet.text(row, column)).casefold() not in ("nan", "inf", "-inf"):  # a diverged simulation
                raise InputError(f"{path}, row {line}, column {column + 1}: {text!r} is not a number.")
        designs.append((line, f"{design[1]}/{design[2]}", sheet.values[row, columns]))
    return sheet.values[start, numeric[start]] * 1e9, designs
