"""What all the optimizers share: Nevergrad's ask and tell, in terms of picks."""

import copy
import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from nevergrad.common import errors
from nevergrad.optimization import base
from threadpoolctl import ThreadpoolController

from ng_ofs.errors import InputError, notice, suggest, whole
from ng_ofs.search.inputs.product import OffGrid, Product, as_product
from ng_ofs.search.records.dumps import DUMP_VERSION, pickled, version_of
from ng_ofs.search.records.feasibility import Feasibility, cheap_violation
from ng_ofs.search.records.front import Hypervolume, check_subset, short_list
from ng_ofs.search.records.history import history_table
from ng_ofs.search.records.ledger import FAILED, Ledger, Outcome, Record, exact_mean
from ng_ofs.search.records.old_dumps import ledger_from_first_release, log_by_selection, restore_objectives

if TYPE_CHECKING:
    import pandas as pd

_RETRIES = 10


def registered(name: str, also: Iterable[str] = ()) -> Any:
    """Look up an optimizer in Nevergrad's registry. The error for an unknown name may also suggest one of `also`."""
    if name not in base.registry:
        raise InputError(f"Unknown optimizer {name!r}.{suggest(name, [*base.registry, *also])}")
    return base.registry[name]


class Family(base.ConfiguredOptimizer):
    """A configured optimizer whose settings are its attributes, and may be arrays."""

    def __init__(self, optimizer: type, settings: dict[str, Any]) -> None:
        settings = {name: value for name, value in settings.items() if name not in ("self", "__class__")}
        self.__dict__.update(settings)
        # Nevergrad compares the settings with their defaults and prints them, which arrays do not survive.
        shown = {
            name: value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"
            for name, value in settings.items()
        }
        super().__init__(optimizer, shown, as_config=True)
        self._config = settings

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return False
        return all(np.array_equal(value, other._config[name]) for name, value in self._config.items())


class _NothingFeasible(Exception):
    """Leaves Nevergrad's ask before it turns to its own constraint solver. Holds the least violating candidate."""


