"""A library as it was read, over its own range and whether or not that covers the band."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ng_ofs.curves import sron
from ng_ofs.curves.curves import Origin
from ng_ofs.curves.layouts.from_variables import array_curves
from ng_ofs.curves.library import read_library, sron_folder
from ng_ofs.curves.request import library_request
from ng_ofs.curves.resampling import on_grid, out_of_range
from ng_ofs.curves.sources import Collection, read_collection
from ng_ofs.curves.spectra import HIGHEST, LOWEST, Spectra
from ng_ofs.curves.words.value_names import value_name
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data


@dataclass(frozen=True, eq=False)
class Survey:
    collection: Collection
    units: dict[str, str]
    grid: Grid

    @cached_property
    def ranges_nm(self) -> np.ndarray:
        """(filters, 2): each filter's first and last wavelength with a value."""
        ranges = []
        for part, rows in self._batches():
            valued = ~np.isnan(part.curves.values[rows])
            nm = np.broadcast_to(part.wavelength_nm, valued.shape)
            ranges.append([nm.min(axis=1, where=valued, initial=np.inf), nm.max(axis=1, where=valued, initial=0)])
        return np.concatenate(ranges, axis=1).T

    @property
    def range_nm(self) -> tuple[float, float]:
        return float(self.ranges_nm[:, 0].min()), float(self.ranges_nm[:, 1].max())

    @cached_property
    def covers(self) -> np.ndarray:
        """Whether each filter reaches over the band."""
        ranges, inverse = np.unique(self.ranges_nm, axis=0, return_inverse=True)
        return np.array([self.grid.covered_by(ends) for ends in ranges])[inverse.ravel()]

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest transmission."""
        ends = [
            (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None))
            for part, rows in self._batches()
            for values in [part.fractions(rows)]
        ]
        return float(np.nanmin(ends)), float(np.nanmax(ends))

    def _batches(self) -> Iterator[tuple[Spectra, np.ndarray]]:
        return ((part, rows) for part in self.collection.parts for rows in part.batches())

    def transmission_at(self, wavelength_nm: np.ndarray, step: int = 1) -> np.ndarray:
        """(filters, wavelengths), along straight lines between the samples, and NaN beyond a filter's range."""
        return np.array([_interpolated(wavelength_nm, nm, values) for nm, values in self.curves(step)])

    def curves(self, step: int = 1) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rising wavelengths and the transmission of every `step`-th filter."""
        offset = 0
        for part in self.collection.parts:
            order = np.argsort(part.wavelength_nm)
            for row in range(-offset % step, len(part.value_units), step):
                values = part.fractions(np.array([row]), order)[0]
                valued = ~np.isnan(values)
                yield part.wavelength_nm[order[valued]], values[valued]
            offset += len(part.value_units)


def _interpolated(wavelength_nm: np.ndarray, nm: np.ndarray, values: np.ndarray) -> np.ndarray:
    # A conversion of units may leave the first or last wavelength a rounding error off.
    inside = (wavelength_nm > nm[0] * (1 - 1e-9)) & (wavelength_nm < nm[-1] * (1 + 1e-9))
    return np.where(inside, np.interp(wavelength_nm, nm, values), np.nan)


def survey_library(source: Any, grid: Grid, data: Data) -> Survey:
    """Refuses what a study would refuse, except a range that misses the band."""
    if isinstance(source, str) and source == "builtin":
        library = read_library(source, grid, data)[0]
        part = _spectra(grid.wavelength_nm, library.transmission, library.labels)
        return Survey(Collection(library.name, [part], (), []), library.units, grid)
    if folder := sron_folder(source):
        curves = sron.read_sron(folder)
        part = _spectra(curves.wavelength_nm, curves.transmission, curves.labels)
        return Survey(Collection(sron.NAME, [part], curves.dropped, []), sron.UNITS, grid)
    collection = read_collection(source, library_request(grid, data))
    survey = Survey(collection, collection.units, grid)
    if survey.covers.all():
        collection.on_grid(grid)
        return survey
    ends = np.cumsum([len(part.value_units) for part in collection.parts])
    for part, covers in zip(collection.parts, np.split(survey.covers, ends[:-1]), strict=True):
        if covers.all():
            on_grid([part], grid)
        else:
            _check_typical_values(part)
    return survey


def _spectra(wavelength_nm: np.ndarray, transmission: np.ndarray, labels: tuple[str, ...]) -> Spectra:
    origins = [Origin(value_name(""), label) for label in labels]
    curves = array_curves("", "", "", wavelength_nm, transmission, origins, "fraction")
    return Spectra(curves, wavelength_nm, "nm", np.full(len(labels), "fraction"))


def _check_typical_values(part: Spectra) -> None:
    """Without a band to go by, the noisy ends of a measurement may leave the range, but most of it must not."""
    for rows in part.batches():
        values = part.fractions(rows)
        outside = (values < LOWEST) | (values > HIGHEST)
        wrong = 4 * outside.sum(axis=1) > np.count_nonzero(~np.isnan(values), axis=1)
        if wrong.any():
            raise out_of_range(part, int(rows[wrong.argmax()]), int(outside[wrong.argmax()].argmax()))
