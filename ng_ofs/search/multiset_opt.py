"""MultisetOpt: an evolutionary search whose offspring are screened by a model of the loss.

`_MultisetOpt._next_candidate` holds the algorithm, and the methods after it are its steps in order. The parts that
they use are in `model/`.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np

from ng_ofs.search.base import Family, PicksOptimizer, one_thread
from ng_ofs.search.distances import DistanceArgument, FeaturesArgument
from ng_ofs.search.model.attempts import Attempt, is_last_phase
from ng_ofs.search.model.belief import Acquisition
from ng_ofs.search.model.breeding import PARENTS, MoveRecord, breed, with_unused_parts_filled
from ng_ofs.search.model.ceiling import penalties_as_failures
from ng_ofs.search.model.fallback import ModelCheck, OnePlusOne
from ng_ofs.search.model.front_belief import FrontAcquisition
from ng_ofs.search.model.repeats import RepeatPolicy
from ng_ofs.search.model.views import Views
from ng_ofs.search.records.ledger import FAILED, Outcome, Record
from ng_ofs.search.records.old_dumps import rename_attributes
from ng_ofs.search.surrogate import Surrogate

INITIAL_POINTS = 20  # random candidates at the start of each attempt
RECENT = 250  # the model sees so many of the latest evaluations,
ELITE = 80  # and so many of the best
KEPT_PER_ATTEMPT = 10
MAX_BATCH = 12
MUTATION_TRIES = 20
LCB_KAPPA = (3.5, 0.4)  # standard deviations in the lower confidence bound, at the start and the end of the budget

Proposal = tuple[np.ndarray, tuple | None]  # picks, and the moves that made them, which are None for random picks


class ConfiguredMultisetOpt(Family):
    """An optimizer for choose-k-of-n problems, with or without noise, and with one or several objectives.

    It breeds variations of the best selections, and evaluates those that a Gaussian process finds most promising.
    That model learns from the losses which of the options' features matter. Where it predicts nothing, as on a
    plateau, a (1+1) EA takes over. Calling an instance with a parametrization, a `budget` and `num_workers` gives
    a Nevergrad optimizer.

    Parameters
    ----------
    distinct : bool, default True
        Whether a selection must hold each option at most once.
    features : array, sparse matrix or DataFrame of shape (options, d), optional
        Numbers that describe each option, in any units. They replace those of the `Multiset`.
    distance : array or callable, optional
        One number per option, an (options, options) matrix, or a function of two options. It replaces that of the
        `Multiset`.

    Raises
    ------
    InputError
        When it is called with a parametrization that it cannot search, or that `features` or `distance` do not fit.

    Examples
    --------
    >>> from ng_ofs import Multiset
    >>> space = Multiset(1000, 3, features=np.arange(1000))
    >>> bool(ConfiguredMultisetOpt()(space, budget=150).minimize(sum).value.max() < 50)
    True
    """

    def __init__(
        self,
        *,
        distinct: bool = True,
        features: FeaturesArgument | None = None,
        distance: DistanceArgument | None = None,
    ) -> None:
        super().__init__(_MultisetOpt, locals())


class _MultisetOpt(PicksOptimizer):
    """The state of one run. A row is an index into the history, which lists the evaluations as they were told."""

    _redraws = 1000  # the last new selections of a small space are hard to come by
    _random_rows: tuple[int, ...] = ()  # the first evaluations that it chose at random

    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: Family) -> None:
        super().__init__(parametrization, budget, num_workers, config)
        self._reset()

    def _reset(self) -> None:
        self._repeats = RepeatPolicy(noisy=not self.parametrization.function.deterministic)
        self._move_record = MoveRecord()
        self._uncredited: dict[int, tuple] = {}  # by row, the moves that are yet to be entered in that record
        self._surrogates: list[Surrogate] | None = None  # for each objective, and for the risk of failure
        self._modelled = 0  # evaluations that the model has seen
        self._elite = np.zeros(0, dtype=int)  # the best rows
        self._queue: list[Proposal] = []  # the rest of the present batch
        self._next_tuning = 0
        self._empty_batch_at = -1  # the length of the history when a batch last came out empty
        self._attempt = Attempt()  # the model sees only this one
        self._earlier_elite = np.zeros(0, dtype=int)  # the best rows of the attempts before it
        self._reset_fallback()

    def _reset_fallback(self) -> None:
        """Judge the model anew, and give the (1+1) EA the best evaluation that the model has seen as its parent."""
        self._model_check = ModelCheck()
        self._one_plus_one = OnePlusOne(self.space)
        rows = np.union1d(self._elite, np.arange(self._attempt.start, len(self._history)))
        for record, outcome in map(self._history.__getitem__, self._best_of(rows, 1) if len(rows) else ()):
            self._one_plus_one.observe(record.picks, outcome.rank)

    # Asking

    def _next_candidate(self) -> Any:
        """Take one step of the algorithm.

        1. Restart if the search has stalled, or merge all attempts near the end of the budget.
        2. Now and then, repeat the best selection to see whether the loss is noisy.
        3. If the model has stopped predicting the losses, often mutate the best candidate as a (1+1) EA would.
        4. Else take the next of a batch of offspring that the model has screened.
        5. If there are too few evaluations for a model, or it offers nothing new, draw at random.
        """
        self._restart_or_merge()
        if self._repeats.is_check_due() and (best := self._picks_to_repeat()) is not None:
            return self.space.candidate(best)
        picks, moves = self._mutant() or self._screened_offspring() or self._random_proposal()
        if not self._is_new(picks):
            self._repeats.note_exhaustion()
        return self._as_candidate(picks, moves)

    def _restart_or_merge(self) -> None:
        if not self._has_exact_loss or is_last_phase(self._spent, self.budget):
            if self._attempt.start:
                self._attempt = Attempt()
                self._elite = np.union1d(self._elite, self._earlier_elite)
                self._reset_fallback()
        elif self._attempt.should_restart(self._spent, self.budget, self.num_workers):
            self._earlier_elite = self._best_of(np.union1d(self._earlier_elite, self._elite[:KEPT_PER_ATTEMPT]), ELITE)
            self._attempt = Attempt(start=len(self._history), best_row=len(self._history))
            self._elite = self._elite[:0]
            self._queue = []
            self._reset_fallback()

    def _picks_to_repeat(self) -> np.ndarray | None:
        """Return the best selection, unless it is being evaluated or is none that this optimizer could have made."""
        best = self._history[self._attempt.best_row][0] if self._attempt.start else self._ledger.best()
        is_own = not best.off_grid and not self.space.has_repeats(best.picks)
        return best.picks if best.valid and is_own and super()._is_new(best.picks) else None

    def _mutant(self) -> Proposal | None:
        """Return a new and feasible offspring of the (1+1) EA, unless it is the model's turn."""
        share = self._model_check.mutation_share
        if not (self._has_exact_loss and share and self.rng.random() < share):
            return None
        violation_of = self._feasibility.checker()
        for _ in range(MUTATION_TRIES):
            picks = self.space.completed(self._one_plus_one.mutant(self.rng), self.rng)
            if self._is_new(picks) and not violation_of(picks):
                return picks, ()
        return None

    def _screened_offspring(self) -> Proposal | None:
        """Return the next candidate of the batch, and make a new batch when that is used up."""
        while self._queue or (self._empty_batch_at < len(self._history) and self._has_enough_data()):
            if not self._queue:
                with one_thread():
                    self._queue = self._next_batch()
            if not self._queue:
                self._empty_batch_at = len(self._history)
                break
            picks, moves = self._queue.pop(0)
            picks = self.space.completed(picks, self.rng)
            if self._is_new(picks):  # it may have been told since the batch was made
                return picks, moves
        return None

    def _next_batch(self) -> list[Proposal]:
        """Fit the model, breed offspring from the best evaluations, and keep the most promising ones."""
        told = len(self._history)
        tune = told >= self._next_tuning
        if tune:
            self._next_tuning = told + min(told // 3, 150)
        acquisition, rows = self._fit(tune)
        self._elite = rows[acquisition.ranking[:ELITE]]
        self._modelled = told

        leaders = rows[acquisition.leaders]
        for row, moves in self._uncredited.items():
            self._move_record.credit(moves, success=row in leaders)
        self._uncredited = {}

        known, families = self._picks_in(rows), []
        donors = max(PARENTS, min(ELITE, (told - self._attempt.start) // 4))
        for ranking, slope_at in acquisition.parent_rankings(self.rng):
            best = with_unused_parts_filled(self.space, known[ranking], donors)
            slope = slope_at(self._views.describe(best[:1]))
            families.append(breed(self.space, self._views, best, slope, self._move_record, self.rng))

        candidates = np.vstack([family.picks for family in families])
        origins = [(family, child) for family in families for child in range(len(family.picks))]
        chosen = (origins[index] for index in self._screen(acquisition, candidates, self._is_tied(leaders)))
        return [(family.picks[child], family.moves_of(child)) for family, child in chosen]

    def _screen(self, acquisition: Acquisition | FrontAcquisition, candidates: np.ndarray, is_tied: bool) -> list[int]:
        """Return the indices of the most promising candidates that are new and meet the cheap constraints."""
        violation_of, taken = self._feasibility.checker(), set()

        def is_allowed(index: int) -> bool:
            picks = self.space.completed(candidates[index], self.rng)
            if (key := self.space.key(picks)) in taken:  # two families may share a candidate
                return False
            taken.add(key)
            return self._is_new(picks) and not violation_of(picks)

        lcb_kappa = float(np.interp(self._spent / self.budget if self.budget else 0.5, [0, 1], LCB_KAPPA))
        description = self._views.describe(candidates)
        choices = acquisition.best_first(description, lcb_kappa, is_allowed)
        if is_tied and (smaller := (sizes := self.space.selected(candidates)) < sizes[0]).any():
            # The model sees no gain in a smaller selection that is only as good as the best, which is the first.
            safest = acquisition.best_first(description, 0.0, lambda index: smaller[index] and is_allowed(index))
            choices = itertools.chain(itertools.islice(safest, 1), choices)
        batch = dict(itertools.islice(choices, min(2 + len(self._history) // 100, MAX_BATCH)))
        if self._has_exact_loss:
            for index, change in batch.items():
                self._model_check.expect(self.space.key(candidates[index]), change)
        return list(batch)

    def _random_proposal(self) -> Proposal:
        if self._has_enough_data():  # the model found nothing new and feasible, so more draws would hardly help
            return self._feasible_picks(self._random_picks, retries=0), None
        return self._feasible_picks(self._random_picks), None

    def _random_picks(self) -> np.ndarray:
        """Draw picks, favouring options that are unusual in a way that is itself drawn at random."""
        picks = self.space.random_picks(self.rng)
        for view in self._views.selections:
            part, rarity = view.part, view.embedding.rarity
            chance = rarity[self.rng.integers(len(rarity))] + 0.1 / part.count
            picks[part.where] = self.rng.choice(
                part.count, part.size, replace=not part.distinct, p=chance / chance.sum()
            )
        return picks

    # The model

    def _fit(self, tune: bool = False, robust: bool = False) -> tuple[Acquisition | FrontAcquisition, np.ndarray]:
        """Fit the model to the recent and the best evaluations. Return it with the rows that it has seen."""
        told = len(self._history)
        rows = np.union1d(self._elite, np.arange(max(self._attempt.start, min(told - RECENT, self._modelled)), told))
        if len(rows) > RECENT + ELITE + 100:  # many were told at once
            rows = self._best_of(rows, RECENT + ELITE)
        entries = [self._history[row] for row in rows.tolist()]
        outcomes = penalties_as_failures([self._history[row] for row in self._random_rows], entries)
        if outcomes is None:
            outcomes = [outcome for _, outcome in entries]
        else:
            self._attempt.note_failure()

        picks, noisy = self._picks_in(rows), self._repeats.noisy
        data = self._views.describe(picks)
        if self._surrogates is None or len(self._surrogates) != self.num_objectives + 1:
            self._surrogates = [Surrogate(self._views.blocks) for _ in range(self.num_objectives + 1)]
        if self.num_objectives > 1 and any(each.valid for each in outcomes):
            return FrontAcquisition(self._surrogates, data, outcomes, noisy, self.rng, tune), rows
        sizes = self.space.selected(picks)
        return Acquisition(self._surrogates, data, outcomes, sizes, noisy, self.rng if tune else None, robust), rows

    @functools.cached_property
    def _views_seed(self) -> int:
        return int(self.rng.integers(2**63))

    @functools.cached_property
    def _views(self) -> Views:
        """The model's descriptions of the options. They are large and follow from their seed, so dumps omit them."""
        with one_thread():
            return Views(self.space, np.random.default_rng(self._views_seed))

    # Telling

    def tell(self, candidate: Any, loss: Any, constraint_violation: Any = None, penalty_style: Any = None) -> None:
        """Report the result of an evaluation; see `PicksOptimizer.tell`."""
        # Chaining and Portfolio pass on one number for several losses, but the candidate still has them all.
        losses: Any = getattr(candidate, "_losses", None)
        if self._num_objectives != 1 and np.size(losses) > 1 and isinstance(loss, float) and loss == candidate.loss:
            super().tell(candidate, losses, constraint_violation, penalty_style)
            candidate.loss = loss
        else:
            super().tell(candidate, loss, constraint_violation, penalty_style)

    def _internal_tell_candidate(self, candidate: Any, loss: float) -> None:
        is_random = candidate.uid in self._asked and candidate._meta.get("note", "given") is None
        if is_random and len(self._random_rows) < 2 * INITIAL_POINTS:
            self._random_rows += (len(self._history),)
        super()._internal_tell_candidate(candidate, loss)

    def _observe(self, picks: np.ndarray, outcome: Outcome, record: Record, note: Any) -> None:
        """Take note of the latest row of the history. `note` holds the moves that made it."""
        row = len(self._history) - 1
        if note:
            self._uncredited[row] = note
        self._attempt.observe(row, outcome, is_varied=note is not None)
        self._repeats.observe(record, outcome)
        if self._has_exact_loss:
            self._model_check.observe(self.space.key(picks), outcome.rank - self._one_plus_one.loss)
            self._one_plus_one.observe(picks, outcome.rank)

    # Recommending

    def _best_record(self) -> Record:
        """Return the best selection. With noise, the model decides, since it pools the evidence of similar ones."""
        eligible = self._ledger.eligible()
        if not self._repeats.noisy or self._surrogates is None:
            return self._smallest_like(self._ledger.best(), eligible)
        self._restart_or_merge()
        with one_thread():
            acquisition, rows = self._fit(robust=True)
        records, allowed = (self._history[row][0] for row in rows[acquisition.ranking]), set(eligible)
        return next((record for record in records if record in allowed), None) or self._ledger.best()

    def _smallest_like(self, best: Record, records: list[Record]) -> Record:
        """Return the selection with the fewest picks among those that equal `best` but for rounding."""
        ties = [best, *(record for record in records if math.isclose(record.loss, best.loss, rel_tol=1e-14))]
        return ties[self.space.selected(np.array([record.picks for record in ties])).argmin()]

    # Questions about the history

    @property
    def _history(self) -> list[tuple[Record, Outcome]]:
        return self._ledger.log

    @property
    def _spent(self) -> int:
        """How much of the budget is used. Evaluations that this optimizer did not ask for do not count."""
        return min(len(self._history), self.num_ask)

    @property
    def _has_exact_loss(self) -> bool:
        """Whether there is one objective without noise, so that two evaluations can be compared directly."""
        return self.num_objectives == 1 and not self._repeats.noisy

    def _has_enough_data(self) -> bool:
        rows = range(self._attempt.start, len(self._history))
        outcomes = (self._history[row][1] for row in reversed(rows))
        return len(rows) >= INITIAL_POINTS and any(outcome.violation or not outcome.failed for outcome in outcomes)

    def _is_new(self, picks: np.ndarray) -> bool:
        record = self._ledger.records.get(self.space.key(picks))
        return super()._is_new(picks) and (record is None or self._repeats.allows(record))

    def _is_tied(self, leaders: np.ndarray) -> bool:
        """Return whether different selections share the lowest loss."""
        entries = [self._history[row] for row in leaders]
        tied = {record for record, outcome in entries if outcome.valid and outcome.loss == entries[0][1].loss}
        return len(tied) > 1 and self._has_exact_loss

    def _best_of(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Return the best `count` of these rows. With several objectives, those on the front come first."""
        front = set(self._ledger.front())
        ranks = [(record not in front, outcome.rank) for record, outcome in map(self._history.__getitem__, rows)]
        return np.sort(rows[sorted(range(len(rows)), key=ranks.__getitem__)[:count]])

    def _picks_in(self, rows: np.ndarray) -> np.ndarray:
        return self.space.trimmed(np.array([self._history[row][0].picks for row in rows]))

    # Dumps

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_views"}

    def _upgrade(self) -> None:
        super()._upgrade()
        old = self.__dict__
        old.pop("_model", None)
        self._reset()
        self._ledger.log = old["_history"] = []
        for picks, loss in zip(old.pop("_picks"), old.pop("_losses"), strict=True):
            record = self._ledger.records.get(self.space.key(picks), Record(picks))
            self._history.append((record, Outcome(loss if abs(loss) < FAILED else np.nan, record.violation)))
            self._observe(picks, self._history[-1][1], record, None)

    def _upgrade_log(self) -> None:
        super()._upgrade_log()
        if self._num_objectives > 1:  # its model took the changing hypervolume for a noisy loss
            self._reset()

    def _upgrade_from_0_3(self) -> None:
        rename_attributes(self, _drawn="_random_rows", _barren="_empty_batch_at", _finalists="_earlier_elite")
        rename_attributes(self._attempt, _in_vain="_since_improvement", _troubled="_has_failures")
        self._reset_fallback()
