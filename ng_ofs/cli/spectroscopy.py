"""The command that makes an atmosphere table."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ng_ofs.cli.options import Json, Overwrite
from ng_ofs.cli.terminal import progress_bar, say, show_json, show_tables
from ng_ofs.errors import InputError

_PROFILES = "us-standard, tropical, midlatitude-summer, midlatitude-winter, subarctic-summer or subarctic-winter"


def atmosphere(
    lines: Annotated[list[str], Option(help="HITRAN line files (.par or .data), or their folder.", metavar="FILES")],
    out: Annotated[Path, Option(help="The CSV file to write.")],
    more_lines: Annotated[list[str] | None, Argument(hidden=True, metavar="[FILES]")] = None,  # as in --lines *.par
    band: Annotated[str, Option(help="First and last vacuum wavelength in nm.", metavar="NM,NM")] = "1625,1670",
    profile: Annotated[str, Option(help=f"The AFGL profile: {_PROFILES}.", metavar="NAME")] = "us-standard",
    ppb: Annotated[
        list[str] | None, Option(help="Dry column means, such as CH4=1900,CO2=420000.", metavar="GAS=PPB")
    ] = None,
    surface_pressure: Annotated[
        float | None, Option(help="In hPa. The default is the profile's.", metavar="HPA")
    ] = None,
    step: Annotated[float | None, Option(help="In nm. The default is 0.004 at 1650 nm.", metavar="NM")] = None,
    overwrite: Overwrite = False,
    seed: Annotated[int, Option(hidden=True)] = 0,  # common to all commands, though nothing is random here
    as_json: Json = False,
) -> None:
    """Compute an atmosphere table for any gas and band from HITRAN lines."""
    import numpy as np

    from ng_ofs.api.spectroscopy import Conditions, check_table_path, save_table, table_from_lines
    from ng_ofs.report.text_tables import TextTable

    names = [*lines, *(more_lines or ())]
    paths = [Path(part) for name in names for part in ([name] if Path(name).exists() else name.split(",")) if part]
    conditions = Conditions(
        band_nm=_band(band), profile=profile, ppb=_ppb(ppb or []), surface_pressure_hpa=surface_pressure, step_nm=step
    )
    check_table_path(out, overwrite)
    with progress_bar("Layers", counted=True) as progress:
        table = table_from_lines(paths, conditions, progress)
    save_table(out, table, overwrite)

    nm = table.wavelength_nm
    gases = {
        gas: {
            "ppb": absorber.ppb,
            "integral_nm": float(np.trapezoid(absorber.optical_depth, nm)),
            "peak": float(absorber.optical_depth.max()),
        }
        for gas, absorber in table.absorbers.items()
    }
    if as_json:
        show_json({"rows": len(nm), "wavelength_nm": [float(nm[0]), float(nm[-1])], "gases": gases})
    else:
        rows = [[gas, f"{g['ppb']:.7g}", f"{g['integral_nm']:.4g}", f"{g['peak']:.4g}"] for gas, g in gases.items()]
        title = f"Vertical optical depths from {nm[0]:g} to {nm[-1]:g} nm, in {len(nm):,} rows"
        show_tables([TextTable(title, ["gas", "ppb", "band integral (nm)", "peak"], rows)])
    say(f"Wrote {out}")


def _band(text: str) -> tuple[float, float]:
    try:
        first, last = map(float, text.replace("-", ",").replace(":", ",").split(","))
    except ValueError:
        raise InputError(f"--band takes two wavelengths in nm, such as 2045,2075, not {text!r}.") from None
    return first, last


def _ppb(texts: list[str]) -> dict[str, float]:
    found = {}
    for entry in (entry for text in texts for entry in text.split(",")):
        gas, _, value = entry.partition("=")
        try:
            found[gas] = float(value)
        except ValueError:
            raise InputError(f"--ppb takes a gas and its concentration, such as CH4=1900, not {entry!r}.") from None
    return found
