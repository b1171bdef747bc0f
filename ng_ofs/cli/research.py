"""The commands for comparing optimizers."""

import dataclasses
import statistics
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from ng_ofs.cli.options import Inputs, Json, NumFilters, Overwrite, Seed, with_inputs
from ng_ofs.cli.terminal import progress_bar, say, show_json, show_tables
from ng_ofs.errors import InputError, notice, whole
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.output import check_free, write_all
from ng_ofs.tables.portable import json_text

if TYPE_CHECKING:
    from ng_ofs.benchmark.landscape import Landscape
    from ng_ofs.report.text_tables import TextTable

_Unused = Annotated[str | None, Option(hidden=True)]  # a common flag, which a script may pass to every command
_Workers = Annotated[int, Option(help="The number of local processes.")]
_Formats = Annotated[str, Option(help="Formats of the figures besides PNG, such as pdf,svg.", metavar="LIST")]
_SMALLEST = "The smallest distance between two selections under {}, in place of its estimate."
_Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler, to run on a cluster.", metavar="URL")]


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
            "ofs_strips, multiset_suite, pbo, or your own."
        ),
    ],
    out: Annotated[Path, Option(help="The folder of the runs. Those already in it are kept.")],
    optimizers: Annotated[
        str | None,
        Option(help="Names in place of the plan's, with any settings: 'NGOpt,UMDA(parents=8,offspring=40)'."),
    ] = None,
    runs: Annotated[int | None, Option(help="Runs of each optimizer.")] = None,
    budget: Annotated[
        str | None,
        Option("--budget", "--budgets", help="Evaluations in a run, or several such as 100,300.", metavar="N,..."),
    ] = None,
    workers: _Workers = 1,
    scheduler: _Scheduler = None,
    imports: Annotated[list[str] | None, Option(help="A Python file of optimizers or plans.", metavar="FILE")] = None,
    num_filters: NumFilters = None,
    samples: Annotated[int, Option(help="Noise draws in one evaluation (K).")] = 1000,
    seed: Seed = 0,
    as_json: Json = False,
    plans_file: Annotated[bool, _PLANS_FILE] = False,
) -> None:
    """Run a plan through Nevergrad's harness. The same command again finishes what is missing."""
    from ng_ofs.benchmark.optimizers import split_list
    from ng_ofs.benchmark.plans import PLANS
    from ng_ofs.benchmark.runner import Request, run_benchmark
    from ng_ofs.benchmark.store import Folder
    from ng_ofs.report.text_tables import TextTable

    out = expanded(out)
    names = None if optimizers is None else split_list(optimizers)
    scripts = tuple(expanded(name) for given in imports or () for name in given.split(","))
    request = Request(plan, out, names, runs, _budgets(budget), samples, seed, workers, scheduler, scripts)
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
    rows: list[dict[str, Any]] = [
        {"case": case, "optimizer": name, "budget": summary.budgets[case, name], "runs": len(losses)}
        | {"median": statistics.median(losses)}
        for (case, name), losses in summary.final_losses.items()
    ]
    largest = {row["case"]: row["budget"] for row in sorted(rows, key=lambda row: row["budget"])}
    rows.sort(key=lambda row: (row["case"].split("-budget")[0], -largest[row["case"]], row["case"], row["median"]))
    if as_json:
        counts = {"finished": summary.finished, "reused": summary.reused, "failed": len(summary.failed)}
        show_json(counts | {"runs_by_version": summary.runs_by_version, "optimizers": rows})
    else:
        cells = [[*map(str, list(row.values())[:-1]), f"{row['median']:.3e}"] for row in rows]
        note = f"{summary.finished} runs done, {summary.reused} already there, {len(summary.failed)} failed."
        note += f" Next: ng-ofs report {out}"
        header = ["case", "optimizer", "budget", "runs", "median final loss"]
        show_tables([TextTable(plan, header, cells, note, left=(0, 1))])
    if summary.failed:
        raise Exit(1)


def _budgets(text: str | None) -> tuple[int, ...]:
    items = [] if text is None else [item.strip() for item in text.split(",")]
    try:
        return tuple(int(item) for item in items)
    except ValueError:
        raise InputError(f"--budget takes positive whole numbers, such as 300 or 100,300, and not {text!r}.") from None


def report(
    folder: Annotated[Path, Argument(help="The --out of a benchmark.")],
    reference: Annotated[
        str | None, Option(help="The optimizer of the one-sided tests and the diverse set; by default UMDAUPLSDist.")
    ] = None,
    seed: Annotated[int, Option(help="Seed of the diverse set's fresh evaluation.")] = 0,
    formats: _Formats = "png",
    as_json: Json = False,
    library: _Unused = None,
    atmosphere: _Unused = None,
    config: _Unused = None,
    preset: _Unused = None,
) -> None:
    """Write report.html, figures, tables and an IOHanalyzer export into a benchmark folder."""
    from ng_ofs.benchmark.report.page import write_report
    from ng_ofs.report.style import figure_formats

    if library or atmosphere or config or preset:
        notice("The report uses the library, atmosphere and study that are stored in the folder.")
    numbers, rankings = write_report(expanded(folder), reference, whole("seed", seed, 0), figure_formats(formats))
    if as_json:
        show_json(numbers)
    else:
        show_tables(rankings)
    say(f"Wrote {numbers['report']}")


