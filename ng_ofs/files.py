"""The path that `study.problem` had in 0.2. It was never public, but scripts took `load_problem` from there."""

import sys

from ng_ofs.study import problem

sys.modules[f"{__name__}.problem"] = problem
