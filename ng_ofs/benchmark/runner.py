"""Running a plan into a folder, finishing only what is missing there."""

import contextlib
import dataclasses
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.benchmark import executors, harness, imports
from ng_ofs.benchmark.cases.listing import MAX_RUNS, Budgets, Entry, list_entries
from ng_ofs.benchmark.cases.naming import place_entries
from ng_ofs.benchmark.jobs import Context, Job, find_plan
from ng_ofs.benchmark.manifest import check_settings, function_ids, notice_mixed_versions, stored_budgets
from ng_ofs.benchmark.plans import PLANS
from ng_ofs.benchmark.store import MANIFEST, Folder, Run
from ng_ofs.design.exchange import Progress
from ng_ofs.design.optimum import find_optimum
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, notice, whole
from ng_ofs.function import OFSFunction
from ng_ofs.results import versions
from ng_ofs.tables.portable import unicode_text
from ng_ofs.version import __version__

_REFERENCE_SAMPLES = 100_000
_MAX_BUDGET = 10**7  # a run keeps every selection and loss in memory
_LIMITS = {"runs": (1, MAX_RUNS), "samples": (1, None), "workers": (1, None), "seed": (0, None)}


@dataclass(frozen=True)
class Request:
    plan: str
    out: Path
    optimizers: list[str] | None = None
    runs: int | None = None
    budgets: tuple[int, ...] = ()  # in place of the plan's
    samples: int = 1000
    seed: int = 0
    workers: int = 1
    scheduler: str | None = None
    imports: tuple[Path, ...] = ()
    plots: bool = True  # whether Nevergrad draws its own


@dataclass(frozen=True)
class Summary:
    finished: int  # by this call
    reused: int
    failed: list[Run]
    # These three are of everything in the folder.
    final_losses: dict[tuple[str, str], list[float]]  # by case and optimizer; infinite where not a finite number
    budgets: dict[tuple[str, str], int]
    runs_by_version: dict[str, int]


def run_benchmark(request: Request, problem: Problem | None, progress: Progress | None = None) -> Summary:
    """`problem` is the study for our own plans; other plans bring their functions."""
    for name, limits in _LIMITS.items():
        if getattr(request, name) is not None:
            whole(name, getattr(request, name), *limits)
    for budget in request.budgets:
        whole("budget", budget, 1, _MAX_BUDGET)
    scripts = tuple(map(imports.Script.read, request.imports))
    imports.load(scripts)
    find_plan(request.plan)
    if problem is not None and request.plan not in PLANS:
        raise InputError(
            f"The plan {request.plan} brings its own functions, so it takes no library, atmosphere or study."
        )
    context = Context(request.plan, request.seed, request.samples, problem, scripts)
    folder = Folder(request.out)
    folder.check_ours()
    budgets = _budgets(request, folder)
    entries = list_entries(context, request.optimizers, request.runs, budgets)

    with contextlib.ExitStack() as stack:
        client = stack.enter_context(executors.connected(request.scheduler)) if request.scheduler else None
        stack.enter_context(folder.locked("benchmark"))
        manifest, jobs = _prepare(folder, request, context, entries, budgets)
        stored = {run.key: _without_trace(run) for run in folder.runs(set_damaged_aside=True)}
        done = {key for key, run in stored.items() if not run.error}
        missing = [job for job in jobs if (job.case, job.optimizer, job.run) not in done]
        if missing and manifest["versions"] | {"ng_ofs": __version__} != versions():
            notice(f"{request.out} was begun with other package versions, so new runs may differ from what those gave.")
        runs = (
            executors.on_cluster(context, missing, client)
            if client
            else executors.in_processes(context, missing, request.workers)
        )
        failed = []
        try:
            for count, run in enumerate(stack.enter_context(contextlib.closing(runs)), 1):
                folder.save_run(run)
                stored[run.key] = _without_trace(run)
                failed += [run] if run.error else []
                if progress:
                    progress(count, len(missing))
        finally:
            if stored:
                folder.save_results([_results_row(stored[key], manifest) for key in sorted(stored)])
        finished = [stored[key] for key in sorted(stored) if not stored[key].error]
        if request.plots and any(run.row["loss"] is not None for run in finished):
            _draw_plots(folder)

    losses: dict[tuple[str, str], list[float]] = {}
    for run in finished:
        losses.setdefault((run.case, run.optimizer), []).append(run.final_loss)
    runs_by_version = Counter(run.version for run in finished)
    notice_mixed_versions(runs_by_version)
    spent = {(run.case, run.optimizer): run.row["budget"] for run in finished}
    return Summary(len(missing) - len(failed), len(jobs) - len(missing), failed, losses, spent, runs_by_version)


