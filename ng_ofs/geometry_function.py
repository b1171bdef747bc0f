"""Where optics meet search: the free values of a recipe as a Nevergrad experiment function."""

from collections import Counter
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.functions import ExperimentFunction

from ng_ofs.design.geometry.workshop import JUDGING, Parts
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError
from ng_ofs.optics import Filter, Free, Recipe
from ng_ofs.optics.values import shown
from ng_ofs.physics.layout import Layout, even_pixels
from ng_ofs.study.content import digest, problem_content
from ng_ofs.study.problem import ProblemLoader
from ng_ofs.study.recipes import recipe_text

FAMILY = "family"


class GeometryFunction(ExperimentFunction):
    """The closed-form mean squared error of the target gas, for filters with any values that a recipe leaves free.

    A value is a dict by the recipe's names. It holds a number for each shared value, and one for each filter for every
    other: in an array if it has a range, and else as a choice. With several families, "family" says which one each
    filter is of, and a filter ignores the values that its family lacks. The loss has no noise. Without a preset here
    or in `config`, it is that of real scenes.

    >>> function = GeometryFunction("cavities", num_filters=8)
    >>> 0 < function(function.parametrization.sample().value) < 1
    True
    """

    def __init__(
        self,
        recipe: Any = None,
        atmosphere: Any = None,
        num_filters: int | None = None,
        *,
        config: Any = None,
        preset: str | None = None,
    ) -> None:
        if isinstance(recipe, Problem):
            self._problem = recipe
        else:
            overrides = {"selection": {"num_filters": num_filters}}
            self._problem = ProblemLoader(recipe, atmosphere, config, preset, overrides).geometry_problem()
        assert self._problem.workshop is not None
        self._workshop = self._problem.workshop
        self._keys = _keys(self._workshop.recipe)
        self._start()

    def _start(self) -> None:
        picks = self._problem.rules.picks
        super().__init__(self._loss, _search_space(self._workshop.recipe, self._keys, picks))
        # Nevergrad keeps the arguments, for copies and as columns of results.csv. Paths and dicts suit neither.
        self._auto_init: dict[str, Any] = {}
        self._descriptors = {
            "function_class": type(self).__name__,
            "recipe": self._workshop.recipe.name,
            "num_filters": picks,
            "study_id": digest(problem_content(self._problem)),
        }

    def _internal_copy(self) -> "GeometryFunction":
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._start()
        return twin

    def _loss(self, value: dict[str, Any]) -> float:
        return self._mse(value, multiple=1)

    def evaluation_function(self, *recommendations: Any) -> float:
        """The error of a recommendation from curves that are twice as fine, since a search exploits a solver."""
        (recommendation,) = recommendations
        return self._mse(recommendation.value, JUDGING)

    def recipe_of(self, value: dict[str, Any]) -> str:
        """The distinct filters of a value as the text of a recipe, for `evaluate`."""
        parts = self._parts(value)
        pixels: Counter[Filter] = Counter()
        for one, count in zip(parts.filters, even_pixels(len(parts.filters), self._problem.rules.pixels), strict=True):
            pixels[one] += int(count)
        return recipe_text(self._workshop.recipe, parts.filters, parts.shared, list(pixels.values()))

    def _mse(self, value: dict[str, Any], multiple: float) -> float:
        """Equal filters are one filter on more pixels. No loss is above the worst that the fit's bounds allow."""
        stacks = self._workshop.stacks(self._parts(value))
        place = {stack: place for place, stack in enumerate(dict.fromkeys(stacks))}
        fine = self._workshop.fineness(list(place)).times(multiple)
        simulator = self._workshop.simulator(list(place), fine).objective
        layout = Layout.even(np.array([place[stack] for stack in stacks]), self._problem.rules.pixels)
        return min(simulator.linear_mse(layout) or np.inf, max(model.worst_error**2 for model in simulator.models))

    def _parts(self, value: dict[str, Any]) -> Parts:
        recipe, picks = self._workshop.recipe, self._problem.rules.picks
        names = _family_names(recipe)
        try:
            families = [names.index(name) for name in value[FAMILY]] if len(names) > 1 else [0] * picks
            filters = tuple(
                Filter(number, tuple(self._own(value, free, pick) for free in recipe.families[number].free))
                for pick, number in enumerate(families)
            )
            return Parts(filters, tuple(_checked(free, value[self._keys[free]]) for free in recipe.shared))
        except (LookupError, TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            wanted = ", ".join(self.parametrization.keys())
            raise InputError(f"A value is a dict with {wanted}, for {picks} filters ({error!r}).") from None

    def _own(self, value: dict[str, Any], free: Free, pick: int) -> Any:
        return _checked(free, value[self._keys[free]][pick]) if free in self._keys else free.grid[0]


def _keys(recipe: Recipe) -> dict[Free, str]:
    """The key of each value that can vary. Families share one where they define a value alike."""
    keys: dict[Free, str] = {}
    owners = [("shared", recipe.shared), *zip(_family_names(recipe), (f.free for f in recipe.families), strict=True)]
    for owner, frees in owners:
        for free in frees:
            if free not in keys and (free.bounds or len(free.grid) > 1):
                keys[free] = f"{owner} {free.name}" if free.name in (FAMILY, *keys.values()) else free.name
    return keys


def _family_names(recipe: Recipe) -> list[str]:
    return [family.name or f"family {number}" for number, family in enumerate(recipe.families, 1)]


def _search_space(recipe: Recipe, keys: dict[Free, str], picks: int) -> Any:
    """Its first value spreads the filters over each range, since equal ones would determine nothing."""
    parameters = {FAMILY: ng.p.Choice(_family_names(recipe), repetitions=picks)} if len(recipe.families) > 1 else {}
    for free, key in keys.items():
        if free.bounds is None:
            parameters[key] = ng.p.Choice(_options(free), repetitions=picks)
            continue
        low, high = free.bounds
        spread = np.linspace(low, high, picks + 2)[1:-1] if len(free.grid) > 1 else np.full(picks, float(free.grid[0]))
        parameter = ng.p.Scalar(init=float(free.grid[0])) if free.shared else ng.p.Array(init=spread)
        parameters[key] = parameter.set_mutation(sigma=(high - low) / 6).set_bounds(low, high)
    if not parameters:
        raise InputError(f"{recipe.name} leaves nothing free. Give a value a list or a range.")
    return ng.p.Dict(**parameters).set_name(f"geometry of {picks}")


def _options(free: Free) -> list[Any]:
    return [each if isinstance(each, int | float) else shown(each) for each in free.grid]


def _checked(free: Free, given: Any) -> Any:
    if free.bounds is None:
        return free.grid[_options(free).index(given)]
    low, high = free.bounds
    if not low - 1e-9 * high <= given <= high * (1 + 1e-9):
        raise InputError(f"{free.name} must be from {low:g} to {high:g}, not {given:g}.")
    return min(max(float(given), low), high)
