"""Which columns of a block are spectral axes, which other columns belong to each, and the unit of an axis."""

import os
import re
import shlex
from pathlib import Path

import numpy as np

from ng_ofs.curves.guess.picks import Request, Ruler
from ng_ofs.curves.reader import counts
from ng_ofs.curves.units import MOST_PERCENT, to_nm
from ng_ofs.curves.words.axis_names import AxisName, axis_name
from ng_ofs.curves.words.value_names import value_name
from ng_ofs.errors import InputError
from ng_ofs.physics.grid import Grid
from ng_ofs.tables.blocks import Block
from ng_ofs.tables.spans import mostly_monotonic

COUNTER_NAME = re.compile(r"|#|index|idx|no\.?|nr\.?|row|pixel|point|unnamed: 0", re.I)
_PLAIN_LABEL = re.compile(r"[A-Za-z]?[-_ ]?\d*")  # there may be many thousands, so they get no closer look
_FREQUENCY = re.compile(
    r"^(f|f_?n|f0|ω|omega|ν|nu)\b|ω ?a\b|^fa/c|\b([adpΛ]|period|pitch) ?(/|_?over_?) ?(λ|lam|wav|wl)|normali[sz]ed",
    re.I,
)
_OPTICAL_NM, _CONCEIVABLE_NM = (150, 30_000), (30, 1e6)
# The units that are tried where none is stated, by the quantity that the axis is named for.
LIKELY_UNITS = {
    None: ("nm", "um", "m", "cm-1", "angstrom"),
    "wavelength": ("nm", "um", "m", "angstrom"),
    "wavenumber": ("cm-1",),
    "frequency": ("THz", "GHz", "Hz", "cm-1"),
    "energy": ("eV", "meV"),
}


def is_ordered(values: np.ndarray) -> bool:
    """Return whether these numbers are positive and, but for a few, run in one direction."""
    values = values[~np.isnan(values)]
    return bool(mostly_monotonic(values) and values.min() > 0)


def reaches_over(values: np.ndarray, grid: Grid, name: str = "") -> bool:
    """Return whether these numbers cover the band, in the unit that the name states or else in a likely one."""
    values, stated = values[~np.isnan(values)], axis_name(name)
    if len(values) < 2 or not 1e-100 < values.min() <= values.max() < 1e100:
        return False
    ends = np.array([values.min(), values.max()])
    units = [stated.unit] if stated.unit else LIKELY_UNITS[stated.quantity]
    return any(grid.covered_by(to_nm(ends, unit)) for unit in units)


def could_span(values: np.ndarray, grid: Grid, name: str = "") -> bool:
    """Return whether these numbers could be an axis that covers the band. Row numbers are none, even with gaps."""
    row_numbers = not axis_name(name).certain and not axis_name(name).unit and _are_row_numbers(values)
    return is_ordered(values) and reaches_over(values, grid, name) and not row_numbers


def _are_row_numbers(values: np.ndarray) -> bool:
    return counts(values) or (len(values) > 0 and values[0] == 1 and values[-1] < 1000 and not (values % 1).any())


def is_ruler(values: np.ndarray) -> bool:
    """Return whether these numbers are too large for a transmission, or rise or fall by even steps."""
    steps = np.diff(values)
    even = len(steps) > 3 and np.median(np.abs(np.diff(steps))) < 0.01 * np.median(np.abs(steps))
    return bool(even or (len(values) and values.min() > MOST_PERCENT))


def named_axes(block: Block, columns: list[int]) -> list[int]:
    """Return the columns that are named like an axis. After the first, their values must look like one too."""
    names = {c: axis_name(block.header[c]) for c in columns if not _PLAIN_LABEL.fullmatch(block.header[c])}

    def fits(column: int) -> bool:
        values = block.numbers_in(column)
        if block.sheet.transposed:
            return is_ordered(values)
        like_a_curve = len(values) and 0.01 < values.max() <= MOST_PERCENT and not is_ordered(values)
        return is_ruler(values) or bool(names[column].quantity and not (like_a_curve and np.ptp(values)))

    certain = [column for column, name in names.items() if name.certain]
    return [c for c in certain if c == columns[0] or (c == certain[0] and names[c].quantity) or fits(c)]


