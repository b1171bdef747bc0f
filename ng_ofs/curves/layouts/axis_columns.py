"""Which columns of a block are spectral axes, and which other columns belong to each."""

import re

import numpy as np

from ng_ofs.curves.axis import could_span, is_ordered, reaches_over
from ng_ofs.curves.units import MOST_PERCENT
from ng_ofs.curves.words.axis_names import AxisName, axis_name
from ng_ofs.curves.words.value_names import value_name
from ng_ofs.physics.grid import Grid
from ng_ofs.tables.blocks import Block

COUNTER_NAME = re.compile(r"|#|index|idx|no\.?|nr\.?|row|pixel|point|unnamed: 0", re.I)
_PLAIN_LABEL = re.compile(r"[A-Za-z]?[-_ ]?\d*")  # there may be many thousands, so they get no closer look


def find_axes(block: Block, columns: list[int], grid: Grid) -> list[int]:
    header = block.header
    names = {column: axis_name(header[column]) for column in columns if not _PLAIN_LABEL.fullmatch(header[column])}
    certain = [column for column, name in names.items() if name.certain]
    if block.sheet.transposed:
        return [0, *(column for column in certain if column and is_ordered(block.values[:, column]))]
    # A bare unit such as "eV" may be a label.
    axes = [c for c in certain if names[c].quantity or c == columns[0] or _is_ruler(block.numbers_in(c))]
    likely = {column: name for column, name in names.items() if not name.certain and (name.quantity or name.unit)}
    axes = axes or [_likeliest_axis(block, columns, likely, grid)]
    first = block.numbers_in(axes[0])
    if not len(first):
        return axes
    # Each curve may have its own axis, under a name such as "wl_F2" or under none.
    large = np.flatnonzero(block.values[0] > min(first.min() / 3, MOST_PERCENT)).tolist()
    candidates = {*likely, *large} & set(columns[:-1]) | likely.keys() & {columns[-1]}
    further = [c for c in candidates - set(axes) if _is_further_axis(block, c, likely.get(c), first, grid)]
    return sorted(axes + further)


def _is_ruler(values: np.ndarray) -> bool:
    """Whether these numbers are too large for a transmission, or rise or fall by even steps."""
    steps = np.diff(values)
    if len(steps) < 4:
        return bool(len(values) and values.min() > MOST_PERCENT)
    even = np.median(np.abs(np.diff(steps))) < 0.01 * np.median(np.abs(steps))
    return bool(values.min() > MOST_PERCENT or even)


def _likeliest_axis(block: Block, columns: list[int], likely: dict[int, AxisName], grid: Grid) -> int:
    """Where no name is beyond doubt: one that hints at an axis which fits the band, or else the first column."""
    fitting = [column for column in likely if reaches_over(block.values[:, column], grid, block.header[column])]
    if hinted := [column for column in fitting if likely[column].quantity]:
        return hinted[0]
    first = _first_measured_column(block, columns, grid)
    return first if not fitting or reaches_over(block.values[:, first], grid, block.header[first]) else fitting[0]


def _first_measured_column(block: Block, columns: list[int], grid: Grid) -> int:
    """The first that is no note, no counter of the rows, and no parameter in front of an axis."""
    least = min(5, block.numbers[columns].max())
    columns = [column for column in columns if block.numbers[column] >= least]
    if len(columns) > 2 and is_counter(block, columns[0]):
        columns = columns[1:]
    levels = {column: len(np.unique(block.numbers_in(column))) for column in columns[:-1][:6]}
    if len(levels) < 2 or 2 * levels[columns[0]] > len(block.rows):
        return columns[0]
    # In a sweep, the axis has more different values than a parameter, and repeats them or is in order.
    regular = [c for c in levels if 2 * levels[c] <= len(block.rows) or is_ordered(block.values[:, c])]
    fitting = [column for column in regular if reaches_over(block.values[:, column], grid)]
    return max(fitting, key=levels.__getitem__, default=columns[0])


def is_counter(block: Block, column: int) -> bool:
    """Whether a column only numbers the rows."""
    values = block.values[:, column]
    return bool(COUNTER_NAME.fullmatch(block.header[column]) and values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_further_axis(block: Block, column: int, name: AxisName | None, first: np.ndarray, grid: Grid) -> bool:
    own, title = block.numbers_in(column), block.header[column]
    if not is_ordered(own) or 2 * len(np.unique(own)) <= len(own):
        return False
    no_transmission = own.min() > MOST_PERCENT or own.max() < 1e-3
    if name and name.quantity and (name.unit or could_span(own, grid, title)):
        return True
    if name and no_transmission and could_span(own, grid, title):
        return True
    if value_name(title).quantity:
        return False
    if no_transmission:
        return bool(first.min() / 3 < np.median(own) < 3 * first.max())
    # In µm or eV, an axis has the size of a transmission in per cent. Only its range gives it away.
    ratios = np.array([own.min() / first.min(), own.max() / first.max()]) if first.min() > 0 else np.zeros(2)
    return bool(((ratios > 1 / 1.5) & (ratios < 1.5)).all()) and could_span(own, grid, title)


def group_by_axis(block: Block, axes: list[int], others: list[int]) -> list[tuple[int, list[int]]]:
    """Values belong to the axis on their left. Axes side by side are one in several units, and the best is taken."""

    def merit(axis: int) -> tuple[bool, ...]:
        name, values = axis_name(block.header[axis]), block.numbers_in(axis)
        varies = len(values) > 0 and values.min() < values.max()
        return bool(varies), not name.bad_unit, bool(name.unit), name.certain, name.quantity == "wavelength"

    clusters: list[list[int]] = []
    for axis, others_before in zip(axes, np.searchsorted(others, axes).tolist(), strict=True):
        if clusters and others_before == np.searchsorted(others, clusters[-1][0]):
            clusters[-1].append(axis)
        else:
            clusters.append([axis])
    owners = np.searchsorted([cluster[0] for cluster in clusters], others)
    axis_comes_last = set(owners.tolist()) == set(range(len(clusters)))
    owners = owners if axis_comes_last else np.maximum(owners - 1, 0)
    groups = [
        (max(cluster, key=merit), [others[index] for index in np.flatnonzero(owners == position).tolist()])
        for position, cluster in enumerate(clusters)
    ]
    return [group for group in groups if group[1]] or groups[:1]
