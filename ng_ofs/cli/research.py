"""The commands for comparing optimizers."""

import dataclasses
import statistics
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ng_ofs.cli.options import Inputs, Json, NumFilters, Overwrite, Seed, with_inputs
from ng_ofs.cli.terminal import progress_bar, say, show_json, show_tables
from ng_ofs.errors import notice, whole
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.output import check_free, write_all
from ng_ofs.tables.portable import json_text

if TYPE_CHECKING:
    from ng_ofs.benchmark.landscape import Landscape
    from ng_ofs.report.text_tables import TextTable

_Unused = Annotated[str | None, Option(hidden=True)]  # a common flag, which a script may pass to every command


def _show_plans_file(wanted: bool) -> None:
    if wanted:
        print(Path(__file__).parents[1] / "benchmark" / "in_nevergrad.py")
        raise Exit


_PLANS_FILE = Option(
    "--plans-file",
    help="Print the file that gives our plans to Nevergrad's own --imports.",
    callback=_show_plans_file,
    is_eager=True,
)


@with_inputs
def benchmark(
    inputs: Inputs,
    plan: Annotated[
        str,
        Argument(
            help="ofs_smoke, ofs_baselines, ofs_distance, ofs_real_scenes, ofs_flight, ofs_films, ofs_crystals, "
            "multiset_suite, or your own."
        ),
    ],
    out: Annotated[Path, Option(help="The folder of the runs. Those already in it are kept.")],
    optimizers: Annotated[str | None, Option(help="Comma-separated names, in place of the plan's.")] = None,
    runs: Annotated[int | None, Option(help="Runs of each optimizer.")] = None,
    budget: Annotated[int | None, Option(help="Evaluations in a run.")] = None,
    workers: Annotated[int, Option(help="Local processes.")] = 1,
    scheduler: Annotated[str | None, Option(help="Address of a Dask scheduler.", metavar="URL")] = None,
    imports: Annotated[list[str] | None, Option(help="A Python file of optimizers or plans.", metavar="FILE")] = None,
    num_filters: NumFilters = None,
    samples: Annotated[int, Option(help="Noise draws in one evaluation (K).")] = 1000,
    seed: Seed = 0,
    as_json: Json = False,
    plans_file: Annotated[bool, _PLANS_FILE] = False,
) -> None:
    """Run a plan through Nevergrad's harness. The same command again finishes what is missing."""
    from ng_ofs.benchmark.plans import PLANS
    from ng_ofs.benchmark.runner import Request, run_benchmark
    from ng_ofs.benchmark.store import Folder
    from ng_ofs.report.text_tables import TextTable

    out = expanded(out)
    names = None if optimizers is None else list(dict.fromkeys(name.strip() for name in optimizers.split(",")))
    scripts = tuple(expanded(name) for given in imports or () for name in given.split(","))
    request = Request(plan, out, names, runs, budget, samples, seed, workers, scheduler, scripts)
    wants_study = inputs != Inputs() or num_filters is not None
    if plan in PLANS and inputs.preset is None:
        inputs = dataclasses.replace(inputs, preset=PLANS[plan].preset)
    problem = None
    if plan in PLANS and (recipe := PLANS[plan].recipe):
        problem = inputs.loader(num_filters=num_filters).geometry_problem(recipe)
    elif plan in PLANS or wants_study:
        problem = inputs.load(num_filters=num_filters)
    try:
        with progress_bar("Runs", counted=True) as progress:
            summary = run_benchmark(request, problem, progress)
    except KeyboardInterrupt:
        say(f"Interrupted. The finished runs are in {out}; the same command does the rest.")
        raise Exit(130) from None
    for run in summary.failed:
        details = (run.error or "").strip()
        say(f"error: run {run.run} of {run.optimizer} on {run.case} failed: {details.splitlines()[-1]}")
        say(f"  The traceback is in {Folder(out).run_path(run.case, run.optimizer, run.run)}")
    medians = sorted(
        (case, statistics.median(losses), name, len(losses)) for (case, name), losses in summary.final_losses.items()
    )
    if as_json:
        rows = [
            {"case": case, "optimizer": name, "runs": count, "median": median} for case, median, name, count in medians
        ]
        counts = {"finished": summary.finished, "reused": summary.reused, "failed": len(summary.failed)}
        show_json(counts | {"runs_by_version": summary.runs_by_version, "optimizers": rows})
    else:
        cells = [[case, name, str(count), f"{median:.3e}"] for case, median, name, count in medians]
        note = f"{summary.finished} runs done, {summary.reused} already there, {len(summary.failed)} failed."
        note += f" Next: ng-ofs report {out}"
        show_tables([TextTable(plan, ["case", "optimizer", "runs", "median final loss"], cells, note, left=(0, 1))])
    if summary.failed:
        raise Exit(1)


