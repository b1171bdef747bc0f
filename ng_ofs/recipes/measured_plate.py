"""The built-in recipe of a plate, for the plate that a workshop has."""

import re
import tomllib

from ng_ofs.errors import InputError
from ng_ofs.recipes.parts import MEASURED_RUN
from ng_ofs.recipes.reader.reading import builtin_text

_LARGEST_TOLERANCE_NM = 5000


def plate_text(measured_nm: float | None, tolerance_nm: float | None) -> str:
    """Return the recipe `plate` with another tolerance of its thickness, or fixed to a measured thickness, or both.

    Levels are etched into a measured plate, so its base lies as far below the face as the highest step reaches.
    """
    text = builtin_text("plate")
    values = tomllib.loads(text)["values"]
    base, highest_nm = values["base"], values["step"]["to"]
    if tolerance_nm is not None:
        if not 0 <= tolerance_nm <= _LARGEST_TOLERANCE_NM:
            raise InputError(f"--tolerance-nm must be from 0 to {_LARGEST_TOLERANCE_NM}, not {tolerance_nm:g}.")
        base["tolerance_nm"] = tolerance_nm
    comment = ""
    if measured_nm is not None:
        if not base["from"] <= measured_nm <= base["to"]:
            raise InputError(f"--measured-nm must be from {base['from']} to {base['to']} nm, not {measured_nm:g}.")
        comment = (
            f"# This plate was measured, so the base is {highest_nm} nm less: no step may be higher than that.\n"
            "# The hand-over counts its etch depths from the thickness in the name of the run.\n"
        )
        run = MEASURED_RUN.format(f"{measured_nm:.10g}")
        base = {"value": round(measured_nm - highest_nm, 4), "tolerance_nm": base["tolerance_nm"], "run": run}
    entries = (f'{key} = "{value}"' if key == "run" else f"{key} = {value:.10g}" for key, value in base.items())
    return re.sub(r"(?m)^base = .*", f"{comment}base = {{ {', '.join(entries)} }}", text)
