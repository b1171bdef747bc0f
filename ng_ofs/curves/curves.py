"""Curves as a file has them, before their units are settled."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ng_ofs.curves.axis import Axis
from ng_ofs.curves.words.value_names import ValueName


@dataclass(frozen=True, eq=False)
class Origin:
    """Where in a file a curve stands, as far as that can give it a label."""

    column: ValueName
    label: str  # what it is called if it needs no other name
    key: str = ""  # its value in a column of labels, or the parameters of its step in a sweep
    sheet: str = ""
    above: tuple[str, ...] = ()  # the cells over its column in the other rows of the heading, the nearest first
    titles: tuple[str, ...] = ()  # the lines above its block
    picked: bool = False  # the user named its column


@dataclass(frozen=True, eq=False)
class Curves:
    """Curves on one axis, in the units of their source."""

    table: object  # curves of one table share a guess at their unit
    source: str
    axis: Axis
    values: np.ndarray  # (curves, samples), NaN where there is no number
    origins: list[Origin]
    units: list[str | None]  # where the file states one; "signed" if the cells had a % and are fractions by now
    place: Callable[[int, int | None], str]  # of a curve, or of one of its samples
    why_missing: Callable[[int, int], str] = lambda curve, sample: "the value is missing"

    def only(self, curves: list[int] | None = None, samples: np.ndarray | None = None) -> "Curves":
        """Some of the curves, or some of their samples."""
        rows = list(range(len(self.values))) if curves is None else curves
        columns = np.arange(len(self.axis.values)) if samples is None else samples
        axis = replace(self.axis, values=self.axis.values[columns], place=lambda i: self.axis.place(columns[i]))
        return replace(
            self,
            axis=axis,
            values=self.values[np.ix_(np.array(rows), columns)],
            origins=[self.origins[row] for row in rows],
            units=[self.units[row] for row in rows],
            place=lambda curve, sample: self.place(rows[curve], None if sample is None else columns[sample]),
            why_missing=lambda curve, sample: self.why_missing(rows[curve], columns[sample]),
        )


@dataclass(eq=False)
class Found:
    """The curves of a file or a part of one, and what was left out (place and reason)."""

    parts: list[Curves] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)

    def add(self, other: "Found") -> None:
        self.parts += other.parts
        self.left_out += other.left_out
