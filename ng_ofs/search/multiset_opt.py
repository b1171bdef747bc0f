"""MultisetOpt: an evolutionary search whose offspring are screened by a model of the loss."""

import functools
from typing import Any

import numpy as np

from ng_ofs.search.base import Family, PicksOptimizer, one_thread
from ng_ofs.search.model.attempts import Attempt, is_finale
from ng_ofs.search.model.belief import Belief
from ng_ofs.search.model.breeding import PARENTS, MoveRecord, breed
from ng_ofs.search.model.repeats import RepeatPolicy
from ng_ofs.search.model.views import Views
from ng_ofs.search.records.ledger import FAILED, Outcome, Record
from ng_ofs.search.surrogate import Surrogate

INITIAL_POINTS = 20
RECENT, ELITE = 250, 80  # the model sees the latest evaluations, and the best of the earlier ones
FINALISTS = 10  # of each attempt
MAX_BATCH = 12
OPTIMISM = (3.5, 0.4)  # standard deviations of benefit of the doubt, at the start and the end of the budget


class ConfiguredMultisetOpt(Family):
    """For choose-k-of-n problems, noisy or not. It learns from the losses which of the options' features matter.

    Parameters
    ----------
    distinct: no option twice in a selection.
    features, distance: knowledge about the options, in place of the parametrization's.

    >>> from ng_ofs import Multiset
    >>> space = Multiset(1000, 3, features=np.arange(1000))
    >>> bool(ConfiguredMultisetOpt()(space, budget=150).minimize(sum).value.max() < 50)
    True
    """

    def __init__(self, *, distinct: bool = True, features: Any = None, distance: Any = None) -> None:
        super().__init__(_MultisetOpt, locals())