def _budgets(request: Request, folder: Folder) -> Budgets:
    wanted = tuple(sorted(set(request.budgets or (PLANS[request.plan].budgets if request.plan in PLANS else ()))))
    largest = max(wanted, default=None)
    if not (folder.path / MANIFEST).exists():
        return Budgets(wanted or (None,), largest)
    settings = folder.manifest()["settings"]
    if not request.budgets and "budgets" not in settings:  # the same command as before release 0.4 does the same runs
        wanted = wanted[-1:]
    return Budgets(wanted or (None,), settings.get("budget") or largest)


def _prepare(
    folder: Folder, request: Request, context: Context, entries: list[Entry], budgets: Budgets
) -> tuple[dict[str, Any], list[Job]]:
    """Enter the plan's cases in the folder, unless it holds runs that they must not be mixed with."""
    settings = _settings(request, context.problem, budgets)
    scripts = {unicode_text(Path(script.path).name): script.sha256 for script in context.scripts}
    manifest: dict[str, Any] = {"settings": settings, "imports": {}, "cases": {}, "versions": versions()}
    if (folder.path / MANIFEST).exists():
        manifest = folder.manifest()
    check_settings(manifest, settings, scripts)
    if manifest["settings"].get("budget", budgets.first) != budgets.first:
        raise InputError(f"Another command has just begun {folder.path}. Run this one again.")
    if set(budgets.wanted) - set(known := stored_budgets(manifest)):
        manifest["settings"]["budgets"] = sorted({*known, *settings["budgets"]})
    jobs, placed = place_entries(entries, manifest["cases"], request.seed)

    cases = manifest["cases"]
    _number(cases)  # those of release 0.1 keep the numbers that its report gave them
    for name, each in placed.items():
        cases[name] = (cases.get(name) or _describe(each.case.function, "problem" not in each.record)) | each.record
    _number(cases)
    manifest["imports"] |= scripts
    folder.save_manifest(manifest)
    for name, each in placed.items():
        if isinstance(each.case.function, OFSFunction) and "problem" not in each.record:
            folder.save_simulator(name, each.case.function._problem.simulator)
    return manifest, jobs


def _number(cases: dict[str, Any]) -> None:
    for name, number in function_ids(cases).items():
        cases[name]["ioh_id"] = number


def _without_trace(run: Run) -> Run:
    return dataclasses.replace(run, selections=None, losses=None)


def _results_row(run: Run, manifest: dict[str, Any]) -> dict[str, Any]:
    """Nevergrad's plots pool the rows whose columns are equal, apart from those that begin with info/."""
    case = manifest["cases"].get(run.case, {})
    content = {key: case[key] for key in ("content_id", "study_id") if key in case}
    return run.row | content | {"info/case": run.case, "info/ng_ofs_version": run.version}


def _draw_plots(folder: Folder) -> None:
    try:
        harness.draw_plots(folder.path / "results.csv", folder.path / "plots")
    except Exception as error:  # the runs are safe, and our own report does not depend on these plots
        notice(f"Nevergrad could not draw its plots of results.csv: {type(error).__name__}: {error}")


def _settings(request: Request, problem: Problem | None, budgets: Budgets) -> dict[str, Any]:
    """Return what the command asks for. The data are in it by their checksums, not by their paths."""
    settings: dict[str, Any] = {"plan": request.plan, "seed": request.seed, "samples": request.samples}
    settings |= {"budget": budgets.first, "budgets": list(budgets.wanted)}
    if problem is not None:
        settings |= {f"{name}_sha256": source["sha256"] for name, source in problem.inputs.items()}
        settings |= problem.simulator.study.model_dump(exclude={"data": True, "selection": {"costs"}})
    return settings


def _describe(function: Any, in_full: bool) -> dict[str, Any]:
    """Return a case's entry in the manifest. In full, a filter selection has its study and its reference lines."""
    description: dict[str, Any] = {"descriptors": {key: str(value) for key, value in function.descriptors.items()}}
    if in_full and isinstance(function, OFSFunction):
        problem, rng = function._problem, np.random.default_rng(0)
        simulator, rules = problem.simulator, problem.constraints
        references = {"baseline": simulator.simulate(simulator.baseline, _REFERENCE_SAMPLES, rng).mse}
        with contextlib.suppress(InputError):  # no selection can determine the state, so there is nothing to draw
            optimum = find_optimum(simulator, rules, rng)
            references["exchange"] = simulator.simulate(optimum.allocation, _REFERENCE_SAMPLES, rng).mse
            references["lower_bound"] = optimum.lower_bound
        description |= {"study": simulator.study.model_dump(), "inputs": problem.inputs, "references": references}
    return description