def find_axes(block: Block, columns: list[int], grid: Grid) -> list[int]:
    if block.sheet.transposed:
        return sorted({0, *named_axes(block, columns)})
    names = {c: axis_name(block.header[c]) for c in columns if not _PLAIN_LABEL.fullmatch(block.header[c])}
    likely = {column: name for column, name in names.items() if not name.certain and (name.quantity or name.unit)}
    axes = named_axes(block, columns) or [_likeliest_axis(block, columns, likely, grid)]
    first = block.numbers_in(axes[0])
    if not len(first):
        return axes
    # Each curve may have its own axis, under a name such as "wl_F2" or under none.
    large = np.flatnonzero(block.values[0] > min(first.min() / 3, MOST_PERCENT)).tolist()
    candidates = {*likely, *large} & set(columns[:-1]) | likely.keys() & {columns[-1]}
    further = [c for c in candidates - set(axes) if _is_further_axis(block, c, likely.get(c), first, grid)]
    return sorted(axes + further)


def _likeliest_axis(block: Block, columns: list[int], likely: dict[int, AxisName], grid: Grid) -> int:
    """Return a column whose name hints at an axis and whose values fit the band, or else the first column."""
    fitting = [column for column in likely if reaches_over(block.values[:, column], grid, block.header[column])]
    if hinted := [column for column in fitting if likely[column].quantity]:
        return hinted[0]
    first = _first_measured_column(block, columns, grid)
    return first if not fitting or reaches_over(block.values[:, first], grid, block.header[first]) else fitting[0]


def _first_measured_column(block: Block, columns: list[int], grid: Grid) -> int:
    """Return the first column that is no note, no counter of the rows, and no parameter of a sweep."""
    least = min(5, block.numbers[columns].max())
    columns = [column for column in columns if block.numbers[column] >= least]
    if len(columns) > 2 and COUNTER_NAME.fullmatch(block.header[columns[0]]) and counts(block.values[:, columns[0]]):
        columns = columns[1:]
    levels = {column: len(np.unique(block.numbers_in(column))) for column in columns[:-1][:6]}
    if len(levels) < 2 or 2 * levels[columns[0]] > len(block.rows):
        return columns[0]
    # In a sweep, the axis has more different values than a parameter, and repeats them or is in order.
    regular = [c for c in levels if 2 * levels[c] <= len(block.rows) or is_ordered(block.values[:, c])]
    fitting = [column for column in regular if reaches_over(block.values[:, column], grid)]
    return max(fitting, key=levels.__getitem__, default=columns[0])


def _is_further_axis(block: Block, column: int, name: AxisName | None, first: np.ndarray, grid: Grid) -> bool:
    own, title = block.numbers_in(column), block.header[column]
    if not is_ordered(own) or 2 * len(np.unique(own)) <= len(own):
        return False
    no_transmission, spans = own.min() > MOST_PERCENT or own.max() < 1e-3, could_span(own, grid, title)
    if name and ((name.quantity and name.unit) or (spans and (name.quantity or no_transmission))):
        return True
    if value_name(title).quantity:
        return False
    if no_transmission:
        return bool(first.min() / 3 < np.median(own) < 3 * first.max())
    # In µm or eV, an axis has the size of a transmission in per cent. Only its range gives it away.
    ratios = np.array([own.min() / first.min(), own.max() / first.max()]) if first.min() > 0 else np.zeros(2)
    return bool(((ratios > 1 / 1.5) & (ratios < 1.5)).all()) and spans


