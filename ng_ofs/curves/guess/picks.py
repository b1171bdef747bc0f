"""The curves that the guesser has picked out of a file, and the layouts that describe them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ng_ofs.curves.curves import Reading
from ng_ofs.curves.layout import CURVE, CURVE_ROLES, IMAG, REAL, REFERENCE, SAMPLES, Entries, spelled
from ng_ofs.curves.words.statements import Statements
from ng_ofs.curves.words.value_names import TRANSMISSION, ValueName
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import FileLayout
from ng_ofs.tables.blocks import Block
from ng_ofs.tables.formats.variables import Variable
from ng_ofs.tables.reading import Content


@dataclass(frozen=True, eq=False)
class Request:
    """One file with the layout that the user stated for it, and the notes that the guesser collects."""

    content: Content
    stated: FileLayout
    entries: Entries  # of the statement's `columns`
    grid: Grid  # the band helps to tell an axis and its unit
    quantity: str = TRANSMISSION
    axis_file: Content | None = None
    raw: bool = False  # the curves are divided by a reference, or are one, so they may be any signal
    left_out: list[tuple[str, str]] = field(default_factory=list)  # place and reason
    notes: list[str] = field(default_factory=list)
    evidence: dict[str, str] = field(default_factory=dict)  # by key, as far as it holds for all tables

    @property
    def axis_elsewhere(self) -> bool:
        return bool(self.stated.axis_file or self.stated.axis_range)

    def unnamed(self, index: int) -> str:
        """Return the label for a curve that has none."""
        return f"{'filter' if self.quantity == TRANSMISSION else 'spectrum'} {index}"


@dataclass(frozen=True, eq=False)
class Table:
    """A block of a sheet, the vectors of a group side by side, or a matrix."""

    block: Block
    sheet: str | None = None  # its name in a layout
    paths: tuple[str, ...] = ()  # of the vectors
    # Only a matrix has the rest.
    way: str | None = None  # columns or rows
    name: ValueName | None = None  # of all its curves
    labels: tuple[str, ...] = ()
    axis: Variable | None = None
    entries: tuple[str, ...] = ()  # for the other variables that belong to it
    picked: bool = False


@dataclass(frozen=True, eq=False)
class Ruler:
    """An axis before its unit is known."""

    source: str
    values: np.ndarray
    name: str
    statements: Statements
    named: bool  # the file or the user says that it is one


@dataclass(frozen=True, eq=False)
class Group:
    """What the curves along one axis share."""

    request: Request
    table: Table
    block: Block  # with a column for each curve
    axis: int | None  # None if it is not in the block
    keys: list[int]  # the columns that tell the curves of a long table apart
    ruler: Ruler
    unit: str
    evidence: dict[str, str]


@dataclass(eq=False, slots=True)
class Pick:
    """One curve that the guesser has found: its cells, label and unit."""

    group: Group
    column: int
    rows: np.ndarray  # the same array for all the curves of one step of a long table
    name: ValueName
    label: str
    unit: str | None
    why_unit: str
    key: str = ""  # its value in a column of labels, or the parameters of its step in a sweep
    above: tuple[str, ...] = ()  # the cells over its column in the other rows of the heading, the nearest first
    partners: dict[str, int] | None = None  # by role, the columns of its imaginary part and its reference
    picked: bool = False  # the user named it

    @property
    def values(self) -> np.ndarray:
        return self.group.block.values[self.rows, self.column]

    @property
    def peak(self) -> float:
        whole = len(self.rows) == len(self.group.block.rows)
        return float(self.group.block.peaks[self.column] if whole else np.fmax.reduce(self.values))

    @property
    def place(self) -> str:
        return self.group.block.place(self.rows[0] if self.key else None, self.column)


def kept(picks: list[Pick], keep: list[bool], reason: str) -> list[Pick]:
    for pick in itertools.compress(picks, np.logical_not(keep)):
        pick.group.request.left_out.append((pick.place, reason))
    return list(itertools.compress(picks, keep))


def readings(picks: list[Pick]) -> Iterator[tuple[Request, Reading]]:
    """Yield a complete layout for each axis. Steps of a long table share one if their columns and units agree."""
    for group, members in itertools.groupby(picks, key=lambda pick: pick.group):
        steps = [list(step) for _, step in itertools.groupby(members, key=lambda pick: id(pick.rows))]
        runs = itertools.groupby(steps, key=lambda step: [(pick.column, pick.unit) for pick in step])
        for alike in (list(run) for _, run in runs) if group.keys else ([step] for step in steps):
            evidence = group.request.evidence | group.evidence
            evidence["transmission_unit"] = "; ".join(list(dict.fromkeys(pick.why_unit for pick in alike[0]))[:3])
            yield group.request, Reading(group.request.content, _layout(group, alike), evidence)


def _layout(group: Group, steps: list[list[Pick]]) -> FileLayout:
    block, table, picks, sheet = group.block, group.table, steps[0], group.block.sheet

    def spans(columns: list[int]) -> list[str]:
        return spelled(block.columns[columns], sheet.column_numbers)

    def entries(role: str, columns: list[int]) -> list[str]:
        if table.paths:
            names = [table.paths[column] for column in columns]
        else:
            word = "row" if sheet.transposed else "column"
            names = [f"{word}{'s' * ('-' in text)} {text}" for text in spans(columns)] if columns else []
        return names if role == CURVE else [f"{role}={name}" for name in names]

    unit = picks[0].unit if len({pick.unit for pick in picks}) == 1 else None
    curves = []
    for role, run in itertools.groupby(picks, key=lambda pick: _role(pick, unit)):
        curves += entries(role, [pick.column for pick in run])
    for role in (IMAG, REFERENCE):
        partners = [pick.partners[role] for pick in picks if pick.partners and role in pick.partners]
        curves += entries(role, partners[:1] if len(set(partners)) == 1 else partners)
    rows = np.sort(np.concatenate([step[0].rows for step in steps]), kind="stable")
    samples = spelled(block.rows[rows], sheet.row_numbers)
    axis = [] if group.axis is None else [group.axis]
    found: dict[str, Any] = {"sheet": table.sheet, "wavelength_unit": group.unit, "transmission_unit": unit}
    if sheet.transposed:
        lines = sorted({line for pick in picks for line in (pick.column, *(pick.partners or {}).values())})
        plain = not any(role not in CURVE_ROLES[:1] for role, _ in Entries(tuple(curves)).pairs)
        columns = [*(f"{SAMPLES}=columns {text}" for text in samples), *([] if plain else curves)]
        found |= {"layout": "rows", "rows": ",".join(spans(lines)), "header_row": int(spans(axis)[0]) if axis else None}
    else:
        columns = [*entries("axis", axis), *entries("label", group.keys), *curves]
        header_row = None if block.header_row is None else int(sheet.row_numbers[block.header_row]) or None
        header_row = 0 if group.request.stated.header_row == 0 else header_row
        found |= {"layout": "columns", "rows": ",".join(samples), "header_row": header_row}
    labels = tuple(pick.label for step in steps for pick in step)
    return group.request.stated.model_copy(update=found | {"columns": (*table.entries, *columns), "labels": labels})


def _role(pick: Pick, shared_unit: str | None) -> str:
    return REAL if IMAG in (pick.partners or ()) else CURVE if shared_unit else str(pick.unit)