def report(
    folder: Annotated[Path, Argument(help="The --out of a benchmark.")],
    reference: Annotated[
        str | None, Option(help="Optimizer for the one-sided tests and diverse set (UMDAUPLSDist).")
    ] = None,
    seed: Annotated[int, Option(help="Seed of the diverse set's fresh evaluation.")] = 0,
    as_json: Json = False,
    library: _Unused = None,
    atmosphere: _Unused = None,
    config: _Unused = None,
    preset: _Unused = None,
) -> None:
    """Write report.html, figures, tables and an IOHanalyzer export into a benchmark folder."""
    from ng_ofs.benchmark.report.page import write_report

    if library or atmosphere or config or preset:
        notice("The report uses the library, atmosphere and study that are stored in the folder.")
    numbers, rankings = write_report(expanded(folder), reference, whole("seed", seed, 0))
    if as_json:
        show_json(numbers)
    else:
        show_tables(rankings)
    say(f"Wrote {numbers['report']}")


@with_inputs
def landscape(
    inputs: Inputs,
    points: Annotated[int, Option(help="Parents, and neighbours of each, in Algorithm 4.")] = 32,
    selections: Annotated[int, Option(help="Random selections for the ratio of bias to variance.")] = 1000,
    num_filters: NumFilters = None,
    out: Annotated[Path | None, Option(help="Folder for landscape.json and landscape.png.")] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Repeat the paper's studies of neighbourhoods, the mutation's precision, and bias against variance."""
    import numpy as np

    from ng_ofs import results
    from ng_ofs.benchmark.landscape import study_landscape
    from ng_ofs.report.style import drawing_after_saving

    if out:
        check_free(out, ["landscape.json", "landscape.png"], overwrite)
    rng, problem = np.random.default_rng(whole("seed", seed, 0)), inputs.load(num_filters=num_filters)
    with progress_bar("Simulating"):
        found = study_landscape(problem, rng, points, selections)
    try:
        if as_json:
            show_json(found.to_dict())
        else:
            show_tables([_landscape_table(found, problem.simulator.library.name)])
    finally:
        if out:
            record = {"format": results.FORMAT, **found.to_dict(), "seed": seed, "inputs": problem.inputs}
            write_all(out, {"landscape.json": json_text(record, indent=1) + "\n"}, overwrite, ["landscape.png"])
            with drawing_after_saving("landscape.png"):
                from ng_ofs.benchmark.report.figures import landscape_figure

                write_all(out, {"landscape.png": landscape_figure(found)}, overwrite)


def _landscape_table(found: "Landscape", library: str) -> "TextTable":
    from ng_ofs.report.text_tables import TextTable

    rows = [[f"neighbours that differ, {name}", f"{found.differing(name).mean():.0%}"] for name in found.p_values]
    rows += [
        [f"mutation's mean miss, {name}: median, largest", f"{statistics.median(misses):.1e}, {misses.max():.1e}"]
        for name, misses in found.misses.items()
    ]
    rows.append(["ln of the mean of bias² / variance", f"{found.log_bias_to_variance:.2f}"])
    return TextTable(f"Landscape of the {library} library", ["", ""], rows)
