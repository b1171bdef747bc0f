"""Running a plan into a folder, finishing only what is missing there."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.benchmark import executors, harness, imports
from ng_ofs.benchmark.jobs import Context, find_plan, list_jobs
from ng_ofs.benchmark.plans import PLANS
from ng_ofs.benchmark.store import Folder, Run
from ng_ofs.design.bound import lower_bound
from ng_ofs.design.exchange import Progress, exchange
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, notice, whole
from ng_ofs.function import OFSFunction
from ng_ofs.results import versions

_REFERENCE_SAMPLES = 100_000


@dataclass(frozen=True)
class Request:
    plan: str
    out: Path
    optimizers: list[str] | None = None
    runs: int | None = None
    budget: int | None = None
    samples: int = 1000
    seed: int = 0
    workers: int = 1
    scheduler: str | None = None
    imports: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Summary:
    finished: int  # by this call
    reused: int
    failed: list[Run]
    final_losses: dict[tuple[str, str], list[float]]  # of everything in the folder, by case and optimizer


def run_benchmark(request: Request, problem: Problem | None, progress: Progress | None = None) -> Summary:
    """`problem` is the study for our own plans; other plans bring their functions."""
    for name, least in (("runs", 1), ("budget", 1), ("samples", 1), ("workers", 1), ("seed", 0)):
        if getattr(request, name) is not None:
            whole(name, getattr(request, name), least)
    scripts = tuple(map(imports.Script.read, request.imports))
    imports.load(scripts)
    find_plan(request.plan)
    if problem is not None and request.plan not in PLANS:
        raise InputError(
            f"The plan {request.plan} brings its own functions, so it takes no library, atmosphere or study."
        )
    context = Context(request.plan, request.seed, request.samples, problem, scripts)
    jobs, functions = list_jobs(context, request.optimizers, request.runs, request.budget)
    folder, settings = Folder(request.out), _settings(request, problem)
    digests = {Path(script.path).name: script.sha256 for script in scripts}
    manifest = folder.matching_manifest(settings, digests)

    with contextlib.ExitStack() as stack:
        client = stack.enter_context(executors.connected(request.scheduler)) if request.scheduler else None
        manifest = manifest or {"settings": settings, "imports": {}, "cases": {}, "versions": versions()}
        if manifest["versions"] != versions():
            notice(f"{request.out} was begun with other package versions, so new runs may differ from what those gave.")
        manifest["imports"] |= digests
        for case, function in functions.items():
            if case not in manifest["cases"]:
                manifest["cases"][case] = _describe(function)
            if isinstance(function, OFSFunction):
                folder.save_simulator(case, function._problem.simulator)
        folder.save_manifest(manifest)

        rows = {(run.case, run.optimizer, run.run): run.row for run in folder.runs(set_damaged_aside=True)}
        missing = [job for job in jobs if rows.get((job.case, job.optimizer, job.run), {"error": True})["error"]]
        runs = (
            executors.on_cluster(context, missing, client)
            if client
            else executors.in_processes(context, missing, request.workers)
        )
        failed = []
        try:
            for count, run in enumerate(stack.enter_context(contextlib.closing(runs)), 1):
                folder.save_run(run)
                rows[run.case, run.optimizer, run.run] = run.row
                failed += [run] if run.error else []
                if progress:
                    progress(count, len(missing))
        finally:
            if rows:
                folder.save_results([rows[key] for key in sorted(rows)])

    losses: dict[tuple[str, str], list[float]] = {}
    for (case, optimizer, _), row in sorted(rows.items()):
        if not row["error"] and row["loss"] is not None:
            losses.setdefault((case, optimizer), []).append(row["loss"])
    if losses:
        try:
            harness.draw_plots(request.out / "results.csv", request.out / "plots")
        except Exception as error:  # the runs are safe, and our own report does not depend on these plots
            notice(f"Nevergrad could not draw its plots of results.csv: {type(error).__name__}: {error}")
    return Summary(len(missing) - len(failed), len(jobs) - len(missing), failed, losses)


def _settings(request: Request, problem: Problem | None) -> dict[str, Any]:
    """What must be the same for runs to be comparable. Paths are not among it: the data's checksums are."""
    budget = request.budget or (PLANS[request.plan].budget if request.plan in PLANS else None)
    settings = {"plan": request.plan, "seed": request.seed, "budget": budget, "samples": request.samples}
    if problem is not None:
        settings |= {f"{name}_sha256": source["sha256"] for name, source in problem.inputs.items()}
        settings |= problem.simulator.study.model_dump(exclude={"data": True, "selection": {"costs"}})
    return settings


def _describe(function: Any) -> dict[str, Any]:
    """A case for the manifest; for filter selection, with the reference lines of its figures."""
    description: dict[str, Any] = {"descriptors": {key: str(value) for key, value in function.descriptors.items()}}
    if isinstance(function, OFSFunction):
        problem, rng = function._problem, np.random.default_rng(0)
        simulator, rules = problem.simulator, problem.rules
        references = {"baseline": simulator.simulate(simulator.baseline, _REFERENCE_SAMPLES, rng).mse}
        with contextlib.suppress(InputError):  # no selection can determine the state, so there is nothing to draw
            outcome = exchange(simulator, rules, rng)
            references["exchange"] = simulator.simulate(outcome.layout, _REFERENCE_SAMPLES, rng).mse
            references["lower_bound"] = lower_bound(simulator, rules)
        description |= {"study": simulator.study.model_dump(), "inputs": problem.inputs, "references": references}
    return description
