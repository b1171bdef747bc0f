"""Filter selection in the form that scikit-optimize takes: a list of dimensions, and a function of a list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ng_ofs.api.arguments import AtmosphereArgument, Config, LibraryArgument
from ng_ofs.errors import InputError
from ng_ofs.function import OFSFunction
from ng_ofs.search.distances import as_picks

if TYPE_CHECKING:
    from skopt.space import Integer


@dataclass(frozen=True)
class FilterObjective:
    """The noisy mean squared error of a point, which has an integer for each filter that is to be chosen."""

    function: OFSFunction

    def filters(self, point: Sequence[int]) -> list[int]:
        """Return the filters' indices in the library. They differ from the point if some are included or excluded."""
        space = self.function.parametrization
        if np.shape(point) != (space.dimension,):
            raise InputError(f"A point needs {space.dimension} integers, one for each dimension, not {point!r}.")
        return [*space._included.tolist(), *space._pool[as_picks(point, len(space._pool))].tolist()]

    def __call__(self, point: Sequence[int]) -> float:
        return float(self.function(self.filters(point)))


def skopt_problem(
    library: LibraryArgument = None,
    atmosphere: AtmosphereArgument = None,
    num_filters: int | None = None,
    samples: int = 1000,
    *,
    config: Config = None,
    preset: str | None = None,
    seed: int | None = None,
) -> tuple[list["Integer"], FilterObjective]:
    """Return filter selection as a search space and an objective for `gp_minimize` or `forest_minimize`.

    Parameters
    ----------
    library, atmosphere, num_filters, config, preset : optional
        The problem, as in `select`. The default is the paper's: 16 filters from the built-in library.
    samples : int, default 1000
        The number of simulated measurements in one evaluation.
    seed : int, optional
        The seed of their noise. The default is a random one.

    Returns
    -------
    space : list of skopt.space.Integer
        A dimension for each filter that is to be chosen.
    objective : callable
        Gives the noisy mean squared error of a point. `objective.filters(point)` gives its indices in the library.

    Raises
    ------
    InputError
        If a file or a setting cannot be used, or there are fewer than two filters to choose from.

    Examples
    --------
    >>> from skopt import forest_minimize
    >>> space, objective = skopt_problem(num_filters=8, seed=0)
    >>> len(objective.filters(forest_minimize(objective, space, n_calls=10, random_state=0).x))
    8
    """
    from skopt.space import Integer

    function = OFSFunction(library, atmosphere, num_filters, samples, config=config, preset=preset, seed=seed)
    options, picks = len(function.parametrization._pool), function.parametrization.dimension
    if options < 2:
        raise InputError("scikit-optimize needs at least two filters to choose from.")
    return [Integer(0, options - 1, name=f"filter_{pick}") for pick in range(picks)], FilterObjective(function)
