"""IOHexperimenter's 25 pseudo-Boolean problems, as a test on functions that were written elsewhere."""

from typing import Any

import nevergrad as ng
from nevergrad.functions import ExperimentFunction

from ng_ofs.errors import InputError

PBO_PROBLEMS = {f"pbo{number:02d}": number for number in range(1, 26)}


class PBOFunction(ExperimentFunction):
    """One problem on a string of bits, negated so that it is minimized. It has no noise.

    Instance 2 hides the optimum behind a random mask. In instance 1 it is often all ones, where some optimizers start.
    """

    def __init__(self, problem: int, instance: int = 2, bits: int = 64) -> None:
        try:
            import ioh
        except ImportError:
            raise InputError(
                'The plan pbo needs IOHexperimenter: in the ng-ofs folder, run pip install ".[ioh]".'
            ) from None
        self._problem = ioh.get_problem(problem, instance, bits, ioh.ProblemClass.PBO)
        space = ng.p.TransitionChoice([0, 1], repetitions=bits, ordered=False)
        super().__init__(self._loss, space.set_name(f"{bits} bits"))

    def _loss(self, bits: Any) -> float:
        return -float(self._problem(list(bits)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._auto_init.values())  # IOHexperimenter's problems cannot be pickled
