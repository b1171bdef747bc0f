"""MultisetOpt's own processor time, against that of another release: python -m benchmarks.speed.own_time OTHER_CHECKOUT

The runs alternate between the two. This file uses only the public interface, so that both can run it.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import nevergrad as ng
import numpy as np

import ng_ofs

CASES = (("filters", 300), ("filters", 2100), ("sites", 300), ("sites", 2100))


def own_time(case: str, budget: int) -> float:
    """`filters` is noisy, with 225 features. `sites` is 30 of 300 with a distance matrix, and has no noise."""
    if case == "filters":
        reference = os.environ.get("NG_OFS_REFERENCE")
        loss = ng_ofs.OFSFunction(Path(reference) / "sron-filters" if reference else "builtin", seed=0)
        space = loss.parametrization
    else:
        sites = np.random.default_rng(0).random((300, 2))
        gaps = np.linalg.norm(sites[:, None] - sites, axis=2)
        space, loss = ng_ofs.Multiset(300, 30, distance=gaps), lambda picks: float(gaps[picks].min(axis=0).mean())
        space.random_state.seed(0)
    for evaluations in (30, budget):  # the short run loads the compiled code
        optimizer, spent = ng.optimizers.registry["MultisetOpt"](space, budget=evaluations), -time.process_time()
        for _ in range(evaluations):
            candidate = optimizer.ask()
            spent += time.process_time()
            value = loss(candidate.value)
            spent -= time.process_time()
            optimizer.tell(candidate, value)
        spent += time.process_time()
    return spent


def own_times(checkout: Path) -> np.ndarray:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return np.array(subprocess.check_output([sys.executable, __file__, "--run"], env=environment).split(), float)


if sys.argv[1:] == ["--run"]:
    print(*(own_time(*case) for case in CASES))
elif len(sys.argv) == 2:
    from benchmarks.common import finish, show

    rounds = [[own_times(each) for each in (Path(__file__).resolve().parents[2], Path(sys.argv[1]))] for _ in range(2)]
    for (case, budget), ours, theirs in zip(CASES, *np.mean(rounds, axis=0), strict=True):
        show(f"{case}, {budget} evaluations: s", ours)
        show("    time / the other release's", ours / theirs, most=1.25)
    finish()
else:
    sys.exit(__doc__)