def group_by_axis(block: Block, axes: list[int], others: list[int], stated: list[int]) -> list[tuple[int, list[int]]]:
    """Assign each column to the axis on its left. Of adjacent axes, which differ only in unit, take the clearest."""

    def merit(axis: int) -> tuple[bool, ...]:
        name, values = axis_name(block.header[axis]), block.numbers_in(axis)
        varies = len(values) > 0 and values.min() < values.max()
        return axis in stated, varies, not name.bad_unit, bool(name.unit), name.certain, name.quantity == "wavelength"

    before = np.searchsorted(others, axes)
    clusters = [cluster.tolist() for cluster in np.split(np.array(axes), np.flatnonzero(np.diff(before)) + 1)]
    owners = np.searchsorted([cluster[0] for cluster in clusters], others)
    axis_comes_last = set(owners.tolist()) == set(range(len(clusters)))
    owners = owners if axis_comes_last else np.maximum(owners - 1, 0)
    groups = [(max(each, key=merit), np.array(others)[owners == at].tolist()) for at, each in enumerate(clusters)]
    return [group for group in groups if group[1]] or groups[:1]


def axis_unit(ruler: Ruler, request: Request) -> tuple[str, str]:
    """Return the unit and its evidence: as the user or the file states it, or else the one that covers the band."""
    stated, values, grid = request.stated, ruler.values, request.grid
    if bool(stated.period_nm) != ("period" in (stated.wavelength_unit or "period" * bool(stated.period_nm))):
        raise InputError(
            f"{ruler.source}: --period-nm goes with the wavelength units 1/period and period, and only them."
        )
    if stated.wavelength_unit or stated.period_nm:
        return stated.wavelength_unit or "1/period", "stated"
    named, said, binding = axis_name(ruler.name), ruler.statements.axis or AxisName(), ruler.statements.axis_binds
    if ruler.statements.axis_in_passing and reaches_over(values, grid, ruler.name):
        said = said if said.unit and grid.covered_by(to_nm(values, said.unit)) else AxisName()
    for each in (named, said) if binding or not named.unit else (named,):
        if each.bad_unit:
            raise _open(ruler, f"{each.bad_unit!r} is not a known unit of {each.quantity or 'a spectral axis'}")
    if binding and named.unit and said.unit not in (None, named.unit):
        raise _open(ruler, f"the header says {named.unit}, but the lines above it say {said.unit}")
    quantity = "frequency" if _FREQUENCY.search(ruler.name) else named.quantity or said.quantity
    quantity = "energy" if ruler.name in ("E", "hv", "hν") and reaches_over(values, grid, "eV") else quantity
    if unit := named.unit or said.unit:
        nm = to_nm(values, unit)
        if not grid.covered_by(nm) and not _CONCEIVABLE_NM[0] < np.median(nm) < _CONCEIVABLE_NM[1]:
            reach = f"read in {unit}, it spans {nm.min():.6g} to {nm.max():.6g} nm and does not cover the band"
            raise _open(ruler, f"{reach} or any other light, so the stated unit contradicts the values")
        return unit, f"named {ruler.name[:60]!r}" if named.unit else "said above the table"
    unit = _unit_by_band(ruler, quantity, grid)
    rivals = _rival_units(ruler, quantity, unit)
    others = f", though they could be in {' or '.join(rivals)}" if rivals else ""
    request.notes.append(
        f"assumed wavelengths in {unit}, which fits the band best{others}; --wavelength-unit overrides"
    )
    if not quantity and unit == "um" and not grid.covered_by(to_nm(values, unit)):
        request.notes.append("if the axis is a frequency, state --period-nm NM or --wavelength-unit 1/um")
    return unit, "the file names none, and this one fits the band"


def _rival_units(ruler: Ruler, quantity: str | None, assumed: str) -> list[str]:
    """Return the other units in which an axis would be light too. Refuse it if anything speaks for one of them."""
    values, mentioned = ruler.values, ruler.statements.axis_units
    units = [unit for unit in LIKELY_UNITS[quantity] + ("eV",) * (not quantity) if unit != assumed]
    rivals = [unit for unit in units if _OPTICAL_NM[0] < np.median(to_nm(values, unit)) < _OPTICAL_NM[1]]
    doubts = {unit: f"{line[:60]!r} suggests" for unit, line in mentioned if assumed not in dict(mentioned)}
    # An interferometer spans about 400 to 4000 cm-1, in odd steps or downwards.
    if 300 < values.min() < 1000 and 3500 < values.max() < 8000 and (values[0] > values[-1] or (values % 0.5).any()):
        doubts["cm-1"] = "is usual for an FTIR spectrum"
    for unit in (unit for unit in rivals if unit in doubts):
        doubt = f"{values.min():g} to {values.max():g} could be in {assumed} or, as {doubts[unit]}, in {unit}"
        raise _open(ruler, doubt, f"--wavelength-unit {assumed}, or --wavelength-unit {unit}")
    return rivals


