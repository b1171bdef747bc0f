"""MultisetOpt: an evolutionary search whose offspring are screened by a model of the loss."""

import functools
import itertools
import math
import operator
from typing import Any

import numpy as np

from ng_ofs.search.base import Family, PicksOptimizer, one_thread
from ng_ofs.search.model.attempts import Attempt, is_finale
from ng_ofs.search.model.belief import Belief
from ng_ofs.search.model.breeding import PARENTS, MoveRecord, breed, with_dormant_parts
from ng_ofs.search.model.ceiling import ceilings
from ng_ofs.search.model.front_belief import FrontBelief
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
    _drawn: tuple[int, ...] = ()  # the first rows of the history that it chose at random

    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: Family) -> None:
        super().__init__(parametrization, budget, num_workers, config)
        self._start()

    @property
    def _history(self) -> list[tuple[Record, Outcome]]:
        return self._ledger.log

    @property
    def _spent(self) -> int:
        """Of the budget, which counts no evaluations that others have asked for."""
        return min(len(self._history), self.num_ask)

    def _start(self) -> None:
        self._repeats = RepeatPolicy(noisy=not self.parametrization.function.deterministic)
        self._move_record = MoveRecord()
        self._uncredited: dict[int, tuple] = {}  # by row of the history, the moves that made it
        self._surrogates: list[Surrogate] | None = None  # for each objective, and for the risk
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

    def tell(self, candidate: Any, loss: Any, constraint_violation: Any = None, penalty_style: Any = None) -> None:
        """Chaining and Portfolio pass on one number for several losses, but the candidate still has them all."""
        losses: Any = getattr(candidate, "_losses", None)
        if self._num_objectives != 1 and np.size(losses) > 1 and isinstance(loss, float) and loss == candidate.loss:
            super().tell(candidate, losses, constraint_violation, penalty_style)
            candidate.loss = loss
        else:
            super().tell(candidate, loss, constraint_violation, penalty_style)

    def _internal_tell_candidate(self, candidate: Any, loss: float) -> None:
        is_random = candidate.uid in self._asked and candidate._meta.get("note", "given") is None
        if is_random and len(self._drawn) < 2 * INITIAL_POINTS:
            self._drawn += (len(self._history),)
        super()._internal_tell_candidate(candidate, loss)

    def _observe(self, picks: np.ndarray, outcome: Outcome, record: Record, note: Any) -> None:
        row = len(self._history) - 1
        if note:
            self._uncredited[row] = note
        self._attempt.observe(row, outcome, by_model=note is not None)
        self._repeats.observe(record, outcome)

    def _is_new(self, picks: np.ndarray) -> bool:
        record = self._ledger.records.get(self.space.key(picks))
        return super()._is_new(picks) and (record is None or self._repeats.allows(record))

    def _next_candidate(self) -> Any:
        self._restart_or_reunite()
        if self._repeats.is_check_due() and (picks := self._picks_to_check()) is not None:
            return self.space.candidate(picks)
        candidate = super()._next_candidate()
        if not self._is_new(self.space.read(candidate)):
            self._repeats.note_exhaustion()
        return candidate

    def _restart_or_reunite(self) -> None:
        told = len(self._history)
        if self._repeats.noisy or self.num_objectives > 1 or is_finale(self._spent, self.budget):
            if self._attempt.start:
                self._attempt, self._elite = Attempt(), np.union1d(self._elite, self._finalists)
        elif self._attempt.is_worth_another(self._spent, self.budget, self.num_workers):
            rows = np.union1d(self._finalists, self._elite[:FINALISTS])
            self._finalists = self._lowest_of(rows, ELITE)
            self._attempt, self._elite, self._queue = Attempt(told, told), self._elite[:0], []

    def _lowest_of(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Those on the front come first, if there is one."""
        front = set(self._ledger.front())
        ranks = [(record not in front, outcome.rank) for record, outcome in map(self._history.__getitem__, rows)]
        return np.sort(rows[sorted(range(len(rows)), key=ranks.__getitem__)[:count]])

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

    def _modelled_rows(self) -> tuple[np.ndarray, list[Outcome]]:
        """The rows of the history that the model sees, and their outcomes. Losses off the scale count as failures."""
        told = len(self._history)
        rows = np.union1d(self._elite, np.arange(max(self._attempt.start, min(told - RECENT, self._modelled)), told))
        if len(rows) > RECENT + ELITE + 100:  # many were told at once
            rows = self._lowest_of(rows, RECENT + ELITE)
        entries = [self._history[row] for row in rows.tolist()]
        outcomes = [outcome for _, outcome in entries]
        limits = ceilings([self._history[row] for row in self._drawn], entries)
        if min(limits) == np.inf:
            return rows, outcomes
        capped = [
            Outcome(np.nan, each.violation) if any(map(operator.gt, each.objectives or [each.loss], limits)) else each
            for each in outcomes
        ]
        if not any(each.valid for each in capped):
            return rows, outcomes
        self._attempt.note_trouble()
        return rows, capped

    def _believe(self, tune: bool = False, wary: bool = False) -> tuple[Belief | FrontBelief, np.ndarray]:
        """What the model makes of some rows of the history, and those rows."""
        rows, outcomes = self._modelled_rows()
        picks, noisy = self._picks_in(rows), self._repeats.noisy
        data = self._views.describe(picks)
        if len(self._surrogates or ()) != self.num_objectives + 1:
            self._surrogates = [Surrogate(self._views.blocks) for _ in range(self.num_objectives + 1)]
        assert self._surrogates is not None
        if self.num_objectives > 1 and any(each.valid for each in outcomes):
            return FrontBelief(self._surrogates, data, outcomes, noisy, self.rng, tune), rows
        sizes = self.space.selected(picks)
        return Belief(self._surrogates, data, outcomes, sizes, noisy, self.rng if tune else None, wary), rows

    def _picks_in(self, rows: np.ndarray) -> np.ndarray:
        return self.space.trimmed(np.array([self._history[row][0].picks for row in rows]))

    def _next_batch(self) -> list[tuple[np.ndarray, tuple]]:
        told = len(self._history)
        tune = told >= self._next_tuning
        if tune:
            self._next_tuning = told + min(told // 3, 150)
        belief, rows = self._believe(tune)
        self._elite, self._modelled = rows[belief.ranking[:ELITE]], told
        for row, moves in self._uncredited.items():
            self._move_record.credit(moves, row in rows[belief.leaders])
        self._uncredited = {}
        known, broods = self._picks_in(rows), []
        donors = max(PARENTS, min(ELITE, (told - self._attempt.start) // 4))
        for ranking, slope_at in belief.aims(self.rng):
            best = with_dormant_parts(self.space, known[ranking], donors)
            slope = slope_at(self._views.describe(best[:1]))
            broods.append(breed(self.space, self._views, best, slope, self._move_record, self.rng))
        offspring = [(brood, row) for brood in broods for row in range(len(brood.picks))]
        candidates = np.vstack([brood.picks for brood in broods])
        chosen = (offspring[row] for row in self._chosen(belief, candidates, self._is_tied(rows[belief.leaders])))
        return [(brood.picks[row], brood.moves_of(row)) for brood, row in chosen]

    def _is_tied(self, leaders: np.ndarray) -> bool:
        """Whether different selections share the lowest loss."""
        entries = [self._history[row] for row in leaders]
        tied = {record for record, outcome in entries if outcome.valid and outcome.loss == entries[0][1].loss}
        return len(tied) > 1 and self.num_objectives == 1 and not self._repeats.noisy

    def _chosen(self, belief: Belief | FrontBelief, candidates: np.ndarray, is_tied: bool) -> list[int]:
        """The rows to evaluate: the most promising ones that are new and meet the cheap constraints."""
        violation_of, taken = self._feasibility.checker(), set()

        def is_allowed(row: int) -> bool:
            picks = self.space.completed(candidates[row], self.rng)
            if (key := self.space.key(picks)) in taken:  # two broods may share a candidate
                return False
            taken.add(key)
            return self._is_new(picks) and not violation_of(picks)

        optimism = float(np.interp(self._spent / self.budget if self.budget else 0.5, [0, 1], OPTIMISM))
        description = self._views.describe(candidates)
        choices = belief.choices(description, optimism, is_allowed)
        if is_tied and (smaller := (sizes := self.space.selected(candidates)) < sizes[0]).any():
            # The model sees no gain in a smaller selection that is only as good as the best, which is the first.
            safest = belief.choices(description, 0.0, lambda row: smaller[row] and is_allowed(row))
            choices = itertools.chain(itertools.islice(safest, 1), choices)
        return list(itertools.islice(choices, min(2 + len(self._history) // 100, MAX_BATCH)))

    def _best_record(self) -> Record:
        """With noise, the selection with the lowest modelled loss, which pools the evidence of its neighbours."""
        eligible = self._ledger.eligible()
        if not self._repeats.noisy or self._surrogates is None:
            return self._smallest_like(self._ledger.best(), eligible)
        self._restart_or_reunite()
        with one_thread():
            belief, rows = self._believe(wary=True)
        records, allowed = (self._history[row][0] for row in rows[belief.ranking]), set(eligible)
        return next((record for record in records if record in allowed), None) or self._ledger.best()

    def _smallest_like(self, best: Record, records: list[Record]) -> Record:
        """Of the selections that are as good but for rounding, the one with the fewest picks."""
        ties = [best, *(record for record in records if math.isclose(record.loss, best.loss, rel_tol=1e-14))]
        return ties[self.space.selected(np.array([record.picks for record in ties])).argmin()]

    def _upgrade(self) -> None:
        super()._upgrade()
        old = self.__dict__
        old.pop("_model", None)
        self._start()
        self._ledger.log = old["_history"] = []
        for picks, loss in zip(old.pop("_picks"), old.pop("_losses"), strict=True):
            record = self._ledger.records.get(self.space.key(picks), Record(picks))
            self._history.append((record, Outcome(loss if abs(loss) < FAILED else np.nan, record.violation)))
            self._observe(picks, self._history[-1][1], record, None)

    def _upgrade_log(self) -> None:
        super()._upgrade_log()
        if self._num_objectives > 1:  # its model took the changing hypervolume for a noisy loss
            self._start()
