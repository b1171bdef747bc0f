"""What the studies with many runs share.

With NG_OFS_RUNS set to a folder, they keep each finished run there. Empty it after changing the code.
"""

import os
from collections.abc import Iterable

import joblib
import numpy as np

remembered = joblib.Memory(os.environ.get("NG_OFS_RUNS"), verbose=0).cache


def print_means(name: str, samples: Iterable[np.ndarray]) -> None:
    """A row of a Markdown table, with the mean of each sample and its standard error."""
    cells = (f"{each.mean():.3f} ± {each.std(ddof=1) / len(each) ** 0.5:.3f} |" for each in samples)
    print(f"| {name} |", *cells, flush=True)
