"""The layout of the detector's strips as a Nevergrad experiment function, judged by simulated passes."""

import functools
import warnings
from dataclasses import replace
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.functions import ExperimentFunction

from ng_ofs.design.strip_order import equal_strips
from ng_ofs.errors import InputError, Notice, whole
from ng_ofs.imaging.ground import GroundImage, read_ground_image
from ng_ofs.imaging.overpass import Overpass
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.settings import MISSION
from ng_ofs.study.content import digest, problem_content
from ng_ofs.study.problem import ProblemLoader
from ng_ofs.study.saved_design import StandaloneDesign
from ng_ofs.study.selection import read_filter_set

SCORED_PASSES = 64
_WINDOW = (0, 128, 0, 128)  # of the built-in image
_COATING = [{"material": "Si", "thickness_nm": 208}, {"material": "SiO2", "thickness_nm": 114}]
# Four levels of one coated silicon plate. They are stated here, so that the benchmark outlasts changes to the search.
_PLATE = {
    "format": 1,
    "families": [
        {
            "label": f"step={step_nm}",
            "substrate": "air",
            "layers": [*_COATING, {"material": "Si", "thickness_nm": 149150 + step_nm}, *_COATING[::-1]],
        }
        for step_nm in (0, 140, 150, 240)
    ],
}


class StripsFunction(ExperimentFunction):
    """The scatter of the retrieved methane in one simulated pass, for any choice of the filter in each strip.

    The instrument is that of the preset "mission" with a telecentric lens, and has four levels of one silicon plate as
    its filters. It flies over a corner of the built-in Landsat image. Each evaluation draws a new pass, with its own
    drift, jitter, ground heights and noise, so the loss is noisy. The scatter is the standard deviation of the relative
    error over the cells brighter than a third of the mean. The retrieval is linear, and weighs the errors that the
    layout causes.

    A value has a filter's number, 0 to 3, for each strip from the detector's first row on. The strips are equally
    high, so it also sets each filter's share of the light. A layout that lacks filters is flown with the rest. If those
    cannot determine the gas, the loss is the largest error that the retrieval's bounds allow.

    Parameters
    ----------
    strips : int, default 64
        The number of strips, at least 4.

    Raises
    ------
    InputError
        If the strips do not fit on the detector, and when called with something that is no layout.

    Examples
    --------
    >>> function = StripsFunction()
    >>> in_blocks = sorted(function.own_order)
    >>> function.score(function.own_order, passes=4) < function.score(in_blocks, passes=4)
    True
    """

    def __init__(self, strips: int = 64) -> None:
        self._strips = whole("strips", strips)
        design, _, study_id = _instrument(self._strips)
        space = ng.p.TransitionChoice(range(len(design.library)), repetitions=strips, ordered=False)
        super().__init__(self._loss, space.set_name(f"{strips} strips"))
        self.add_descriptors(study_id=study_id)

    @property
    def design(self) -> StandaloneDesign:
        return _instrument(self._strips)[0]

    @property
    def ground(self) -> GroundImage:
        return _instrument(self._strips)[1]

    @property
    def own_order(self) -> list[int]:
        """The layout that `select` gives these filters, from the closed form and without any pass."""
        allocation = self.design.allocation
        return list(allocation.filters[allocation.strips].tolist())

    def score(self, layout: Any, passes: int = SCORED_PASSES) -> float:
        """Return the root mean square of the scatter over `passes` passes, whose seeds are the same for all layouts."""
        scatters = self.scatters(layout, [np.random.default_rng([number, 1]) for number in range(passes)])
        return float(np.sqrt(np.mean(np.square(scatters))))

    def evaluation_function(self, *recommendations: Any) -> float:
        """Return the score of a recommendation. No search has seen its passes."""
        (recommendation,) = recommendations
        return self.score(recommendation.value)

    def _loss(self, layout: Any) -> float:
        seed = self.parametrization.random_state.randint(2**32, size=4, dtype=np.uint32)
        # A process pool sends each worker the same generator, so the layout enters the seed too.
        return self.scatters(layout, [np.random.default_rng([*seed, *self._checked(layout)])])[0]

    def scatters(self, layout: Any, generators: list[np.random.Generator]) -> list[float]:
        """Return the scatter of one pass for each generator."""
        present, order = np.unique(self._checked(layout), return_inverse=True)
        overpass = _overpass(self._strips, tuple(present.tolist()))
        allocation = equal_strips(
            FilterAllocation.even(np.arange(len(present)), int(self.design.allocation.pixels.sum())), order
        )
        worst = abs(float(overpass.simulator.models[0].worst_error))
        if (weights := overpass.simulator.with_strips(allocation).signal_weights(allocation)) is None:
            return [worst] * len(generators)
        bright, scatters = overpass.brightness > overpass.brightness.mean() / 3, []
        for rng in generators:
            reflectance = (overpass.signals(allocation, None, rng) / overpass.column_signals)[bright]
            errors = reflectance @ weights / np.average(reflectance, axis=1, weights=allocation.pixels)
            scatters.append(min(float(errors.std()), worst))
        return scatters

    def _checked(self, layout: Any) -> np.ndarray:
        numbers, filters = np.asarray(layout), len(self.design.library)
        if numbers.shape != (self._strips,) or not np.isin(numbers, range(filters)).all():
            raise InputError(f"A layout has a filter's number, 0 to {filters - 1}, for each of {self._strips} strips.")
        return numbers.astype(int)


@functools.lru_cache(maxsize=4)
def _instrument(strips: int) -> tuple[StandaloneDesign, GroundImage, str]:
    """Return the design, the ground and their checksum. Nevergrad builds a function anew for every run."""
    config = {"instrument": {"strips": strips, "chief_ray": 0.0}}
    with warnings.catch_warnings(action="ignore", category=Notice):  # a user can change none of this
        problem, filter_set = read_filter_set(_PLATE, ProblemLoader(None, None, config, MISSION, {}))
        grid = problem.instrument.grid
        ground = read_ground_image(None, (grid.first_nm, grid.last_nm), window=_WINDOW)
    return StandaloneDesign.of(filter_set), ground, digest(problem_content(problem))


@functools.lru_cache(maxsize=16)
def _overpass(strips: int, filters: tuple[int, ...]) -> Overpass:
    design, ground, _ = _instrument(strips)
    simulator = replace(design.simulator, library=design.library.only(np.array(filters)), strips=None)
    return Overpass(simulator, ground)
