"""The command that shows what was read from a library."""

import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ng_ofs.cli.options import Inputs, Json, Overwrite, Scheduler, cluster, with_inputs
from ng_ofs.cli.terminal import printable, say, show_json, show_tables
from ng_ofs.errors import InputError, listing

if TYPE_CHECKING:
    from ng_ofs.curves.survey import Survey
    from ng_ofs.report.text_tables import TextTable

_MOST_REASONS = 20


@with_inputs
def library(
    inputs: Inputs,
    file: Annotated[Path | None, Argument(help="Where --plot puts its PNG (library.png).")] = None,
    ground: Annotated[
        str | None,
        Option(help="Show these reflectance spectra instead; the layout's flags then apply to them.", metavar="PATH"),
    ] = None,
    plot: Annotated[bool, Option("--plot", help="Draw the curves as they were read.")] = False,
    at: Annotated[
        float | None, Option(help="Print each filter's transmission at this wavelength.", metavar="NM")
    ] = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    seed: Annotated[int, Option(hidden=True)] = 0,  # common to all commands, though nothing is random here
    as_json: Json = False,
) -> None:
    """Show what was read and by which layout, whether it covers the band, and what was left out."""
    import numpy as np

    from ng_ofs.cli.layouts import first_rows, layout_lines
    from ng_ofs.tables.file_names import expanded
    from ng_ofs.tables.output import write_all

    if file and not (plot and file.suffix.lower() == ".png"):
        raise InputError(f"What is {file} for? Give a library as --library PATH, and a picture as --plot FILE.png.")
    if at is not None and not 0 < at < math.inf:
        raise InputError(f"--at takes a wavelength in nm above 0, not {at:g}.")
    if ground is not None and inputs.library is not None:
        raise InputError("Give --library or --ground, since the flags of a layout apply to only one of them.")
    with cluster(scheduler) as executor:
        survey = _survey(inputs, ground, executor)
    values: list[float | None] | None = None
    if at is not None:
        values = [
            None if math.isnan(value) else value for value in survey.transmission_at(np.array([at]))[:, 0].tolist()
        ]
        if None in values:
            say(f"note: {values.count(None)} of {len(values)} {survey.members} have no value at {at:g} nm.")
    if as_json:
        show_json(_content(survey) | ({} if values is None else {"at_nm": at, "transmission_at": values}))
    else:
        show_tables(_tables(survey, at, values))
        if readings := survey.collection.readings:
            show_tables([first_rows(readings)])
            lines = layout_lines(survey.collection, "data.ground" if survey.ground else "data")
            print("# The layout, as a study file states it", *map(printable, lines), sep="\n")
    if plot:
        from ng_ofs.report.library_figure import library_figure

        file = expanded(file or "library.png")
        write_all(file.parent, {file.name: library_figure(survey)}, overwrite)
        say(f"Wrote {file}")


def _survey(inputs: Inputs, ground: str | None, executor: Any) -> "Survey":
    from ng_ofs.curves.library import as_collection, library_curves
    from ng_ofs.curves.sources import read_collection
    from ng_ofs.curves.survey import Survey
    from ng_ofs.physics.grid import PAPER_BAND_NM, Grid
    from ng_ofs.recipes import is_recipe
    from ng_ofs.settings import LINE_BY_LINE, FileLayout

    study = inputs.study()
    if study.instrument.band_nm or study.data.atmosphere in ("builtin", LINE_BY_LINE):
        grid = Grid.over(study.instrument.band_nm or PAPER_BAND_NM, study.instrument.bin_nm)
    else:  # the study leaves its band to its own atmosphere
        from ng_ofs.study.problem import study_atmosphere

        grid = study_atmosphere(study.data.atmosphere, study)[0].grid
    if ground is None and is_recipe(study.data.library):
        collection = as_collection(inputs.load(executor).simulator.library)
    elif ground is None:
        collection = library_curves(study.data.library, grid, study.data)
        if study.data.effective_index is not None:
            from ng_ofs.recipes.illumination import cone_of
            from ng_ofs.study.catalogue import in_cone

            collection = in_cone(collection, grid, study.data, cone_of(study.instrument))
    else:
        flags = {
            key: getattr(study.data, key) for key in FileLayout.model_fields if getattr(inputs, key, None) is not None
        }
        layout = (study.data.ground or FileLayout()).model_copy(update=flags)
        layout = layout.model_copy(update={"encoding": layout.encoding or study.data.encoding})
        collection = read_collection(ground, grid, layout, ground=True)
    survey = Survey(collection, grid, ground is not None)
    survey.check()
    return survey


