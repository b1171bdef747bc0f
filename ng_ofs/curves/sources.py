"""Curves from wherever the user has them: a file, a folder, a DataFrame or arrays. Each is guessed, then read."""

import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.curves.curves import Collection, Curves
from ng_ofs.curves.folders import helper_files, is_named, read_folder
from ng_ofs.curves.guess.axes import could_span
from ng_ofs.curves.guess.picks import Pick, Request, kept, readings
from ng_ofs.curves.guess.scales import check_one_scale
from ng_ofs.curves.guess.whole_file import guess_curves
from ng_ofs.curves.layout import CURVE_ROLES, IGNORE, REFERENCE, Entries
from ng_ofs.curves.reader import Reader, divided, prepared
from ng_ofs.curves.words.value_names import REFLECTANCE, TRANSMISSION
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import FileLayout
from ng_ofs.tables.advice import advise
from ng_ofs.tables.file_names import expanded, valid_text
from ng_ofs.tables.formats.foreign import refuse_unnamed_tables
from ng_ofs.tables.formats.kinds import envi_files
from ng_ofs.tables.formats.variables import Variable
from ng_ofs.tables.reading import Content, read_content
from ng_ofs.tables.sheet import sheet_of_frame

_USUAL_MARKERS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -32768)  # and any number below -1e30
_PLACES = ("rows", "header_row", "skip_rows")


def read_collection(source: Any, grid: Grid, layout: FileLayout, ground: bool = False) -> Collection:
    guesser = _Guesser(grid, FileLayout(**{key: getattr(layout, key) for key in FileLayout.model_fields}), ground)
    others: list[tuple[str, str]] = []
    if not isinstance(source, str | os.PathLike):
        content = _from_memory(source, grid, "ground" if ground else "library", guesser.quantity)
        where, name, files, picks = content.source, content.source, [], guesser.guess(content)
    elif (path := expanded(source)).is_dir():
        by_path, others = read_folder(path, grid, layout, lambda file: guesser.guess(file, in_folder=True))
        where, name, files = str(path), path.resolve().name, list(by_path)
        picks = [pick for each in by_path.values() for pick in each]
    else:
        where, name, files, picks = str(path), path.name, [path], guesser.guess(path)
    requests = list(dict.fromkeys(pick.group.request for pick in picks))
    picks = guesser.as_named(picks, where)
    check_one_scale(picks)
    found = list(readings(picks))
    parts = [part for request, reading in found for part in guesser.read(request, reading.layout)]
    # Where several tables list their curves, each would report those of the others.
    left_out = [entry for each in requests for entry in each.left_out if not (layout.tables and each.stated.labels)]
    if left_out:
        places = (f"{place.removeprefix(where).lstrip(f', {os.sep}')} ({reason})" for place, reason in left_out)
        advise(f"{where}: not read as data: {listing(places, 3)}.")
    for note in dict.fromkeys(note for request in requests for note in request.notes):
        sources = [request.content.source for request in requests if note in request.notes]
        advise(f"{sources[0] if len(sources) == 1 else where}: {note}.")
    files = [each for file in files for each in envi_files(file) or [file]]
    files += dict.fromkeys(Path(file) for request in requests for file in helper_files(request.stated))
    left_out = [(valid_text(place), valid_text(reason)) for place, reason in left_out + others]
    name = valid_text(name, layout.encoding)
    return Collection(name, parts, tuple(left_out), files, [each for _, each in found], layout.files)