class PicksOptimizer(base.Optimizer):
    """The base of our optimizers, which translates between Nevergrad's candidates and arrays of picks.

    It keeps the evaluations, handles constraints and failures, and recommends. A subclass implements `_propose` and
    `_learn`, or for more control `_next_candidate` and `_observe`. Losses may be told in any order, and also for
    candidates that were not asked for.
    """

    _redraws = 3 * _RETRIES  # random changes to a proposal that is not new
    _num_objectives: int
    _hypervolume_pareto: Any
    _start_is_due = False
    _noted_repeats = False

    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: Any) -> None:
        if isinstance(parametrization, int | np.integer):
            parametrization = base.p.Array(shape=(int(parametrization),))
        knowledge = getattr(config, "distance", None), getattr(config, "features", None)
        self.space = as_product(parametrization, getattr(config, "distinct", False), *knowledge)
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        self.config = config
        self._waiting: dict[str, bytes] = {}  # the key of each candidate that is being evaluated
        self._ledger = Ledger(self.space)
        self._feasibility = Feasibility(self.space)
        self._note: Any = None  # set by _propose, and handed back to _learn with the loss
        self._start_is_due = any(part.is_preset() for part in self.space.parts)

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """The random generator, made on first use because the parametrization may be seeded after construction."""
        return np.random.default_rng(self._rng.randint(2**32, size=4, dtype=np.uint32))

    def _propose(self) -> np.ndarray:
        """Return the picks to evaluate next. This may be called again if they are not new or not feasible."""
        raise NotImplementedError

    def _learn(self, picks: np.ndarray, loss: float, note: Any) -> None:
        """Learn from an evaluation. A failed or infeasible one has a loss of at least FAILED."""
        raise NotImplementedError

    def _observe(self, picks: np.ndarray, outcome: Outcome, record: Record, note: Any) -> None:
        self._learn(picks, outcome.rank, note)

    def _is_new(self, picks: np.ndarray) -> bool:
        return self.space.key(picks) not in self._waiting.values()

    def _internal_ask_candidate(self) -> Any:
        if self._start_is_due:
            self._start_is_due = False
            if (start := self._starting_candidate()) is not None:
                return start
        return self._next_candidate()

    def _starting_candidate(self) -> Any:
        """Return the value that the user gave the parametrization, unless it is known already or not allowed."""
        picks, off_grid = self.space.start(self.rng)
        if self.space.has_repeats(picks):
            self._note_repeats()
            return None
        is_known = self._ledger.key(picks, off_grid) in self._ledger.records or not self._is_new(picks)
        candidate = self.space.candidate(picks, off_grid)
        return None if is_known or cheap_violation(candidate) else candidate

    def _note_repeats(self) -> None:
        if not self._noted_repeats:
            self._noted_repeats = True
            notice(
                f"{self.name} keeps its picks distinct, so it will not recommend a given selection that holds an "
                "option twice. ConfiguredMultisetOpt(distinct=False) and the EAs do."
            )

    def _next_candidate(self) -> Any:
        picks = self._feasible_picks(self._propose)
        note, self._note = self._note, None
        return self._as_candidate(picks, note)

    def _new_picks(self, propose: Callable[[], np.ndarray]) -> np.ndarray:
        """Call `propose` until its picks are new. If that takes too long, change the last ones at random."""
        for attempt in range(_RETRIES + self._redraws):
            if attempt < _RETRIES:
                picks = self.space.completed(propose(), self.rng)
            else:
                picks = self.space.redrawn(picks, self.rng)
            if self._is_new(picks):
                break
        return picks

    def _feasible_picks(self, propose: Callable[[], np.ndarray], retries: int = 10 * _RETRIES) -> np.ndarray:
        """Return new picks from `propose` that meet the cheap constraints, or else repair the least violating ones."""
        picks = self._new_picks(propose)
        violation_of = self._feasibility.checker()
        violation = violation_of(picks)
        for _ in range(retries):
            if not violation:
                break
            other = self._new_picks(propose)
            if (other_violation := violation_of(other)) < violation:
                picks, violation = other, other_violation
        if not violation:
            return picks
        self._note = None
        return self._feasibility.repaired(picks, self._is_new, self._constraints_manager.max_trials, self.rng)

    def _as_candidate(self, picks: np.ndarray, note: Any) -> Any:
        """Make Nevergrad's candidate from picks. `note` comes back to `_observe` when the candidate is told."""
        candidate = self.space.candidate(picks)
        violation = cheap_violation(candidate)
        self._feasibility.remember(picks, violation)
        # Chaining and Portfolio tell each candidate to other optimizers too, which cannot read this one's notes.
        candidate._meta.update(note=note, noted_by=type(self).__name__)
        if violation:
            raise _NothingFeasible(candidate)
        return candidate

    def ask(self) -> Any:
        asked_before = self.num_ask
        try:
            candidate = super().ask()
        except _NothingFeasible as stop:
            (candidate,) = stop.args
            self._warn(
                "Found no candidate that meets the constraints; sending one anyway.", errors.FailedConstraintWarning
            )
            self._asked.add(candidate.uid)
            self._num_ask = asked_before + 1
            candidate.freeze()
        self._waiting[candidate.uid] = self.space.key(self.space.read(candidate))
        return candidate

    def tell(self, candidate: Any, loss: Any, constraint_violation: Any = None, penalty_style: Any = None) -> None:
        """Report the result of an evaluation, as in Nevergrad.

        Parameters
        ----------
        candidate : nevergrad.p.Parameter
            What was evaluated. It need not come from `ask`.
        loss : float or sequence of float
            The loss, or one for each objective. NaN or an infinity of either sign marks a failed evaluation.
        constraint_violation : float or sequence of float, optional
            One number for each constraint, which is positive or NaN if the constraint is broken.
        penalty_style : sequence of float, optional
            Passed on to Nevergrad. Our optimizers rank by the violation itself, and need no penalty.

        Raises
        ------
        InputError
            If the number of objectives differs from that of earlier evaluations.
        """
        if constraint_violation is not None:
            constraint_violation = np.nan_to_num(
                np.ravel(constraint_violation).astype(float), nan=FAILED, posinf=FAILED
            )
        if isinstance(loss, list | tuple | np.ndarray) and np.size(loss) == 1:
            loss = float(np.ravel(loss)[0])
        if isinstance(loss, float | np.floating) and loss == -np.inf:
            loss = np.inf
        loss = self._with_as_many_objectives(loss)
        if isinstance(candidate, base.p.Parameter):
            candidate._meta["violations"] = constraint_violation  # Nevergrad passes on only a penalized loss
        super().tell(candidate, loss, constraint_violation, penalty_style)

    def _with_as_many_objectives(self, loss: Any) -> Any:
        """A failure may be told as one number, however many objectives there are. Other changes are refused."""
        told, known = np.size(loss), self._num_objectives
        if not known or told == known:
            return loss
        if told == 1 and not abs(loss) < FAILED:
            return np.full(known, np.nan)
        if known == 1 and told and all(outcome.failed for _, outcome in self._ledger.log):
            self._num_objectives = 0
            return loss
        raise InputError(
            f"The number of objectives changed from {known} to {told}. The {self.num_tell} evaluations before this "
            "one are kept; tell it again with as many losses as those had."
        )

    def _outcome(self, candidate: Any, loss: float) -> Outcome:
        told = candidate._meta.get("violations")
        violation, margin = cheap_violation(candidate), 0.0
        if told is not None and told.size:
            violation += float(np.maximum(told, 0).sum())
            margin = float(np.clip(-told.max(), 0, FAILED))
        if self._num_objectives > 1 and (np.abs(candidate.losses) < FAILED).all():
            return Outcome(min(loss, FAILED), violation, margin, tuple(candidate.losses.tolist()))
        return Outcome(loss if loss < FAILED else np.nan, violation, margin)

    def _preprocess_multiobjective(self, candidate: Any) -> float:
        if not isinstance(self._hypervolume_pareto, Hypervolume):
            self._hypervolume_pareto = Hypervolume(self._hypervolume_pareto, self._num_objectives)
        outcome = self._outcome(candidate, FAILED)
        if outcome.failed:
            return FAILED
        # Nevergrad's number is infinite, with a warning, if an early point is worse than all before it.
        return 0.0 if outcome.violation else min(self._hypervolume_pareto.add(candidate), FAILED)

    def _read(self, candidate: Any) -> tuple[np.ndarray, OffGrid]:
        picks = self.space.read(candidate)
        return picks, self.space.off_grid(candidate, picks)

    def _internal_tell_candidate(self, candidate: Any, loss: float) -> None:
        self._waiting.pop(candidate.uid, None)
        picks, off_grid = self._read(candidate)
        outcome = self._outcome(candidate, loss if candidate.loss is None else candidate.loss)
        record = self._ledger.add(picks, outcome, off_grid)
        self._feasibility.remember(picks, cheap_violation(candidate))
        is_own = candidate._meta.get("noted_by", type(self).__name__) == type(self).__name__
        self._observe(picks, outcome, record, candidate._meta.get("note") if is_own else None)
        if candidate.uid not in self._asked and self.space.has_repeats(picks):
            self._note_repeats()

    def _best_record(self) -> Record:
        return self._ledger.best()

    def recommend(self) -> Any:
        if self.num_objectives > 1:
            return super().recommend()  # which points to pareto_front
        return self._candidate_of(self._best_record()) if self._ledger.records else self.parametrization

    def _candidate_of(self, record: Record) -> Any:
        candidate = self.space.candidate(record.picks, record.off_grid)
        candidate.loss = float(exact_mean(record.losses or [FAILED]))
        if record.objectives:
            candidate._losses = exact_mean(record.objectives)
        return candidate

    def pareto_front(self, size: int | None = None, subset: str = "random", subset_tentatives: int = 12) -> list[Any]:
        """Return the valid selections whose mean losses no other selection's dominate.

        Parameters
        ----------
        size : int, optional
            Return at most so many, which are the same at every call. By default, return all.
        subset : str, default "random"
            How those are chosen: "random", "loss-covering", "domain-covering", "hypervolume" or "EPS".
        subset_tentatives : int, default 12
            Accepted as in Nevergrad, and not used.

        Returns
        -------
        list of nevergrad.p.Parameter
            Candidates with `value` and `losses`, in the order of the first objective. With one objective, the list
            holds the recommendation.

        Raises
        ------
        InputError
            If `subset` is unknown, or `size` is not a positive whole number.
        """
        check_subset(subset)
        if self.num_objectives <= 1:
            return [self.recommend()]
        records = self._ledger.front()
        if records and records[0].violation:
            notice("No feasible selection is known yet, so the front holds those that violate the constraints least.")
        if size is not None and whole("size", size) < len(records):
            losses = np.array([exact_mean(record.objectives) for record in records])
            differences = functools.partial(self.space.differences, np.array([record.picks for record in records]))
            rng = copy.deepcopy(self.rng)  # looking must not change the run
            records = [records[row] for row in short_list(losses, size, subset, differences, rng)]
        return [self._candidate_of(record) for record in records]

    @property
    def history(self) -> "pd.DataFrame":
        """A row for each tell: the value, its loss or losses (NaN if it failed) and its constraint violation."""
        return history_table(self._ledger, self.num_objectives)

    def dump(self, filepath: str | Path) -> None:
        """Pickles the optimizer into a file, lambdas included."""
        Path(filepath).write_bytes(pickled(self))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"dump_version": DUMP_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = version_of(state)
        self.__dict__.update(state)
        if version == 1:
            self._upgrade()
        if version < 3:
            self._upgrade_log()
        if version < 4:
            self._upgrade_from_0_3()

    def _upgrade(self) -> None:
        """Bring the state that release 0.1 dumped into today's form."""
        old = self.__dict__
        self.space = Product(self.parametrization, [old["space"]], old.pop("distinct"))
        self._ledger = ledger_from_first_release(self, old.pop("_seen").values())
        self._feasibility = Feasibility(self.space)

    def _upgrade_log(self) -> None:
        """Add what releases 0.1 and 0.2 did not keep."""
        self._ledger.log = self.__dict__.pop("_history", None) or log_by_selection(self._ledger)
        if self._num_objectives > 1 and self._hypervolume_pareto is not None:
            restore_objectives(self)

    def _upgrade_from_0_3(self) -> None:
        """Bring the state of release 0.3, or an earlier one that has been upgraded that far, into today's form."""


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread. Small matrices are slower on several, and their rounding would depend on how many."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


_controller = functools.cache(ThreadpoolController)