def _content(survey: "Survey") -> dict[str, Any]:
    from ng_ofs.cli.layouts import evidence, statement

    read, grid, covered = survey.collection, survey.grid, bool(survey.covers.all())
    band_nm, labels = [grid.first_nm, grid.last_nm], read.labels
    return {
        "name": read.name,
        "count": len(labels),
        "bins": grid.bins,
        "wavelength_nm": band_nm if covered else list(survey.range_nm),
        "range_nm": list(survey.range_nm),
        "band_nm": band_nm,
        "covers_band": covered,
        "not_covering": [label for label, covers in zip(labels, survey.covers, strict=True) if not covers],
        "units": read.units,
        "dropped": len(read.left_out),
        "dropped_rows": [{"place": place, "reason": reason} for place, reason in read.left_out],
        "labels": labels,
        "layout": statement(read) if read.readings else None,
        "evidence": [evidence(reading) for reading in read.readings],
    }


def _tables(survey: "Survey", at: float | None, values: list[float | None] | None) -> list["TextTable"]:
    from ng_ofs.report.text_tables import TextTable

    read, grid, labels = survey.collection, survey.grid, survey.collection.labels
    short = [label for label, covers in zip(labels, survey.covers, strict=True) if not covers]
    rows = [
        [survey.members, f"{len(labels)}: {listing(labels, 4)}"],
        ["range", "{:g} to {:g} nm".format(*survey.range_nm)],
        ["band", f"{grid.first_nm:g} to {grid.last_nm:g} nm in {grid.bins} bins"],
        ["covers the band", f"no, {len(short)} of {len(labels)} do not: {listing(short, 4)}" if short else "yes"],
        ["units read", f"{read.units['wavelength']}; {read.units['transmission']}"],
        [survey.quantity, "{:.3g} to {:.3g}".format(*survey.extremes)],
        ["dropped", str(len(read.left_out))],
        *(["", line] for line in _reasons(read.left_out)),
    ]
    tables = [TextTable(f"{'Ground' if survey.ground else 'Library'}: {read.name}", ["", ""], rows, left=(0, 1))]
    if values is not None:
        texts = ["none" if value is None else f"{value:.6g}" for value in values]
        listed = [[str(index), label, text] for index, (label, text) in enumerate(zip(labels, texts, strict=True))]
        tables.append(
            TextTable(
                f"{survey.quantity.capitalize()} at {at:g} nm", ["index", "label", survey.quantity], listed, left=(1,)
            )
        )
    return tables


def _reasons(left_out: tuple[tuple[str, str], ...]) -> list[str]:
    """A line for each reason. The rows of a footer, which differ only in their text, share one."""
    kinds = [
        reason.partition(":")[0] if reason.startswith(("below", "a comment")) else reason for _, reason in left_out
    ]
    first_places = dict(zip(kinds[::-1], (place for place, _ in left_out[::-1]), strict=True))
    counts = Counter(kinds)
    lines = [f"{count} × {kind} (first: {first_places[kind]})" for kind, count in counts.most_common(_MOST_REASONS)]
    return lines + (
        [f"and {len(counts) - _MOST_REASONS} more; --json lists all"] if len(counts) > _MOST_REASONS else []
    )
