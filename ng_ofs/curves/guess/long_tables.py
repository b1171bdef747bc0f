"""Long tables and parameter sweeps, in which the curves follow each other down the rows."""

import re
from dataclasses import dataclass

import numpy as np

from ng_ofs.curves.guess.orientation import LABEL_NAME
from ng_ofs.curves.guess.picks import Request
from ng_ofs.curves.guess.roles import Roles
from ng_ofs.curves.layout import CURVE_ROLES, LABEL
from ng_ofs.curves.words.axis_names import is_axis_unit
from ng_ofs.curves.words.plain import word
from ng_ofs.curves.words.value_names import (
    DENSITY,
    PARAMETER,
    REFLECTANCE,
    TRANSMISSION,
    VALUE,
    ValueName,
    value_name,
)
from ng_ofs.curves.words.vocabulary import SPECTRAL_WORDS
from ng_ofs.errors import InputError
from ng_ofs.tables.blocks import Block, by_set
from ng_ofs.tables.numerals import is_number
from ng_ofs.tables.sheet import uncommented

_MOST_PARAMETERS = 30
_PORT = re.compile(word("port"), re.I)


@dataclass(frozen=True, eq=False)
class Steps:
    """The rows of a table, sorted into one set for each curve."""

    keys: list[int]  # the columns that tell the sets apart
    parameters: list[int]  # columns of numbers that follow from the keys
    rows: list[np.ndarray]


def find_steps(block: Block, rows: np.ndarray, axis: int, numeric: list[int], roles: Roles) -> Steps | None:
    """The sets of rows, if some columns are labels or parameters and the axis runs once for each of their values."""
    wavelengths = block.values[rows, axis]
    parameters, measured = _parameters_and_measurement(block, numeric, roles.given)
    candidates = roles.worded + parameters
    keys = [c for c in candidates if roles.given.get(c) == LABEL or _is_surely_a_key(block, rows, c, axis, measured)]
    sets = block.sets(rows, keys)
    repeats, turns = _disorder(wavelengths, sets)
    for column in [column for column in candidates if column not in keys]:
        in_order = not turns and 4 * repeats < len(rows)
        if in_order and (sets.any() or measured is None):
            break
        finer = block.sets(rows, [*keys, column])
        if np.bincount(finer).min() < 2 or 3 * (finer.max() + 1) > len(rows) + 2:
            continue
        disorder = _disorder(wavelengths, finer)
        if in_order:
            # Curves on their own axes, sorted by wavelength, show only in how the values jump between them.
            helps = _jumps(block.values[rows, measured], finer) < 0.3 * _jumps(block.values[rows, measured], sets)
        else:
            helps = disorder[0] < 0.9 * repeats or (not repeats and not disorder[1])
        if helps:
            keys, sets, (repeats, turns) = [*keys, column], finer, disorder
    if 4 * repeats >= len(rows) and not set(keys) & set(roles.worded):
        return _restarts(block, rows, wavelengths, numeric)
    if not keys:
        return None
    members = [rows[places] for places in by_set(sets)]
    steady = [c for c in parameters if c not in keys and not any(np.ptp(block.values[own, c]) for own in members)]
    return Steps(sorted(keys), steady if len(members) > 1 else [], members)


def _restarts(block: Block, rows: np.ndarray, wavelengths: np.ndarray, numeric: list[int]) -> Steps | None:
    """A plot's export runs through the same wavelengths once for each of its lines, and names none of them."""
    starts = np.flatnonzero(wavelengths == wavelengths[0])
    if len(starts) < 2 or len(rows) % len(starts) or len(rows) < 5 * len(starts) or not 0 < len(numeric) < 5:
        return None
    axes, values = (each.reshape(len(starts), -1) for each in (wavelengths, block.values[rows, numeric[-1]]))
    pasted_twice = (values == values[0]).all()
    return None if pasted_twice or (axes != axes[0]).any() else Steps([], [], np.split(rows, len(starts)))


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
        if given.get(column) in CURVE_ROLES
        or name.unit
        or (name.quantity in (TRANSMISSION, REFLECTANCE, DENSITY, VALUE) and (name.sure or not name.stem))
    ]
    # A solver's t, r and a may be a thickness, a radius and a period.
    measured = [column for column in measured if names[column].label not in ("t", "r", "a", "y")] or measured[-1:]
    parameters = [column for column in names if column not in (measured or numeric[-1:])]
    return parameters, measured[0] if measured else numeric[0] if len(numeric) == 1 else None


