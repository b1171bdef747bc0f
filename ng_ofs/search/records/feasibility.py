"""Cheap constraints: how far picks are from meeting them, and a search for picks that do.

Nevergrad's own search for a feasible candidate moves raw numbers, so it would undo distinct picks.
"""

from collections.abc import Callable
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.parametrization import utils

from ng_ofs.search.inputs.product import Product


def cheap_violation(parameter: Any) -> float:
    """The summed violation of the cheap constraints on a parameter and on all that it holds."""
    checkers = parameter._constraint_checkers
    value = parameter.value if checkers else None
    own = sum(utils.float_penalty(checker(value)) for checker in checkers)
    return own + sum(map(cheap_violation, _contents(parameter, chosen=True)))


def has_cheap_constraints(parameter: Any) -> bool:
    return bool(parameter._constraint_checkers) or any(map(has_cheap_constraints, _contents(parameter)))


def _contents(parameter: Any, chosen: bool = False) -> list[Any]:
    """With `chosen`, a choice holds only the options that show in its value."""
    if isinstance(parameter, ng.p.BaseChoice):
        return [parameter.choices[index] for index in set(parameter.indices.value)] if chosen else [*parameter.choices]
    return list(parameter._content.values()) if isinstance(parameter, ng.p.Dict | ng.p.Tuple) else []


class Feasibility:
    def __init__(self, space: Product) -> None:
        self.space = space
        self._nearest: np.ndarray | None = None  # the latest feasible picks, or else the least violating so far
        self._least_violation = np.inf

    def remember(self, picks: np.ndarray, violation: float) -> None:
        if violation <= self._least_violation and not self.space.has_repeats(picks):
            self._nearest, self._least_violation = picks, violation

    def checker(self) -> Callable[[np.ndarray], float]:
        """A function from picks to their violation. It reuses one candidate, since making one is slow."""
        if not has_cheap_constraints(self.space.parametrization):
            return lambda picks: 0.0
        scratch = self.space.parametrization.spawn_child()
        return lambda picks: cheap_violation(self.space.write(scratch, picks))

    def repaired(
        self, picks: np.ndarray, is_new: Callable[[np.ndarray], bool], trials: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Feasible picks if `trials` changes find some, else the least violating.

        The search descends from `picks`. A constraint that only says yes or no gives it no direction, so it then
        walks on from the nearest picks known.
        """
        violation_of = self.checker()
        if self._nearest is None or self._least_violation > 0:
            own = self.space.read(self.space.parametrization)  # the user may have set a feasible value
            self.remember(own, violation_of(own))
        for start in (picks, None):
            current = picks if start is not None or self._nearest is None else self._nearest
            least = violation_of(current)
            for _ in range(trials):
                changed = self.space.redrawn(current, rng)
                if rng.random() < 0.3:  # an equality, such as a fixed total, survives only two changes at once
                    changed = self.space.redrawn(changed, rng)
                if (violation := violation_of(changed)) > least:
                    continue
                moved = self.space.key(changed) != self.space.key(current)
                current, least = changed, violation
                if not least and moved and is_new(current):
                    return current
            self.remember(current, least)
        return current
