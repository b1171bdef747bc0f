"""The commands that use a saved design."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ng_ofs.cli.options import Json, Overwrite, Seed, cluster
from ng_ofs.cli.terminal import delivery, say_written, show_json, show_tables
from ng_ofs.errors import InputError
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
    view_zenith_deg: Annotated[float | None, Option(help="The line of sight's angle from the vertical.")] = None,
    surface_pressure_hpa: Annotated[float | None, Option(help="The pressure at the ground, for all soundings.")] = None,
    column: Annotated[
        int | None, Option(help="The detector's column, from 0, whose calibration holds for all soundings.")
    ] = None,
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
        "column": column,
    }
    found = retrieve_file(
        spectrometer, signals, conditions, out, overwrite, keep or (), encoding, lambda done, total: lines(done / total)
    )
    try:
        show_json(summary(found)) if as_json else show_tables([_table(found, summary(found))])
    finally:
        if out:
            say_written(save_retrieval(found, out, overwrite), out.parent if out.suffix and not out.is_dir() else out)


def _image(meaning: str, metavar: str) -> Any:
    return Option(help=meaning, metavar=metavar, rich_help_panel="How to read the image, where its file does not say")


def fly(
    design: Design,
    ground: Annotated[
        str | None,
        Option(
            help="An image of reflectance, or landscape:30x30 for a made-up one. The default is Raleigh.",
            metavar="IMAGE",
        ),
    ] = None,
    leak: Annotated[
        float | None, Option(help="In kg/h; 0 for none. The default is 3 times the detection limit.")
    ] = None,
    plume: Annotated[str, Option(help="turbulent, gaussian, or a file with your own field of columns.")] = "turbulent",
    wind_towards_deg: Annotated[
        float | None, Option(help="Where the wind blows, from the direction of flight (60).")
    ] = None,
    processing: Annotated[
        str, Option(help="corrected removes the errors that the image shows; plain does not.")
    ] = "corrected",
    false_alarm_rate: Annotated[float, Option(help="The chance that a pass without a plume reports one.")] = 0.01,
    passes: Annotated[int, Option(help="Find the probability of detection from so many more passes, such as 400.")] = 0,
    config: Settings = None,
    out: Annotated[
        Path | None, Option(help="Folder for pass.json, pass.nc and report.html. Many passes resume from it.")
    ] = None,
    overwrite: Overwrite = False,
    scheduler: Annotated[str | None, Option(help="A Dask scheduler, to run the many passes.", metavar="URL")] = None,
    pixel_m: Annotated[str | None, _image("The size of its pixels, or two sizes: along,across.", "M")] = None,
    scale: Annotated[float | None, _image("Reflectance is this times its value, plus the offset.", "NUMBER")] = None,
    offset: Annotated[float | None, _image("See --scale.", "NUMBER")] = None,
    layer: Annotated[str | None, _image("The band or variable to read.", "NAME")] = None,
    window: Annotated[str | None, _image("The part to read: first row,rows,first column,columns.", "NUMBERS")] = None,
    library: OldLibrary = None,
    atmosphere: OldAtmosphere = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Fly a design over an image with a leak in it, retrieve the map, and look for the plume."""
    from ng_ofs.api.flying import FlightPlan, run_flight
    from ng_ofs.report.pass_tables import pass_summary, pass_tables
    from ng_ofs.study.saved_design import load_design

    plan = FlightPlan(leak, plume, wind_towards_deg, processing, false_alarm_rate, passes, seed)
    sizes = _numbers("--pixel-m", pixel_m, float, (1, 2))
    image = {
        "pixel_m": sizes and (sizes[0], sizes[-1]),
        "scale": scale,
        "offset": offset,
        "layer": int(layer) if layer and layer.isdecimal() else layer,
        "window": _numbers("--window", window, int, (4,)),
    }
    target = delivery(out, overwrite, as_json, lambda result: [pass_summary(result), *pass_tables(result)])
    with cluster(scheduler) as executor:
        run_flight(load_design(design, library, atmosphere), ground, image, plan, config, target, executor)


def _numbers(flag: str, text: str | None, kind: type, counts: tuple[int, ...]) -> tuple | None:
    with contextlib.suppress(ValueError):
        if (numbers := None if text is None else tuple(map(kind, text.split(",")))) is None or len(numbers) in counts:
            return numbers
    raise InputError(f"{flag} takes {' or '.join(map(str, counts))} numbers with commas between, not {text!r}.")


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