@with_inputs
def reproduce(
    inputs: Inputs,
    out: Annotated[Path, Option(help="The folder of the page and its runs. Those already in it are kept.")],
    quick: Annotated[bool, Option("--quick", help="A few minutes of short runs on the built-in library.")] = False,
    runs: Annotated[int | None, Option(help="Runs of each optimizer; by default 20.")] = None,
    long_runs: Annotated[int | None, Option(help="Runs for Figure 13 (b) and the diverse set; by default 100.")] = None,
    test_runs: Annotated[
        int | None, Option(help="Runs that test where the authors' code differs from their text; by default 100.")
    ] = None,
    workers: _Workers = 1,
    scheduler: _Scheduler = None,
    num_filters: NumFilters = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Reproduce the paper, and write a page of its figures and claims. The same command again finishes what is missing.

    Unless a library or a study file is given, it downloads the paper's library.
    """
    from ng_ofs.benchmark.paper.page import PAGE, RECORD, write_page
    from ng_ofs.benchmark.paper.studies import QUICK, RUNS, Size, run_studies
    from ng_ofs.benchmark.runner import Request
    from ng_ofs.benchmark.store import Folder
    from ng_ofs.report.text_tables import TextTable

    out, given = expanded(out), {"runs": runs, "long_runs": long_runs, "test_runs": test_runs}
    counts = {key: whole(key.replace("_", "-"), count, 1, 10_000) for key, count in given.items() if count is not None}
    size = dataclasses.replace(QUICK if quick else Size(), **counts)
    request = Request(
        "ofs_distance",
        out,
        seed=whole("seed", seed, 0),
        workers=whole("workers", workers),
        scheduler=scheduler,
        plots=False,
    )
    if not (out / RUNS).exists() and (
        taken := [n for n in (PAGE, RECORD, "figures", "tables", "landscapes") if (out / n).exists()]
    ):
        raise InputError(f"{out} holds {taken[0]} but no earlier reproduction. Choose another --out.")
    check_free(out, [], overwrite=False)
    if not (quick or inputs.library or inputs.config):
        inputs = dataclasses.replace(inputs, library="sron")
    problem = inputs.load(num_filters=num_filters)
    try:
        with Folder(out).locked("reproduce"):
            landscapes = run_studies(problem, request, size, lambda title: progress_bar(title, counted=True))
            record = write_page(problem, out, size, seed, landscapes)
    except KeyboardInterrupt:
        say(f"Interrupted. The finished runs are in {out}; the same command does the rest.")
        raise Exit(130) from None
    if as_json:
        show_json(record)
    else:
        rows = [[claim["where"], claim["claim"], claim["verdict"]] for claim in record["claims"]]
        show_tables([TextTable("The paper's claims", ["where", "claim", "verdict"], rows, left=(0, 1, 2))])
    say(f"Wrote {record['page']}")


@with_inputs
def landscape(
    inputs: Inputs,
    points: Annotated[int, Option(help="Parents, and neighbours of each, in Algorithm 4.")] = 32,
    selections: Annotated[int, Option(help="Random selections for the ratio of bias to variance.")] = 1000,
    smallest_d1: Annotated[float | None, Option(help=_SMALLEST.format("d1"))] = None,
    smallest_d2: Annotated[float | None, Option(help=_SMALLEST.format("d2"))] = None,
    formats: _Formats = "png",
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
    from ng_ofs.report.style import FORMATS, drawing_after_saving, figure_formats

    pictures = {f"landscape.{suffix}": suffix for suffix in figure_formats(formats)}
    if out:
        check_free(out, ["landscape.json", *pictures], overwrite)
    rng, problem = np.random.default_rng(whole("seed", seed, 0)), inputs.load(num_filters=num_filters)
    with progress_bar("Simulating"):
        found = study_landscape(problem, rng, points, selections, {"d1": smallest_d1, "d2": smallest_d2})
    try:
        if as_json:
            show_json(found.to_dict())
        else:
            show_tables([_landscape_table(found, problem.simulator.library.name)])
    finally:
        if out:
            record = {"format": results.FORMAT, **found.to_dict(), "seed": seed, "inputs": problem.inputs}
            outdated = [f"landscape.{suffix}" for suffix in FORMATS]
            write_all(out, {"landscape.json": json_text(record, indent=1) + "\n"}, overwrite, outdated)
            with drawing_after_saving("landscape.png"):
                from ng_ofs.benchmark.report.figures import landscape_figure
                from ng_ofs.report.drawing import in_format

                image = landscape_figure(found)
                write_all(out, {name: in_format(image, suffix) for name, suffix in pictures.items()}, overwrite)


def _landscape_table(found: "Landscape", library: str) -> "TextTable":
    from ng_ofs.report.text_tables import TextTable

    rows = [[f"neighbours that differ, {name}", f"{found.differing(name).mean():.0%}"] for name in found.p_values]
    rows += [
        [f"mutation's mean miss, {name}: median, largest", f"{statistics.median(misses):.1e}, {misses.max():.1e}"]
        for name, misses in found.misses.items()
    ]
    rows.append(["ln of the mean of bias² / variance", f"{found.log_bias_to_variance:.2f}"])
    return TextTable(f"Landscape of the {library} library", ["", ""], rows)
