"""The free values of a recipe as a Nevergrad experiment function."""

import math
import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import nevergrad as ng
import numpy as np
from nevergrad.functions import ExperimentFunction

from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, listing, notice, suggest
from ng_ofs.optics import Stack
from ng_ofs.physics.allocation import FilterAllocation, even_pixels
from ng_ofs.recipes import is_recipe, recipe_text
from ng_ofs.recipes.filters import JUDGING, Geometry, RecipeFilters
from ng_ofs.recipes.recipe import Filter, Recipe
from ng_ofs.recipes.values import FreeParameter, shown
from ng_ofs.study.content import digest, problem_content
from ng_ofs.study.problem import ProblemLoader

if TYPE_CHECKING:
    from ng_ofs.api.arguments import AtmosphereArgument, Config, LibraryArgument

FAMILY = "family"
# Losses of useless designs reach this share above the worst error, so that a search can tell bad from worse.
_HEADROOM = 0.2


class GeometryFunction(ExperimentFunction):
    """The mean squared relative error of the target gas, for filters with any values that a recipe leaves free.

    The error is computed in closed form, so the loss has no noise. The function takes a dict with the recipe's names
    as keys. A shared value is one number, and every other has one entry for each filter. With several families,
    "family" says which one each filter belongs to, and a filter ignores the values that its family lacks.

    Every point of the parametrization has a finite loss. The bounds of the retrieval limit the error, and designs
    beyond that limit get up to 1.2 times the limit: the more, the further they are from being useful. These include
    designs that cannot determine the gas, and those with a filter whose peaks are too narrow to compute.

    Parameters
    ----------
    recipe : str, path or dict, optional
        A built-in recipe's name, a .toml file, or its content. The default is the one in `config`, or else "etalons".
    atmosphere : str, path or table, optional
        The gases' optical depths. The default is that of `config` or of the preset.
    num_filters : int, optional
        The number of filters. The default is that of `config`, or else 16.
    config : path or dict, optional
        A study file, or its sections.
    preset : str, optional
        "paper", "real-scenes" or "flight". The default is that of `config`, or else "real-scenes".

    Raises
    ------
    InputError
        If `recipe` is no recipe or leaves nothing free, and when called with a value outside the parametrization.

    Examples
    --------
    >>> function = GeometryFunction("cavities", num_filters=8)
    >>> 0 < function(function.parametrization.sample().value) < 1
    True
    """

    _drawn_choices = False

    def __init__(
        self,
        recipe: "LibraryArgument | Problem" = None,
        atmosphere: "AtmosphereArgument" = None,
        num_filters: int | None = None,
        *,
        config: "Config" = None,
        preset: str | None = None,
    ) -> None:
        if isinstance(recipe, Problem):
            self._problem = recipe
        elif recipe is None or is_recipe(recipe):
            overrides = {"selection": {"num_filters": num_filters}}
            self._problem = ProblemLoader(recipe, atmosphere, config, preset, overrides).geometry_problem()
        else:
            given = repr(recipe) if isinstance(recipe, str) else f"this {type(recipe).__name__}"
            raise InputError(
                f'A recipe is needed here: a name such as "etalons", a .toml file or its content, and not {given}. '
                "To choose from a library of curves, use OFSFunction."
            )
        assert isinstance(self._problem.source, RecipeFilters)
        self._source = self._problem.source
        self._keys = _keys(self._source.recipe)
        self._start()

    def _start(self) -> None:
        picks = self._problem.constraints.picks
        super().__init__(self._loss, _search_space(self._source.recipe, self._keys, picks, self._drawn_choices))
        # Nevergrad keeps the arguments, for copies and as columns of results.csv. Paths and dicts suit neither.
        self._auto_init: dict[str, Any] = {}
        self._descriptors = {
            "function_class": type(self).__name__,
            "recipe": self._source.recipe.name,
            "num_filters": picks,
            "study_id": digest(problem_content(self._problem)),
        }

    def _internal_copy(self) -> "GeometryFunction":
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._start()
        return twin

    def _with_drawn_choices(self) -> "GeometryFunction":
        """Return a copy that draws its choices at random as release 0.3 did, for adding runs to that one's folders."""
        twin = self.copy()
        twin._drawn_choices = True
        return twin.copy()

    def evaluation_function(self, *recommendations: Any) -> float:
        """Return the error of a recommendation, at most the largest that the retrieval's bounds allow.

        The curves are sampled twice as finely as during the search, since a search exploits a solver's errors.
        """
        (recommendation,) = recommendations
        stacks = self._source.stacks(self._geometry(recommendation.value))
        return min(self._mse(stacks, JUDGING), self._worst_mse)

    def recipe_of(self, value: dict[str, Any]) -> str:
        """Return the distinct filters of a value as the text of a recipe, which `ng_ofs.evaluate` takes."""
        geometry = self._geometry(value)
        pixels: Counter[Filter] = Counter()
        for one, count in zip(
            geometry.filters, even_pixels(len(geometry.filters), self._problem.constraints.pixels), strict=True
        ):
            pixels[one] += int(count)
        return recipe_text(self._source.recipe, geometry.filters, geometry.shared, list(pixels.values()))

    @property
    def _worst_mse(self) -> float:
        return max(model.worst_error**2 for model in self._source.instrument.models)

    def _loss(self, value: dict[str, Any]) -> float:
        stacks = self._source.stacks(self._geometry(value))
        mse, worst = self._mse(stacks, multiple=1), self._worst_mse
        if mse <= worst:
            return mse
        if math.isfinite(mse):
            excess = math.log(mse / worst)
            badness = 0.5 * excess / (excess + 10)
        else:  # every filter that differs from the others and can be computed is a step toward a finite error
            badness = 1 - 0.5 * sum(map(self._can_compute, set(stacks))) / len(stacks)
        return worst * (1 + _HEADROOM * badness)

    def _mse(self, stacks: Sequence[Stack], multiple: float) -> float:
        """Return the closed-form error, or infinity if there is none. Equal filters are one filter on more pixels."""
        place = {stack: place for place, stack in enumerate(dict.fromkeys(stacks))}
        try:
            fine = self._source.resolution(list(place)).times(multiple)
        except InputError:  # a peak is too narrow to sample
            return math.inf
        simulator = self._source.solved(list(place), fine).objective
        allocation = FilterAllocation.even(
            np.array([place[stack] for stack in stacks]), self._problem.constraints.pixels
        )
        mse = simulator.linear_mse(allocation)
        return mse if mse and math.isfinite(mse) else math.inf

    def _can_compute(self, stack: Stack) -> bool:
        try:
            self._source.resolution([stack])
        except InputError:
            return False
        return True

    def _geometry(self, value: dict[str, Any]) -> Geometry:
        recipe, picks = self._source.recipe, self._problem.constraints.picks
        self._check_shape(value)
        names, filters = _family_names(recipe), []
        for pick in range(picks):
            number = _position(FAMILY, names, value[FAMILY][pick]) if len(names) > 1 else 0
            frees = recipe.families[number].free
            own = (_checked(f, value[self._keys[f]][pick]) if f in self._keys else f.grid[0] for f in frees)
            filters.append(Filter(number, tuple(own)))
        return Geometry(tuple(filters), tuple(_checked(free, value[self._keys[free]]) for free in recipe.shared))

    def _check_shape(self, value: Any) -> None:
        """Refuse a value that lacks a key, or that does not have one entry for each filter."""
        keys, picks = list(self.parametrization.keys()), self._problem.constraints.picks
        wanted = f"A value is a dict with {', '.join(keys)}, for {picks} filters"
        if not isinstance(value, Mapping):
            raise InputError(f"{wanted}, and not a {type(value).__name__}.")
        if missing := [key for key in keys if key not in value]:
            raise InputError(f"{wanted}. This one lacks {listing(missing)}.")
        for key in value.keys() - set(keys):
            notice(f"The recipe leaves no value {key!r} free, so that key is ignored.{suggest(str(key), keys)}")
        shared = {key for free, key in self._keys.items() if free.shared}
        for key in (key for key in keys if key not in shared):
            shape = np.array(value[key], dtype=object).shape
            if shape != (picks,):
                given = f"{shape[0]}" if len(shape) == 1 else f"the shape {shape}" if shape else "a single value"
                raise InputError(f"{key} needs one entry for each of the {picks} filters, but has {given}.")


