"""Repairs to Nevergrad's own optimizers. They are made only where this package runs those optimizers itself."""

from typing import Any

import numpy as np
from nevergrad.optimization import metamodel


def mend_rivals() -> None:
    """Let the MetaModel optimizers, which NGOpt also picks, run with NumPy 2.4 and later. It may be called again.

    They pass an array of one number to `float`, which those versions refuse. Results with older versions stay the same.
    """
    vars(metamodel)["float"] = _one_number


def _one_number(value: Any) -> float:
    return float(np.asarray(value).item())
