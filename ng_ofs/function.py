"""Filter selection as a Nevergrad experiment function."""

import copy
import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from nevergrad.functions import ExperimentFunction

from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, whole
from ng_ofs.search.distances import as_picks
from ng_ofs.search.multiset import Multiset
from ng_ofs.seeding import reseed_in_forks
from ng_ofs.study.content import digest, problem_content
from ng_ofs.study.problem import load_problem

if TYPE_CHECKING:
    from ng_ofs.api.arguments import AtmosphereArgument, Config, LibraryArgument

FINAL_SAMPLES = 10_000


@dataclass
class _Branches:
    """Gives each pickle of a function its own noise.

    A process pool pickles the function for every call, and the original's generator does not move meanwhile.
    So pickles of one state are numbered. The first goes on as the original would, which suits a checkpoint,
    and the others reseed themselves at their first draw, unless the generator has been used or seeded by then.
    """

    state: bytes = b""
    made: int = 0  # pickles of that state
    numbers: tuple[int, ...] = ()  # of this pickle, after those of the pickles that it descends from

    def split(self, generator: np.random.RandomState) -> "_Branches":
        if (state := _state_digest(generator)) != self.state:
            self.state, self.made, self.numbers = state, 0, ()
        self.made += 1
        return _Branches(state, 0, (*self.numbers, self.made - 1))

    def diverge(self, generator: np.random.RandomState) -> None:
        if any(self.numbers) and _state_digest(generator) == self.state:
            generator.seed(np.frombuffer(hashlib.sha256(self.state + repr(self.numbers).encode()).digest(), "<u4"))
        self.numbers = ()


def _state_digest(generator: np.random.RandomState) -> bytes:
    return hashlib.sha256(copy.deepcopy(generator).bytes(32)).digest()


class OFSFunction(ExperimentFunction):
    """The mean squared relative error of the target gas for a selection of filters, estimated from noise draws.

    With a preset other than "paper", or with tolerances or scenes in `config`, the loss is the total error. The
    parametrization is a `Multiset` with the curves as features, and with the paper's d1 and d2 as distances.

    The loss is noisy, by about 4% at 1000 draws, but the parametrization does not declare that. Nevergrad's
    optimizers for noisy functions repeat so many evaluations that they end far behind. To declare it, set
    `function.parametrization.function.deterministic = False`; copies of the function keep that.

    Parameters
    ----------
    library : str, path, table or dict, optional
        The filters' curves, or a recipe. The default is that of `config`, or else the built-in library.
    atmosphere : str, path or table, optional
        The gases' optical depths. The default is that of `config` or of the preset.
    num_filters : int, optional
        The number of filters to pick. The default is that of `config`, or else 16.
    samples : int, default 1000
        The number of noise draws in one evaluation, which is the paper's K.
    config : path or dict, optional
        A study file, or its sections.
    preset : str, optional
        "paper", "real-scenes" or "flight". The default is that of `config`, or else "paper".
    seed : int, optional
        Seeds the parametrization's `random_state`, from which the noise is drawn.

    Raises
    ------
    InputError
        If a file or a setting cannot be used, and when called with something that is no selection.

    Examples
    --------
    >>> function = OFSFunction(seed=0)
    >>> 0 < function(function.parametrization.sample().value) < 1
    True
    """

    def __init__(
        self,
        library: "LibraryArgument | Problem" = None,
        atmosphere: "AtmosphereArgument" = None,
        num_filters: int | None = None,
        samples: int = 1000,
        *,
        config: "Config" = None,
        preset: str | None = None,
        seed: int | None = None,
    ) -> None:
        problem = (
            library
            if isinstance(library, Problem)
            else load_problem(library, atmosphere, config, preset=preset, num_filters=num_filters)
        )
        self._problem, self._samples = problem, whole("samples", samples)
        problem.simulator.check_draws(self._samples)
        self._seed = None if seed is None else whole("seed", seed, 0)
        self._space = _search_space(problem)
        self._start()

    def _start(self) -> None:
        space = self._space.copy()
        space.random_state = None if self._seed is None else np.random.RandomState(np.random.MT19937(self._seed))
        super().__init__(self._loss, space)
        self._branches = _Branches()
        reseed_in_forks(self)
        # Nevergrad keeps the arguments, for copies and as columns of results.csv. Paths and arrays suit neither.
        self._auto_init: dict[str, Any] = {}
        self._descriptors = {
            "function_class": type(self).__name__,
            "library": self._problem.simulator.library.name,
            "atmosphere": self._problem.simulator.atmosphere.name,
            "num_filters": self._problem.constraints.picks,
            "samples": self._samples,
            "content_id": digest(problem_content(self._problem)),  # tells studies apart, and libraries of one name
        }

    def _internal_copy(self) -> "OFSFunction":
        """Return a copy that shares the data, and draws its own noise or, with a seed, starts the same noise afresh."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._start()
        return twin

    def _unseeded(self) -> "OFSFunction":
        """Return a copy whose own copies follow NumPy's global generator, which a benchmark seeds for each run."""
        twin = self.copy()
        twin._seed = None
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_branches": self._branches.split(self.parametrization.random_state)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_branches": _Branches()} | state)  # a pickle of release 0.1 has none
        reseed_in_forks(self)

    def _mse(self, picks: Any, samples: int) -> float:
        simulator = self._problem.simulator
        allocation = simulator.allocate(as_picks(picks, len(simulator.library)))
        self._branches.diverge(self.parametrization.random_state)
        # One pickle may be loaded many times, so the picks enter the seed too.
        entropy = self.parametrization.random_state.bytes(16) + np.sort(allocation.filters).astype("<i8").tobytes()
        rng = np.random.default_rng(int.from_bytes(hashlib.sha256(entropy).digest()[:16], "little"))
        return simulator.objective.simulate(allocation, samples, rng).mse

    def _loss(self, picks: Any) -> float:
        return self._mse(picks, self._samples)

    def evaluation_function(self, *recommendations: Any) -> float:
        """Return the error of a recommendation, from at least 10⁴ fresh draws."""
        (recommendation,) = recommendations
        return self._mse(recommendation.value, max(self._samples, FINAL_SAMPLES))


def _search_space(problem: Problem) -> Multiset:
    constraints, simulator = problem.constraints, problem.simulator
    problem.check()
    for key, wanted in (
        ("max_cost", constraints.settings.max_cost is not None),
        ("uneven_pixels", constraints.settings.uneven_pixels),
    ):
        if wanted:
            raise InputError(f"Only Exchange can honour [selection] {key}; a Nevergrad optimizer cannot.")
    return Multiset(
        constraints.options,
        constraints.picks,
        features=simulator.library.transmission,
        distance=simulator.line_overlap,
        second_distance=simulator.library.sharpness,
        include=constraints.include,
        exclude=constraints.exclude,
    )