def _unit_by_band(ruler: Ruler, quantity: str | None, grid: Grid) -> str:
    values, reach = ruler.values, f"{ruler.values.min():g} to {ruler.values.max():g}"
    if not quantity and counts(values):
        raise InputError(
            f"{ruler.source}: {reach} only counts the samples and is no axis. {no_axis(Path(ruler.source))}"
        )
    covering = [unit for unit in LIKELY_UNITS[quantity] if grid.covered_by(to_nm(values, unit))]
    scattered = not is_ordered(values) and 2 * len(np.unique(values)) > len(values) and not is_ruler(np.sort(values))
    scattered = scattered or (len(values) < 8 and values.max() <= 1)
    if scattered and not (quantity or ruler.named) and covering in ([], ["um"]):
        raise InputError(
            f"{ruler.source}: {reach} looks like values of curves, not like an axis. {no_axis(Path(ruler.source))}"
        )
    if "angstrom" in covering and len(covering) > 1 and ("nm" in covering or values.min() < 1000):
        covering.remove("angstrom")  # far the rarer, or no longer light
    if len(covering) > 1:
        raise _open(ruler, f"the unit of {reach} is ambiguous ({' or '.join(covering)})")
    if covering:
        return covering[0]
    if quantity == "frequency" and np.median(values) < 20:
        raise _open(ruler, f"{reach} looks like a normalized frequency", "--period-nm NM, or --wavelength-unit 1/um")
    for unit in ("THz", "GHz", "Hz") if quantity is None else ():
        if grid.covered_by(to_nm(values, unit)):
            raise _open(ruler, f"{reach} has no unit, and covers the band only as {unit}", f"--wavelength-unit {unit}")
    # Name the likeliest, so that the message on coverage makes sense.
    middle_nm = {unit: np.median(to_nm(values, unit)) for unit in LIKELY_UNITS[quantity]}
    if _OPTICAL_NM[0] < middle_nm.get("nm", 0) < 3000:
        return "nm"
    return min(middle_nm, key=lambda unit: abs(np.log(middle_nm[unit] ** 2 / (grid.first_nm * grid.last_nm))))


def _open(ruler: Ruler, doubt: str, statement: str = "--wavelength-unit UNIT, or --period-nm NM") -> InputError:
    return InputError(
        f"{ruler.source}: {doubt}. Name the unit in the header, as in wavelength_nm. State it: {statement}."
    )


def no_axis(path: Path) -> str:
    """Return the advice for a file that lacks its axis. It names a file of wavelengths if one lies beside it."""
    beside = sorted(path.parent.glob("*[Ww]ave[ln]*")) if os.path.isfile(path) else []
    return f"State it: --axis-file {shlex.quote(str(beside[0])) if beside else 'FILE'}, or --axis-range FIRST,LAST."


def without_overlaps(values: np.ndarray, nm: np.ndarray, grid: Grid) -> np.ndarray:
    """Return a mask without the samples that a spectrometer repeats where it changes detectors."""
    rising = values * np.sign(values[-1] - values[0])
    keep = ~(np.append(False, np.diff(rising) == 0) & ((nm < grid.first_nm - 10) | (nm > grid.last_nm + 10)))
    keep |= keep.mean() < 0.9
    starts = [0, *(np.flatnonzero(np.diff(rising) < 0) + 1).tolist(), len(rising)]
    for start, turn, stop in zip(starts, starts[1:], starts[2:], strict=False) if len(starts) < 8 else ():
        before, after = rising[start:turn], rising[turn:stop]
        shared = np.count_nonzero(before >= after[0]), np.count_nonzero(after <= before[-1])
        if min(shared) >= 2 and 2 * shared[0] < len(before) and 2 * shared[1] < len(after):
            middle = (before[-1] + after[0]) / 2
            keep[start:stop] &= np.append(before <= middle, after > middle)
    return keep