def _keys(recipe: Recipe) -> dict[FreeParameter, str]:
    """Return the key of each value that can vary. Families share a key where they define a value alike."""
    keys: dict[FreeParameter, str] = {}
    owners = [("shared", recipe.shared), *zip(_family_names(recipe), (f.free for f in recipe.families), strict=True)]
    for owner, frees in owners:
        for free in frees:
            if free not in keys and (free.bounds or len(free.grid) > 1):
                key = free.name
                while key in (FAMILY, *keys.values()):
                    key = f"{owner} {key}"
                keys[free] = key
    return keys


def _family_names(recipe: Recipe) -> list[str]:
    return [family.name or f"family {number}" for number, family in enumerate(recipe.families, 1)]


def _search_space(recipe: Recipe, keys: dict[FreeParameter, str], picks: int, drawn_choices: bool) -> Any:
    """Return the parametrization. Its first value spreads the filters out, since equal ones would determine nothing."""
    space = ng.p.Dict()  # filled key by key, since a value may be named "self"
    rng = np.random.default_rng(0)

    def choice(options: list[Any]) -> Any:
        # By default Nevergrad draws the option at random, and NGOpt then takes the loss for noisy.
        made = ng.p.Choice(options, repetitions=picks, deterministic=not drawn_choices)
        if not drawn_choices:  # tiny weights break the ties, which would give every filter the first option
            made.set_standardized_data(1e-6 * rng.standard_normal(made.dimension))
        return made

    if len(recipe.families) > 1:
        space[FAMILY] = choice(_family_names(recipe))
    for free, key in keys.items():
        if free.bounds is None:
            space[key] = choice(_options(free))
            continue
        low, high = free.bounds
        spread = np.linspace(low, high, picks + 2)[1:-1] if len(free.grid) > 1 else np.full(picks, float(free.grid[0]))
        parameter = ng.p.Scalar(init=float(free.grid[0])) if free.shared else ng.p.Array(init=spread)
        space[key] = parameter.set_mutation(sigma=(high - low) / 6).set_bounds(low, high)
    if not len(space):
        raise InputError(f"{recipe.name} leaves nothing free. Give a value a list or a range.")
    return space.set_name(f"geometry of {picks}")


def _options(free: FreeParameter) -> list[Any]:
    return [each if isinstance(each, int | float) else shown(each) for each in free.grid]


def _position(name: str, options: list[Any], given: Any) -> int:
    if np.ndim(given) or isinstance(given, bool | np.bool_) or given not in options:
        raise InputError(f"{name} must be one of {listing(options, 10)}, not {given!r}.")
    return options.index(given)


def _checked(free: FreeParameter, given: Any) -> Any:
    if free.bounds is None:
        return free.grid[_position(free.name, _options(free), given)]
    low, high = free.bounds
    if isinstance(given, np.ndarray) and given.size == 1:
        given = given.item()
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise InputError(f"{free.name} must be a number from {low:g} to {high:g}, not {given!r}.")
    if not low - 1e-9 * high <= float(given) <= high * (1 + 1e-9):
        raise InputError(f"{free.name} must be from {low:g} to {high:g}, not {float(given):g}.")
    return min(max(float(given), low), high)