@dataclass(frozen=True)
class _Guesser:
    grid: Grid
    layout: FileLayout
    ground: bool
    helpers: dict[str, Content] = field(default_factory=dict)  # files of wavelengths and references, by path

    @property
    def quantity(self) -> str:
        return REFLECTANCE if self.ground else TRANSMISSION

    @functools.cached_property
    def statements(self) -> list[tuple[FileLayout, Entries]]:
        """The stated layout, followed by those of its `tables`, which inherit the keys that they do not set."""
        shared = self.layout.model_copy(update={"tables": None, "labels": None})
        own = [shared.model_copy(update=each.model_dump(exclude_none=True)) for each in self.layout.tables or ()]
        return [(each, Entries(each.columns)) for each in (self.layout.model_copy(update={"tables": None}), *own)]

    def guess(self, source: Path | Content, in_folder: bool = False) -> list[Pick]:
        path = source if isinstance(source, Path) else Path()
        statements = [each for each in self.statements[1:] if is_named(each[0].files, path)] or self.statements[:1]
        sheet = statements[0][0].sheet if len(statements) == 1 else None
        content = read_content(source, statements[0][0].encoding, sheet) if isinstance(source, Path) else source
        if content.kind == "text" and not all(stated.columns for stated, _ in statements):
            refuse_unnamed_tables(path)
        picks = []
        for stated, entries in statements:
            if stated.axis_file and stated.axis_range:
                raise InputError("An axis comes from --axis-file or from --axis-range, not from both.")
            if stated.full_scale is not None and (not stated.full_scale or stated.reference_file):
                raise InputError("--full-scale takes a number other than 0, and does not go with --reference-file.")
            own = {key: _beside(getattr(stated, key), path) for key in ("axis_file", "reference_file")}
            stated = stated.model_copy(update=own | {"files": path.name if in_folder else None})
            picks += guess_curves(self._request(content, stated, entries))
        return picks

    def _request(self, content: Content, stated: FileLayout, entries: Entries, raw: bool = False) -> Request:
        evidence = {}
        if stated.missing is None and (marker := _usual_marker(content)) is not None:
            stated, evidence = (
                stated.model_copy(update={"missing": (marker,)}),
                {"missing": "no curve has such a value"},
            )
        axis_file = self._helper(stated.axis_file, stated) if stated.axis_file else None
        raw = raw or bool(stated.reference_file or entries.named(REFERENCE))
        return Request(
            prepared(content, stated), stated, entries, self.grid, self.quantity, axis_file, raw, evidence=evidence
        )

    def _helper(self, path: str, stated: FileLayout) -> Content:
        if path not in self.helpers:
            self.helpers[path] = read_content(Path(path), stated.encoding)
        return self.helpers[path]

    def as_named(self, picks: list[Pick], where: str) -> list[Pick]:
        """Keep the curves that `columns` names by their labels, and rename them as `labels` says."""
        own: dict[Entries, list[Pick]] = {entries: [] for _, entries in self.statements}
        for pick in picks:
            own[pick.group.request.entries].append(pick)
        for stated, entries in self.statements:
            members = own[entries]
            if not members and stated is not self.statements[0][0]:
                raise InputError(f"{where} has no file {stated.files!r}.")
            if members and entries.pairs:
                roles = [entries.role(pick.label) for pick in members]
                named = [pick.picked or role in CURVE_ROLES for pick, role in zip(members, roles, strict=True)]
                named = named if any(named) else [True] * len(named)
                keep = [flag and role != IGNORE for flag, role in zip(named, roles, strict=True)]
                own[entries] = kept(members, keep, "not named by --columns")
                entries.check_all_found(where)
            if stated is not self.statements[0][0]:
                _relabel(own[entries], stated.labels, where)
        left = {pick for members in own.values() for pick in members}
        if not (picks := [pick for pick in picks if pick in left]):
            raise InputError(f"--columns leaves no curve of {where}.")
        _relabel(picks, self.layout.labels, where)
        seen: dict[str, Pick] = {}
        for pick in picks:
            if not pick.label or seen.setdefault(pick.label, pick) is not pick:
                fault = (
                    f"the label {pick.label!r} is repeated from {seen[pick.label].place}" if pick.label else "no label"
                )
                raise InputError(f"{pick.place}: {fault}. State it: --labels with a name for each curve.")
        return picks

    def read(self, request: Request, layout: FileLayout) -> list[Curves]:
        parts = Reader(request.content, layout, request.axis_file).curves()
        return divided(parts, self._reference(layout, parts)) if layout.reference_file else parts

    def _reference(self, layout: FileLayout, parts: list[Curves]) -> list[Curves]:
        """Read the reference file from the same cells, or else the same columns, or else by a guess of its own."""
        content = self._helper(str(layout.reference_file), layout)
        if parts[0].axis.source.startswith(f"{content.source},"):
            raise InputError(
                f"{content.source} is its own reference. For one of its columns: --columns reference=NAME."
            )
        for unstated in ((), _PLACES, (*_PLACES, "columns", "sheet", "layout")):
            stated = layout.model_copy(update=dict.fromkeys(("labels", "reference_file", *unstated)))
            request = self._request(content, stated, Entries(stated.columns), raw=True)
            try:
                picks = guess_curves(request)
                request.entries.check_all_found(content.source)
                found = [part for _, each in readings(picks) for part in self.read(request, each.layout)]
            except InputError:
                if "columns" in unstated:
                    raise
                continue
            if len(picks) in (1, len(layout.labels or ())) and (
                unstated or np.array_equal(found[0].axis.nm, parts[0].axis.nm)
            ):
                return found
        raise InputError(f"{content.source} has {len(picks)} curves, but a reference has one, or one for each curve.")


