"""Filter selection in the form that scikit-optimize takes: a list of dimensions, and a function of a list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.function import OFSFunction
from ng_ofs.search.distances import as_picks


@dataclass(frozen=True)
class FilterObjective:
    """The noisy mean squared error of a point, which has an integer for each filter that is to be chosen."""

    function: OFSFunction

    def filters(self, point: Sequence[int]) -> list[int]:
        """The library's indices. They are the point itself, unless the study includes or excludes filters."""
        space = self.function.parametrization
        if np.shape(point) != (space.dimension,):
            raise InputError(f"A point needs {space.dimension} integers, one for each dimension, not {point!r}.")
        return [*space._included.tolist(), *space._pool[as_picks(point, len(space._pool))].tolist()]

    def __call__(self, point: Sequence[int]) -> float:
        return float(self.function(self.filters(point)))


def skopt_problem(*args: Any, **kwargs: Any) -> tuple[list[Any], FilterObjective]:
    """The search space and the objective for `gp_minimize` or `forest_minimize`. Takes the arguments of `OFSFunction`.

    >>> from skopt import forest_minimize
    >>> space, objective = skopt_problem(num_filters=8, seed=0)
    >>> len(objective.filters(forest_minimize(objective, space, n_calls=10, random_state=0).x))
    8
    """
    from skopt.space import Integer

    function = OFSFunction(*args, **kwargs)
    options, picks = len(function.parametrization._pool), function.parametrization.dimension
    if options < 2:
        raise InputError("scikit-optimize needs at least two filters to choose from.")
    return [Integer(0, options - 1, name=f"filter_{pick}") for pick in range(picks)], FilterObjective(function)