def _is_surely_a_key(block: Block, rows: np.ndarray, column: int, axis: int, measured: int | None) -> bool:
    """Return whether a column is called a label, or stands before the axis and stays the same over many rows."""
    name, all_numbers = block.header[column], block.numbers[column] == len(block.rows)
    named = bool(name and LABEL_NAME.fullmatch(name))
    if not (column < axis or (named and not all_numbers)):
        return False
    filled = (block.codes[rows, column] > 0) | ~np.isnan(block.values[rows, column])
    if not filled[0] or not (named or filled.all()):
        return False
    counts = np.bincount(block.levels(rows, column))
    if not all_numbers:
        return bool(2 * len(counts) <= len(rows) and (column < axis or len(counts) > 1))
    if len(counts) == 1:  # the one step of a sweep, unless it is a flat filter
        return named or measured is not None or value_name(name).quantity == PARAMETER
    return bool(named and counts.min() > 2 and (block.values[rows, column] % 1 == 0).all())


def _disorder(wavelengths: np.ndarray, sets: np.ndarray) -> tuple[int, int]:
    """How often, within a set, a wavelength is repeated, and how often the axis turns round."""
    order = np.argsort(sets, kind="stable")
    wavelengths, same = wavelengths[order], np.diff(sets[order]) == 0
    steps = np.sign(np.diff(wavelengths))
    turns = np.count_nonzero((steps[1:] * steps[:-1] < 0) & same[1:] & same[:-1])
    if turns:
        steps = np.diff(wavelengths[np.lexsort((wavelengths, sets[order]))])
    return int(np.count_nonzero((steps == 0) & same)), int(turns)


@dataclass(frozen=True)
class Step:
    label: str
    name: ValueName | None  # where a column says T or R in each row
    unit: str | None


def describe_steps(block: Block, steps: Steps, worded: list[int], request: Request) -> list[Step]:
    rows = [own[0] for own in steps.rows]
    if not steps.keys:
        request.notes.append(f"the wavelengths start again, so it is read as {len(rows)} curves")
        return [Step(f"curve {number}", None, None) for number in range(1, len(rows) + 1)]
    ports = [key for key in steps.keys + steps.parameters if _PORT.search(block.header[key])]
    if len(ports) > 1 and len(rows) > 1 and not request.entries.named(LABEL):
        raise InputError(
            f"{block.place(column=ports[0])}: there is a curve for each pair of ports, so some are reflections. "
            f"State it: the filter's --rows and --columns, or --columns 'label={block.header[ports[0]]}' for all."
        )
    texts = {column: [block.text(row, column) for row in rows] for column in {*steps.keys, *worded}}
    kinds = next((key for key in steps.keys if _names_quantities(set(texts[key]))), None)
    units = next((column for column in worded if _names_units(block.header[column], set(texts[column]))), None)
    keys = [key for key in steps.keys if key not in (kinds, units)]
    keys = [key for key in keys if len(set(texts[key])) > 1] or keys
    described = []
    for index, row in enumerate(rows):
        name = None if kinds is None else value_name(texts[kinds][index])
        unit = None if name is None else "od" if name.quantity == DENSITY else name.unit
        if units is not None and texts[units][index] not in ("", "-", "1") and not request.stated.transmission_unit:
            unit = value_name(texts[units][index]).unit
            if unit is None:
                raise InputError(f"{block.place(row, units)}: {texts[units][index][:40]!r} is not a known unit.")
        described.append(Step(", ".join(_setting(block, row, key) for key in keys), name, unit))
    return described


def _names_quantities(texts: set[str]) -> bool:
    if len(texts) > 5 or not all(map(SPECTRAL_WORDS.is_quantity, texts)):
        return False
    return any(name.sure or name.quantity == TRANSMISSION for name in map(value_name, texts))


def _names_units(header: str, texts: set[str]) -> bool:
    return bool(re.fullmatch(r"((y|value)[ _]?)?units?", header, re.I)) and not any(map(is_axis_unit, texts))


def _setting(block: Block, row: int, column: int) -> str:
    """As "F-A", or "radius=200 nm" for a sweep."""
    name, text = uncommented(block.header[column]), block.text(row, column)
    if not is_number(text) or (name and LABEL_NAME.fullmatch(name)):
        return text
    unit = re.search(r"\s*[(\[](.*)[)\]]$", name)
    name = name[: unit.start()] if unit else name or f"column {block.columns[column] + 1}"
    suffix = f" {unit[1]}" if unit and not unit[1].isdigit() else ""
    return f"{name}={block.values[row, column]:.10g}{suffix}".strip()
