"""Long tables and parameter sweeps, in which the curves follow each other down the rows."""

import re
from dataclasses import dataclass

import numpy as np

from ng_ofs.files.curves.layouts.orientation import LABEL_NAME
from ng_ofs.files.curves.request import CURVE, LABEL
from ng_ofs.files.curves.words.axis_names import axis_name
from ng_ofs.files.curves.words.value_names import DENSITY, REFLECTANCE, TRANSMISSION, VALUE, value_name
from ng_ofs.tables.blocks import Block
from ng_ofs.tables.numerals import is_number

_MOST_PARAMETERS = 30


@dataclass(frozen=True, eq=False)
class Steps:
    """The rows of a table, sorted into one set for each curve."""

    keys: list[int]  # the columns that tell the sets apart
    parameters: list[int]  # columns of numbers that follow from the keys
    rows: np.ndarray  # set after set
    starts: np.ndarray  # where each set begins in `rows`


def find_steps(
    block: Block, rows: np.ndarray, axis: int, numeric: list[int], worded: list[int], given: dict[int, str]
) -> Steps | None:
    """The sets of rows, if some columns are labels or parameters and the axis runs once for each of their values."""
    wavelengths = block.values[rows, axis]
    parameters, measured = _parameters_and_measurement(block, numeric, given)
    keys = [column for column in worded + parameters if _is_surely_a_key(block, rows, column, axis, given)]
    sets = np.zeros(len(rows), dtype=np.int64)
    for column in keys:
        sets = _refined(sets, _levels(block, rows, column))
    repeats, turns = _disorder(wavelengths, sets)
    for column in [column for column in worded + parameters if column not in keys]:
        in_order = not turns and (keys or 4 * repeats < len(rows))
        if in_order and not repeats and (keys or measured is None):
            break
        finer = _refined(sets, _levels(block, rows, column))
        if np.bincount(finer).min() < 2 or 3 * (finer.max() + 1) > len(rows) + 2:
            continue
        disorder = _disorder(wavelengths, finer)
        if in_order and not keys:
            # Curves on their own axes, sorted by wavelength, show only in how the values jump between them.
            values = block.values[rows, measured if measured is not None else numeric[-1]]
            helps = _jumps(values, finer) < 0.3 * _jumps(values, sets) and measured is not None
        else:
            helps = disorder[0] < 0.9 * repeats or (not repeats and not disorder[1])
        if helps:
            keys, sets, (repeats, turns) = [*keys, column], finer, disorder
    if not keys or (4 * repeats >= len(rows) and not any(column in worded for column in keys)):
        return None
    order = np.argsort(sets, kind="stable")
    starts = np.flatnonzero(np.diff(sets[order], prepend=-1))
    steady = [c for c in parameters if c not in keys and _is_steady(block.values[rows[order], c], starts)]
    return Steps(sorted(keys), steady, rows[order], starts)


def _jumps(values: np.ndarray, sets: np.ndarray) -> float:
    """How far the values move from each row to the next of its set."""
    order = np.argsort(sets, kind="stable")
    return float(np.nansum(np.abs(np.diff(values[order]))[np.diff(sets[order]) == 0]))


def _parameters_and_measurement(
    block: Block, numeric: list[int], given: dict[int, str]
) -> tuple[list[int], int | None]:
    """The columns that may be parameters, and the first that surely is a measurement, if one is."""
    names = {column: value_name(block.header[column]) for column in numeric[:_MOST_PARAMETERS]}
    measured = [
        column
        for column, name in names.items()
        if given.get(column) == CURVE
        or name.unit
        or (name.quantity in (TRANSMISSION, REFLECTANCE, DENSITY, VALUE) and (name.sure or not name.stem))
    ]
    # A solver's t, r and a may be a thickness, a radius and a period.
    measured = [column for column in measured if names[column].label not in ("t", "r", "a", "y")] or measured[-1:]
    parameters = [column for column in names if column not in (measured or numeric[-1:])]
    return parameters, measured[0] if measured else numeric[0] if len(numeric) == 1 else None


def _is_surely_a_key(block: Block, rows: np.ndarray, column: int, axis: int, given: dict[int, str]) -> bool:
    if given.get(column) == LABEL:
        return True
    name, numbers = block.header[column], block.numbers[column]
    named = bool(name and LABEL_NAME.fullmatch(name))
    if not (column < axis or (named and numbers < len(block.rows))):
        return False
    filled = (block.codes[rows, column] > 0) | ~np.isnan(block.values[rows, column])
    if not filled[0] or not (named or filled.all()):
        return False
    counts = np.bincount(_levels(block, rows, column))
    if numbers == len(block.rows):
        # Before the axis, a number that never changes is the one step of a sweep.
        values = block.values[rows, column]
        return bool(len(counts) == 1 or (named and counts.min() > 2 and (values % 1 == 0).all()))
    return bool(2 * len(counts) <= len(rows) and (column < axis or len(counts) > 1))


def _levels(block: Block, rows: np.ndarray, column: int) -> np.ndarray:
    """A number for each different cell. An empty one goes with the cell above, as under a merged label."""
    values, codes = block.values[rows, column], block.codes[rows, column]
    numeric = ~np.isnan(values)
    cells = np.where(numeric, 0, codes).astype(np.int64)
    if numeric.any():
        cells[numeric] = len(block.sheet.words) + _numbered(values[numeric])
    return _numbered(cells[np.maximum.accumulate(np.where(cells > 0, np.arange(len(cells)), 0))])


def _numbered(values: np.ndarray) -> np.ndarray:
    """0 for the first value, 1 for the next that differs, and so on. Only the changes are sorted."""
    changes = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    _, first, inverse = np.unique(values[changes], return_index=True, return_inverse=True)
    return np.repeat(np.argsort(np.argsort(first))[inverse], np.diff(changes, append=len(values)))


def _refined(sets: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return _numbered(sets * (levels.max() + 1) + levels)


def _disorder(wavelengths: np.ndarray, sets: np.ndarray) -> tuple[int, int]:
    """How often, within a set, a wavelength is repeated, and how often the axis turns round."""
    order = np.argsort(sets, kind="stable")
    wavelengths, same = wavelengths[order], np.diff(sets[order]) == 0
    steps = np.sign(np.diff(wavelengths))
    turns = np.count_nonzero((steps[1:] * steps[:-1] < 0) & same[1:] & same[:-1])
    if turns:
        steps = np.diff(wavelengths[np.lexsort((wavelengths, sets[order]))])
    return int(np.count_nonzero((steps == 0) & same)), int(turns)


def _is_steady(values: np.ndarray, starts: np.ndarray) -> bool:
    return bool((np.minimum.reduceat(values, starts) == np.maximum.reduceat(values, starts)).all())


def step_label(block: Block, row: int, keys: list[int]) -> str:
    """As "F-A", or "radius=200 nm, height=0.4" for a sweep."""
    parts = []
    for column in keys:
        name, text = block.header[column], block.text(row, column)
        if is_number(text) and not (name and LABEL_NAME.fullmatch(name)):
            unit = re.search(r"\s*[(\[](.*)[)\]]$", name)
            name = name[: unit.start()] if unit else name or f"column {block.columns[column] + 1}"
            suffix = f" {unit[1]}" if unit and (axis_name(unit[1]).unit or unit[1].isalpha()) else ""
            text = f"{name}={block.values[row, column]:.10g}{suffix}"
        parts.append(text)
    return ", ".join(parts)
