"""The commands for designing an instrument."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ng_ofs.cli.options import Inputs, Json, NumFilters, Overwrite, Samples, Seed, with_inputs
from ng_ofs.cli.terminal import progress_bar, say, show_json, show_tables
from ng_ofs.errors import InputError

if TYPE_CHECKING:
    from ng_ofs.results import Evaluation


def _show(result: "Evaluation", as_json: bool) -> None:
    from ng_ofs.report.text_tables import evaluation_tables

    if as_json:
        show_json(result.to_dict())
    else:
        show_tables(evaluation_tables(result))


@with_inputs
def select(
    inputs: Inputs,
    optimizer: Annotated[str, Option(help="Exchange, or any name in Nevergrad's registry.")] = "Exchange",
    budget: Annotated[int | None, Option(help="Evaluations (2100); for Exchange, local searches.")] = None,
    num_filters: NumFilters = None,
    allow_repeats: Annotated[
        bool | None, Option("--allow-repeats/--no-repeats", help="Let a filter be picked twice.")
    ] = None,
    alternatives: Annotated[int, Option(help="List this many good selections that differ.")] = 0,
    out: Annotated[Path | None, Option(help="Folder for selection.csv, result.json and report.html.")] = None,
    overwrite: Overwrite = False,
    samples: Samples = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Choose filters, and print them with their error."""
    from ng_ofs.api.saving import check_selection_folder, save_selection
    from ng_ofs.api.selection import Search, choose_filters

    with progress_bar("Searching") as progress:
        problem = inputs.load(num_filters=num_filters, allow_repeats=allow_repeats)
        search = Search(optimizer=optimizer, budget=budget, alternatives=alternatives, samples=samples, seed=seed)
        if out:
            check_selection_folder(out, alternatives, overwrite)
        result, outcome = choose_filters(problem, search, progress)
    try:  # Printing comes first, and neither a closed pipe nor a full disk may lose both copies of the result.
        _show(result, as_json)
    finally:
        if out:
            save_selection(out, problem, result, outcome, budget=budget, overwrite=overwrite)
            say(f"Wrote selection.csv, result.json and report.html to {out}")


@with_inputs
def evaluate(
    inputs: Inputs,
    filters: Annotated[str, Argument(help="Indices or labels such as 3,17,42, a selection.csv, or baseline.")],
    samples: Samples = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Simulate the error of a given selection."""
    from ng_ofs.api.evaluation import evaluate_layout
    from ng_ofs.study.selection import read_layout

    problem = inputs.load()
    _show(evaluate_layout(problem, read_layout(filters, problem.simulator), samples, seed), as_json)


@with_inputs
def sweep(
    inputs: Inputs,
    num_filters: Annotated[str | None, Option(help="The numbers to try, such as 4,8,16 or 4-12 (up to 32).")] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            help="A study key and its values, as in tolerances.gain=0,0.001. Two make a grid.", metavar="KEY=VALUES"
        ),
    ] = None,
    out: Annotated[Path | None, Option(help="Folder for sweep.csv, sweep.json and sweep.png.")] = None,
    overwrite: Overwrite = False,
    samples: Samples = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find the best error for each number of distinct filters, or for each value of any setting."""
    from ng_ofs.api.saving import check_sweep_folder, save_sweep
    from ng_ofs.api.sweeping import run_sweep
    from ng_ofs.report.sweep_tables import sweep_table

    counts = None if num_filters is None else _counts(num_filters)
    with progress_bar("Sweeping", counted=True) as progress:
        if out:
            check_sweep_folder(out, overwrite)
        result, problem = run_sweep(inputs.loader(), counts, vary, samples=samples, seed=seed, progress=progress)
    try:
        if as_json:
            show_json(result.to_dict())
        else:
            show_tables([sweep_table(result, flat_ground=problem.simulator.grounds.true is None)])
    finally:
        if out:
            save_sweep(out, problem, result, overwrite)
            say(f"Wrote sweep.csv, sweep.json and sweep.png to {out}")


def _counts(text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,6})(?:-(\d{1,6}))?\s*", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f"--num-filters takes numbers and rising ranges, such as 4,8,16 or 4-12, not {part!r}.")
        counts += range(int(match[1]), int(match[2] or match[1]) + 1)
    return counts


def init(
    file: Annotated[Path, Argument(help="Where to write it.")] = Path("study.toml"),
    preset: Annotated[str, Option(help="paper, real-scenes or flight.", metavar="NAME")] = "paper",
    overwrite: Overwrite = False,
) -> None:
    """Write a study file with every setting, its default and its meaning."""
    from ng_ofs.study.output import write_all
    from ng_ofs.study.study_file import preset_name
    from ng_ofs.study.template import study_template
    from ng_ofs.tables.file_names import expanded

    file = file / "study.toml" if expanded(file).is_dir() else file
    write_all(file.parent, {file.name: study_template(preset_name(preset, ""))}, overwrite)
    say(f"Wrote {file}")
