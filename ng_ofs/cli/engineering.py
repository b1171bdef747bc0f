"""The commands for designing an instrument."""

import atexit
import gc
import re
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ng_ofs.cli.options import Full, Inputs, Json, NumFilters, Overwrite, Samples, Scheduler, Seed, cluster, with_inputs
from ng_ofs.cli.terminal import delivery, progress_bar, say
from ng_ofs.errors import InputError

if TYPE_CHECKING:
    from ng_ofs.api.saving import Delivery
    from ng_ofs.report.text_tables import TextTable
    from ng_ofs.results import Evaluation


def _delivery(out: Path | None, overwrite: bool, as_json: bool, full: bool) -> "Delivery":
    from ng_ofs.report.summary import about_the_picks, summary
    from ng_ofs.report.text_tables import alternatives_tables, detail_tables, picks_table

    def shown(result: "Evaluation") -> "list[TextTable | str]":
        hint = [] if full else ["--full prints all tables" + ", and --out saves them in a report" * (not out) + "."]
        last = "\n".join(about_the_picks(result) + hint)
        details = detail_tables(result) if full else []
        return [
            "\n".join(summary(result)),
            picks_table(result),
            *alternatives_tables(result),
            *filter(None, [last]),
            *details,
        ]

    return delivery(out, overwrite, as_json, shown)


@with_inputs
def select(
    inputs: Inputs,
    optimizer: Annotated[
        str, Option(help="Exchange (a swap search that can prove its result), or any optimizer of Nevergrad.")
    ] = "Exchange",
    budget: Annotated[
        int | None, Option(help="The number of evaluations (2100), or of Exchange's local searches.")
    ] = None,
    num_filters: NumFilters = None,
    allow_repeats: Annotated[
        bool | None, Option("--allow-repeats/--no-repeats", help="Let a filter be picked twice.")
    ] = None,
    alternatives: Annotated[int, Option(help="List this many good selections that differ from each other.")] = 0,
    refine: Annotated[
        bool, Option("--refine", help="Also optimize a recipe's thicknesses, between the steps that it lists.")
    ] = False,
    as_built: Annotated[
        bool, Option("--as-built", help="Refine with manufacturing errors, as --refine does under mission.")
    ] = False,
    effort: Annotated[float, Option(help="Scales the time that refining takes.")] = 1.0,
    out: Annotated[Path | None, Option(help="Folder for the result, its report, the curves and the design.")] = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    samples: Samples = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
    full: Full = False,
) -> None:
    """Choose filters, and print them with their error."""
    from ng_ofs.api.refining import AS_BUILT
    from ng_ofs.api.selection import Search, run_selection

    # The last collection takes a twentieth of a short run. Commands that run users' code need it to close their files.
    atexit.register(gc.freeze)
    search = Search(
        optimizer=optimizer,
        budget=budget,
        alternatives=alternatives,
        samples=samples,
        seed=seed,
        refine=AS_BUILT if as_built else refine,
        effort=effort,
    )
    with cluster(scheduler) as executor:
        problem = inputs.load(executor, num_filters=num_filters, allow_repeats=allow_repeats)
        if "preset" not in problem.simulator.study.model_fields_set:
            say("No preset was given. Use --preset paper (the default) for research, or mission for an instrument.")
        result, signal_number = run_selection(
            problem,
            search,
            _delivery(out, overwrite, as_json, full),
            progress_bar("Searching"),
        )
    if signal_number or (result.refined and result.refined.stopped):
        raise Exit(128 + (signal_number or signal.SIGINT))


@with_inputs
def evaluate(
    inputs: Inputs,
    filters: Annotated[
        str,
        Argument(
            help="Indices or labels such as 3,17,42, a selection.csv, a picks.toml, or baseline (the 160 sharpest)."
        ),
    ],
    out: Annotated[Path | None, Option(help="Folder for the result, its report, the curves and the design.")] = None,
    overwrite: Overwrite = False,
    samples: Samples = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
    full: Full = False,
) -> None:
    """Simulate the error of a given selection."""
    from ng_ofs.api.evaluation import run_evaluation

    run_evaluation(filters, inputs.loader(), samples, seed, _delivery(out, overwrite, as_json, full))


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
    scheduler: Scheduler = None,
    samples: Samples = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find the best error for each number of distinct filters, or for each value of any setting."""
    from ng_ofs.api.saving import check_sweep_folder
    from ng_ofs.api.sweeping import run_sweep
    from ng_ofs.report.sweep_tables import sweep_table

    counts = None if num_filters is None else _counts(num_filters)
    target = delivery(
        out, overwrite, as_json, lambda sweep: [sweep_table(sweep, problem.instrument.grounds.true is None)]
    )
    check_sweep_folder(target)
    with cluster(scheduler) as executor, progress_bar("Sweeping", counted=True) as progress:
        result, problem = run_sweep(
            inputs.loader(executor), counts, vary, samples=samples, seed=seed, progress=progress
        )
    target.sweep(problem, result)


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
    preset: Annotated[str, Option(help="paper, real-scenes, flight or mission.", metavar="NAME")] = "paper",
    overwrite: Overwrite = False,
) -> None:
    """Write a study file with every setting, its default and its meaning."""
    from ng_ofs.study.study_file import preset_name
    from ng_ofs.study.template import study_template
    from ng_ofs.tables.file_names import expanded
    from ng_ofs.tables.output import write_all

    file = file / "study.toml" if expanded(file).is_dir() else file
    write_all(file.parent, {file.name: study_template(preset_name(preset, ""))}, overwrite)
    say(f"Wrote {file}")


def recipe(
    name: Annotated[str, Argument(help="A built-in recipe, such as plate, etalons, cavities or crystals.")],
    file: Annotated[Path | None, Argument(help="Where to write it; NAME.toml if not given.")] = None,
    overwrite: Overwrite = False,
    measured_nm: Annotated[
        float | None, Option(help="For plate: the measured thickness, into which the levels are etched.", metavar="NM")
    ] = None,
    tolerance_nm: Annotated[
        float | None, Option(help="For plate: the standard deviation of its thickness; 500 as sold.", metavar="NM")
    ] = None,
) -> None:
    """Write out a built-in recipe, to edit it and give it as --library."""
    from ng_ofs.recipes import builtin_text
    from ng_ofs.recipes.measured_plate import plate_text
    from ng_ofs.tables.file_names import expanded
    from ng_ofs.tables.output import write_all

    text, file = builtin_text(name), file or Path()
    if (measured_nm, tolerance_nm) != (None, None):
        if name != "plate":
            raise InputError(f"--measured-nm and --tolerance-nm are for the recipe plate, not for {name}.")
        text = plate_text(measured_nm, tolerance_nm)
    file = file / f"{name}.toml" if expanded(file).is_dir() else file
    if file.suffix.lower() != ".toml":
        raise InputError(f"{file} must end in .toml, by which a recipe is known.")
    write_all(file.parent, {file.name: text}, overwrite)
    say(f"Wrote {file}")