class _MultisetOpt(PicksOptimizer):
    _redraws = 1000  # the last new selections of a small space are hard to come by

    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: Family) -> None:
        super().__init__(parametrization, budget, num_workers, config)
        self._start()

    def _start(self) -> None:
        self._history: list[tuple[Record, Outcome]] = []
        self._repeats = RepeatPolicy(noisy=not self.parametrization.function.deterministic)
        self._move_record = MoveRecord()
        self._uncredited: dict[int, tuple] = {}  # by row of the history, the moves that made it
        self._surrogates: tuple[Surrogate, Surrogate] | None = None
        self._modelled = 0  # evaluations that the model has seen
        self._elite = np.zeros(0, dtype=int)
        self._queue: list[tuple[np.ndarray, tuple]] = []
        self._next_tuning = 0
        self._barren = -1  # the length of the history when a batch last came out empty
        self._attempt = Attempt()  # the model sees only this one
        self._finalists = np.zeros(0, dtype=int)  # the best rows of the attempts before it

    @functools.cached_property
    def _views_seed(self) -> int:
        return int(self.rng.integers(2**63))

    @functools.cached_property
    def _views(self) -> Views:
        """Large, and the same for the same seed, so a dump leaves it out."""
        with one_thread():
            return Views(self.space, np.random.default_rng(self._views_seed))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_views"}

    def _observe(self, picks: np.ndarray, outcome: Outcome, record: Record, note: Any) -> None:
        if note:
            self._uncredited[len(self._history)] = note
        self._attempt.observe(len(self._history), outcome, by_model=note is not None)
        self._history.append((record, outcome))
        self._repeats.observe(record, outcome)

    def _is_new(self, picks: np.ndarray) -> bool:
        record = self._ledger.records.get(self.space.key(picks))
        return super()._is_new(picks) and (record is None or self._repeats.allows(record))

    def _internal_ask_candidate(self) -> Any:
        self._restart_or_reunite()
        if self._repeats.is_check_due() and (picks := self._picks_to_check()) is not None:
            return self.space.candidate(picks)
        candidate = super()._internal_ask_candidate()
        if not self._is_new(self.space.read(candidate)):
            self._repeats.note_exhaustion()
        return candidate

    def _restart_or_reunite(self) -> None:
        told = len(self._history)
        if self._repeats.noisy or is_finale(told, self.budget):
            if self._attempt.start:
                self._attempt, self._elite = Attempt(), np.union1d(self._elite, self._finalists)
        elif self._attempt.is_worth_another(told, self.budget, self.num_workers):
            rows = np.union1d(self._finalists, self._elite[:FINALISTS])
            self._finalists = self._lowest_of(rows, ELITE)
            self._attempt, self._elite, self._queue = Attempt(told, told), self._elite[:0], []

    def _lowest_of(self, rows: np.ndarray, count: int) -> np.ndarray:
        ranks = [self._history[row][1].rank for row in rows]
        return np.sort(rows[np.argsort(ranks, kind="stable")[:count]])

    def _picks_to_check(self) -> np.ndarray | None:
        """The best selection, unless it is being evaluated or is none that this optimizer could have made."""
        best = self._history[self._attempt.best_row][0] if self._attempt.start else self._ledger.best()
        is_own = not best.off_grid and not self.space.has_repeats(best.picks)
        return best.picks if best.valid and is_own and super()._is_new(best.picks) else None

    def _proposals_before_repair(self) -> int:
        # A batch holds only feasible candidates, so one that is not shows that the model had none to offer.
        return 0 if self._has_enough_data() else super()._proposals_before_repair()

    def _has_enough_data(self) -> bool:
        rows = range(self._attempt.start, len(self._history))
        outcomes = (self._history[row][1] for row in reversed(rows))
        return len(rows) >= INITIAL_POINTS and any(outcome.violation or not outcome.failed for outcome in outcomes)

    def _propose(self) -> np.ndarray:
        if not self._queue and self._barren < len(self._history) and self._has_enough_data():
            with one_thread():
                self._queue = self._next_batch()
            if not self._queue:
                self._barren = len(self._history)
        picks, self._note = self._queue.pop(0) if self._queue else (self._initial_picks(), None)
        return picks

    def _initial_picks(self) -> np.ndarray:
        picks = self.space.random_picks(self.rng)
        for view in self._views.selections:
            part, rarity = view.part, view.embedding.rarity
            chance = rarity[self.rng.integers(len(rarity))] + 0.1 / part.count
            picks[part.where] = self.rng.choice(
                part.count, part.size, replace=not part.distinct, p=chance / chance.sum()
            )
        return picks

    def _believe(self, tune: bool = False, wary: bool = False) -> tuple[Belief, np.ndarray]:
        """What the model makes of some rows of the history, and those rows."""
        told = len(self._history)
        rows = np.union1d(self._elite, np.arange(max(self._attempt.start, min(told - RECENT, self._modelled)), told))
        if len(rows) > RECENT + ELITE + 100:  # many were told at once
            rows = self._lowest_of(rows, RECENT + ELITE)
        self._surrogates = self._surrogates or (Surrogate(self._views.blocks), Surrogate(self._views.blocks))
        data, outcomes = self._views.describe(self._picks_in(rows)), [self._history[row][1] for row in rows]
        return Belief(self._surrogates, data, outcomes, self._repeats.noisy, self.rng if tune else None, wary), rows

    def _picks_in(self, rows: np.ndarray) -> np.ndarray:
        return self.space.used(np.array([self._history[row][0].picks for row in rows]))

    def _next_batch(self) -> list[tuple[np.ndarray, tuple]]:
        told = len(self._history)
        tune = told >= self._next_tuning
        if tune:
            self._next_tuning = told + min(told // 3, 150)
        belief, rows = self._believe(tune)
        ranked = rows[belief.ranking()]
        self._elite, self._modelled = ranked[:ELITE], told
        for row, moves in self._uncredited.items():
            self._move_record.credit(moves, row in ranked[:PARENTS])
        self._uncredited = {}
        best = self._picks_in(ranked[: max(PARENTS, min(ELITE, (told - self._attempt.start) // 4))])
        slope = belief.slope(self._views.describe(best[:1]))
        brood = breed(self.space, self._views, best, slope, self._move_record, self.rng)
        return [(brood.picks[row], brood.moves_of(row)) for row in self._chosen(belief, brood.picks)]

    def _chosen(self, belief: Belief, candidates: np.ndarray) -> list[int]:
        """The rows to evaluate: those with the lowest optimistic loss that are new and meet the cheap constraints."""
        told, description = len(self._history), self._views.describe(candidates)
        prediction = belief.loss.predict(description)
        mean = prediction.mean + belief.penalty(description)
        # Only what sets a candidate apart from the best one, which is the first, is worth a look.
        with_best = prediction.covariance_with(0)
        variance = prediction.variance + with_best[0] - 2 * with_best
        optimism = np.interp(told / self.budget if self.budget else 0.5, [0, 1], OPTIMISM)
        violation_of = self._feasibility.checker()
        lessons = np.zeros((0, len(mean)))
        chosen: list[int] = []
        for _ in range(len(candidates)):
            row = int((mean - optimism * np.sqrt(np.maximum(variance, 0))).argmin())
            mean[row] = np.inf
            picks = self.space.completed(candidates[row], self.rng)
            if not self._is_new(picks) or violation_of(picks):
                continue
            chosen.append(row)
            if len(chosen) == min(2 + told // 100, MAX_BATCH):
                break
            # The batch's next choice counts this one as already evaluated.
            covariance = prediction.covariance_with(row) + with_best[0] - with_best - with_best[row]
            lesson = (covariance - lessons[:, row] @ lessons) / np.sqrt(max(variance[row], 0) + belief.loss.noise)
            variance, lessons = variance - lesson**2, np.vstack([lessons, lesson])
        return chosen

    def _best_record(self) -> Record:
        """With noise, the selection with the lowest modelled loss, which pools the evidence of its neighbours."""
        if not self._repeats.noisy or self._surrogates is None:
            return self._ledger.best()
        self._restart_or_reunite()
        with one_thread():
            belief, rows = self._believe(wary=True)
        eligible = set(self._ledger.eligible())
        records = (self._history[row][0] for row in rows[belief.ranking()])
        return next((record for record in records if record in eligible), None) or self._ledger.best()

    def _upgrade(self) -> None:
        super()._upgrade()
        old = self.__dict__
        old.pop("_model", None)
        self._start()
        for picks, loss in zip(old.pop("_picks"), old.pop("_losses"), strict=True):
            record = self._ledger.records.get(self.space.key(picks), Record(picks))
            self._observe(picks, Outcome(loss if abs(loss) < FAILED else np.nan, record.violation), record, None)
