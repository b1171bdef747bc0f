"""The runs and studies behind the paper's claims. Each is stored as it finishes, so a second call resumes."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ng_ofs.benchmark.landscape import Landscape, neighbour_tests, paper_distances, study_landscape
from ng_ofs.benchmark.plans import PLANS
from ng_ofs.benchmark.runner import Request, run_benchmark
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, notice
from ng_ofs.search.catalog import PAPER_BUDGET
from ng_ofs.study.content import digest, problem_content
from ng_ofs.tables.output import write_atomically
from ng_ofs.tables.portable import json_text

RUNS, EARLY_RUNS = "benchmark", "early"  # two benchmark folders
EARLY_BUDGET = 200
FIGURE_7, FIGURE_12 = PLANS["ofs_baselines"].optimizers, PLANS["ofs_distance"].optimizers
PLAIN_EAS = ("MuPlusLambdaEA", "CrossoverEA")
# Three ways in which the code of the paper's authors differs from their text. The numbers suit SRON's library.
AUTHORS_UMDA, AUTHORS_DDEA = "UMDA(normalize=False)", "DDCrossoverEA(gamma=390.5)"
AUTHORS_SMALLEST_D2, AUTHORS_D2 = 4.0e-6, "d2, authors' constant"


@dataclass(frozen=True)
class Size:
    """How much is run. The defaults are the paper's, where it gives any."""

    runs: int = 20  # of every optimizer
    long_runs: int = 100  # for Figure 13 (b) and the diverse set
    test_runs: int = 100  # for the authors' UMDA; their γ gets twice as many, of 200 evaluations
    budget: int = PAPER_BUDGET
    landscapes: int = 5
    points: int = 32
    selections: int = 1000


QUICK = Size(runs=4, long_runs=6, test_runs=6, budget=500, landscapes=2, points=12, selections=200)


def run_studies(
    problem: Problem,
    request: Request,
    size: Size,
    progress_of: Callable[[str], AbstractContextManager[Callable[[int, int], None]]],
) -> list[Landscape]:
    """Do what is missing in `request.out`, and return the landscapes. The runs stay in their two folders."""
    stages = [
        ("Figures 7 and 12", RUNS, size.budget, size.runs, (*FIGURE_7, *FIGURE_12, "DDEA")),
        ("Figure 13", RUNS, size.budget, size.long_runs, (*PLAIN_EAS, "UMDAUPLSDist")),
        ("The authors' UMDA", RUNS, size.budget, size.test_runs, ("UMDA", AUTHORS_UMDA, "UMDAUPLS")),
        ("The authors' γ", EARLY_RUNS, EARLY_BUDGET, 2 * size.test_runs, (*PLAIN_EAS, "DDCrossoverEA", AUTHORS_DDEA)),
    ]
    for title, folder, budget, runs, names in stages:
        stage = replace(request, out=request.out / folder, optimizers=list(names), runs=runs, budgets=(budget,))
        with progress_of(title) as progress:
            failed = run_benchmark(stage, problem, progress).failed
        if failed:
            run = failed[0]
            cause = (run.error or "").strip().splitlines()[-1]
            raise InputError(f"Run {run.run} of {run.optimizer} failed, and the same command tries it again: {cause}")
    landscapes = []
    with progress_of("Landscapes") as progress:
        for number in range(size.landscapes):
            landscapes.append(_landscape(problem, size, request.seed, number, request.out / "landscapes"))
            progress(number + 1, size.landscapes)
    return landscapes


def _landscape(problem: Problem, size: Size, seed: int, number: int, folder: Path) -> Landscape:
    path = folder / f"{number:04d}.json"
    key = {"format": 1, "content_id": digest(problem_content(problem)), "seed": seed, "points": size.points}
    if path.exists():
        try:
            stored = json.loads(path.read_bytes())
            if key.items() <= stored.items():
                p_values, misses = (
                    {n: np.array(v, float) for n, v in stored[k].items()} for k in ("p_values", "misses")
                )
                return Landscape(p_values, misses, float(stored["log_bias_to_variance"]), stored["scales"])
        except (ValueError, KeyError, TypeError, AttributeError):
            notice(f"{path} is damaged, and is computed again.")
    rng = np.random.default_rng([seed, number])
    found = study_landscape(problem, rng, size.points, size.selections)
    d2 = paper_distances(problem)["d2"]
    found.p_values[AUTHORS_D2] = neighbour_tests(problem, d2, AUTHORS_SMALLEST_D2, size.points, rng)
    arrays = {k: {name: values.tolist() for name, values in getattr(found, k).items()} for k in ("p_values", "misses")}
    write_atomically(path, json_text(key | vars(found) | arrays))
    return found