def _beside(name: str | None, path: Path) -> str | None:
    """Return the path of an axis or reference file. If it does not exist, look beside the curves at `path`."""
    if name is None:
        return None
    places = [expanded(name), path.parent / Path(name).name]
    return str(next(filter(os.path.exists, places), places[0]))


def _usual_marker(content: Content) -> float | None:
    arrays = [sheet.values for sheet in content.sheets.values()]
    arrays += [each.values for each in content.variables.values() if each.values.dtype.kind in "if"]
    lowest = (float(np.fmin.reduce(values, axis=None, initial=0)) for values in arrays)
    return next((value for value in lowest if -np.inf < value < -1e30 or round(value, 2) in _USUAL_MARKERS), None)


def _relabel(picks: list[Pick], labels: tuple[str, ...] | None, where: str) -> None:
    if labels is not None and len(labels) != len(picks):
        found = listing(pick.place.removeprefix(f"{where}, ") for pick in picks)
        raise InputError(f"There are {len(labels)} labels, but {where} has {len(picks)} curves: {found}.")
    for pick, label in zip(picks, labels or (), strict=False):
        pick.label = label


def _from_memory(source: Any, grid: Grid, what: str, quantity: str) -> Content:
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return Content(where := f"the {what} DataFrame", "frame", {"": sheet_of_frame(where, source)})
    where = f"the {what} array{'s' * (not isinstance(source, np.ndarray))}"
    if isinstance(source, np.ndarray):
        matrix = _numbers(source, where)
        if matrix.ndim != 2 or not matrix.size:
            raise InputError(f"{where} must have two dimensions, not shape {matrix.shape}.")
        source = {"": matrix}
        if matrix.shape[1] == grid.bins and not any(could_span(each.real, grid) for each in (matrix[0], matrix[:, 0])):
            notice(f"{where} has no wavelengths; its {grid.bins} columns are taken as the bins of the band.")
            bins = Variable("wavelength_nm", grid.wavelength_nm)
            curves = Variable(quantity, matrix, dimensions=("", bins.path))
            return Content(where, "arrays", variables={bins.path: bins, quantity: curves})
    if isinstance(source, tuple | list) and len(source) in (2, 3) and _numbers(source[1], where).ndim == 2:
        source = dict(zip(("wavelength", quantity, "labels"), source, strict=False))
    if not isinstance(source, Mapping):
        raise InputError(
            f"Curves come as a path, DataFrame, array or (wavelength, {quantity}[, labels]), "
            f"not {type(source).__name__}."
        )
    variables = [_variable(str(name).replace("/", "∕"), values, where) for name, values in source.items()]
    return Content(where, "arrays", variables={each.path: each for each in variables})


def _variable(name: str, values: Any, where: str) -> Variable:
    try:
        if name.casefold() not in ("labels", "label", "names"):
            return Variable(name, _numbers(values, where))
    except InputError:
        if name.casefold().startswith(("wave", "transm", "reflect")):
            raise
    return Variable(name, np.array(values, dtype=object))


def _numbers(array: Any, where: str) -> np.ndarray:
    try:
        return np.ma.filled(np.ma.asarray(array, dtype=complex if np.iscomplexobj(array) else float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{where} does not hold numbers ({error}).") from None
