"""The commands that use a saved design."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ng_ofs.cli.options import Json, Overwrite
from ng_ofs.cli.terminal import say_written, show_json, show_tables
from ng_ofs.progress import ProgressLines

Design = Annotated[Path, Argument(help="The folder that select --out or evaluate --out wrote.")]
Settings = Annotated[Path | None, Option(help="A study file whose keys replace the design's own.", metavar="FILE")]
_OLDER = "For a design that was saved before version 0.4, and whose inputs have moved"
OldLibrary = Annotated[
    str | None, Option(help="The library that it was chosen from.", metavar="PATH", rich_help_panel=_OLDER)
]
OldAtmosphere = Annotated[str | None, Option(help="Its atmosphere table.", metavar="PATH", rich_help_panel=_OLDER)]
_SHOWN_SOUNDINGS = 20


def retrieve(
    design: Design,
    signals: Annotated[Path, Argument(help="A table with a column for each filter, or a NetCDF or .npz file.")],
    out: Annotated[Path | None, Option(help="A .csv or .nc file, or a folder. An image also gets a map.")] = None,
    solar_zenith_deg: Annotated[
        float | None, Option(help="The sun's angle from the vertical, for all soundings.")
    ] = None,
    view_zenith_deg: Annotated[float | None, Option(help="The same for the line of sight.")] = None,
    surface_pressure_hpa: Annotated[float | None, Option(help="The pressure at the ground, for all soundings.")] = None,
    keep: Annotated[
        list[str] | None, Option(help="A column of the table to copy to the result.", metavar="NAME")
    ] = None,
    encoding: Annotated[str | None, Option(help="Code page of a table that is not Unicode.", metavar="NAME")] = None,
    config: Settings = None,
    library: OldLibrary = None,
    atmosphere: OldAtmosphere = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Retrieve the gas from measured signals: electrons in one read-out of one pixel, without dark current."""
    from ng_ofs.api.retrieval_files import retrieve_file, save_retrieval, summary
    from ng_ofs.api.spectrometer import Spectrometer

    spectrometer, lines = Spectrometer.load(design, library, atmosphere, config=config), ProgressLines("Retrieving")
    conditions = {
        "solar_zenith_deg": solar_zenith_deg,
        "view_zenith_deg": view_zenith_deg,
        "surface_pressure_hpa": surface_pressure_hpa,
    }
    found = retrieve_file(
        spectrometer, signals, conditions, out, overwrite, keep or (), encoding, lambda done, total: lines(done / total)
    )
    try:
        show_json(summary(found)) if as_json else show_tables([_table(found, summary(found))])
    finally:
        if out:
            say_written(save_retrieval(found, out, overwrite), out.parent if out.suffix and not out.is_dir() else out)


def _table(found: Any, about: dict[str, Any]) -> Any:
    """Return a row for each of a few soundings, or else their medians."""
    from ng_ofs.api.soundings import flag_counts
    from ng_ofs.report.text_tables import TextTable

    names, flags = list(about["median"]), found["flag"].values.ravel()
    rows = [["median", *("none" if value is None else f"{value:.5g}" for value in about["median"].values()), ""]]
    if flags.size <= _SHOWN_SOUNDINGS:
        values = [found[name].values.ravel() for name in names]
        rows = [
            [
                str(at),
                *(f"{each[at]:.5g}".replace("nan", "") for each in values),
                flag_counts(flags[at : at + 1]).replace("1 ", ""),
            ]
            for at in range(flags.size)
        ]
    title = f"{about['target_gas']} was retrieved in {about['retrieved']:,} of {about['soundings']:,} soundings"
    note = "The uncertainty is from all of the study's sources of error, and the precision from noise alone."
    return TextTable(
        title, ["sounding", *names, "flag"], rows, note + f"\nFlagged: {flag_counts(flags)}." * bool(flags.any())
    )
