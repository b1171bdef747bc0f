"""What all the optimizers share: Nevergrad's ask and tell, in terms of picks."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from nevergrad.optimization import base
from threadpoolctl import ThreadpoolController

from ng_ofs.errors import InputError, suggest
from ng_ofs.search.spaces import as_space

FAILED = 5e20  # what Nevergrad makes of a NaN or infinite loss
_RETRIES = 10


def registered(name: str, also: Iterable[str] = ()) -> Any:
    """The optimizer of this name in Nevergrad's registry. `also` are more names to suggest."""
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


class PicksOptimizer(base.Optimizer):
    """A subclass proposes picks and learns from their losses, told in any order and whether asked for or not."""

    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: Any) -> None:
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        self.config = config
        self.space = as_space(
            self.parametrization, getattr(config, "distance", None), getattr(config, "features", None)
        )
        self.distinct: bool = getattr(config, "distinct", False)
        if self.distinct and self.space.size > self.space.count:
            raise InputError(f"Cannot pick {self.space.size} distinct options out of {self.space.count}.")
        self._waiting: dict[str, bytes] = {}  # the key of each candidate that is being evaluated
        self._seen: dict[bytes, tuple[np.ndarray, list[float]]] = {}
        self._num_ask_before = 0
        self._note: Any = None  # set by _propose, and handed back to _learn with the loss

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """Made on first use, since the parametrization's random state may be seeded after construction."""
        return np.random.default_rng(self._rng.randint(2**32, size=4, dtype=np.uint32))

    def _propose(self) -> np.ndarray:
        raise NotImplementedError

    def _learn(self, picks: np.ndarray, loss: float, note: Any) -> None:
        raise NotImplementedError

    def _random_picks(self) -> np.ndarray:
        return self.rng.choice(self.space.count, self.space.size, replace=not self.distinct)

    def _redrawn(self, picks: np.ndarray) -> np.ndarray:
        """A copy with one pick replaced at random."""
        picks, option = picks.copy(), self.rng.integers(self.space.count)
        position = self.rng.integers(len(picks))
        if self.distinct:
            picks[picks == option] = picks[position]
        picks[position] = option
        return picks

    def _internal_ask_candidate(self) -> Any:
        # num_ask also counts proposals that a constraint turned down. A settled model may offer nothing else.
        refused = self._num_ask - self._num_ask_before
        for attempt in range(4 * _RETRIES):
            if attempt < _RETRIES:
                picks = self._propose() if refused < 10 * _RETRIES else self._random_picks()
            else:
                picks = self._redrawn(picks)
            if self.space.key(picks) not in self._waiting.values():
                break
        candidate = self.space.candidate(picks)
        candidate._meta["note"], self._note = self._note, None
        return candidate

    def ask(self) -> Any:
        self._num_ask_before = self._num_ask
        candidate = super().ask()
        self._waiting[candidate.uid] = self.space.key(self.space.read(candidate))
        return candidate

    def _internal_tell_candidate(self, candidate: Any, loss: float) -> None:
        self._waiting.pop(candidate.uid, None)
        picks, loss = self.space.read(candidate), float(np.clip(loss, -FAILED, FAILED))
        allowed = self.skip_constraints or candidate.satisfies_constraints()
        if allowed:
            self._seen.setdefault(self.space.key(picks), (picks, []))[1].append(loss)
        self._learn(picks, loss if allowed else FAILED, candidate._meta.get("note"))

    def _eligible(self) -> list[tuple[np.ndarray, list[float]]]:
        """The selections seen, with their losses. One with repeats counts only if repeats are fine or all there is."""
        seen = list(self._seen.values())
        if not self.distinct:
            return seen
        return [entry for entry in seen if len(set(entry[0].tolist())) == self.space.size] or seen

    def _best_picks(self) -> np.ndarray:
        """The lowest mean loss plus two standard errors, with the noise of the best repeated selections."""
        ranked = sorted(self._eligible(), key=lambda entry: sum(entry[1]) / len(entry[1]))
        repeated = [losses for _, losses in ranked if len(losses) > 1 and max(losses) < FAILED][:10]
        noise = np.sqrt(np.median([np.var(losses, ddof=1) for losses in repeated])) if repeated else 0.0
        return min(ranked, key=lambda entry: sum(entry[1]) / len(entry[1]) + 2 * noise / len(entry[1]) ** 0.5)[0]

    def recommend(self) -> Any:
        if self.num_objectives > 1 or not self.space.exact:
            return super().recommend()
        if not self._seen:
            return self.space.candidate(np.linspace(0, self.space.count - 1, self.space.size).round().astype(np.int64))
        picks = self._best_picks()
        candidate = self.space.candidate(picks)
        candidate.loss = float(np.mean(self._seen[self.space.key(picks)][1]))
        return candidate


@contextmanager
def one_thread() -> Iterator[None]:
    """Matrices this small are slower on several threads, and their rounding would depend on the machine's cores."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


_controller = functools.cache(ThreadpoolController)
