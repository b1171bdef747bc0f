"""Names, masses and partition sums of HITRAN's molecules, from HAPI."""

import contextlib
import functools
import io
import warnings
from types import ModuleType

from ng_ofs.errors import InputError


@functools.cache
def _hapi() -> ModuleType:
    # Importing it prints a banner and changes the warning filters.
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import hapi
    return hapi


def is_known(molecule: int, isotopologue: int) -> bool:
    return (molecule, isotopologue) in _hapi().ISO


def molecule_name(molecule: int) -> str:
    """In capitals, as all gas names are."""
    return str(_hapi().moleculeName(molecule)).upper()


def mass_amu(molecule: int, isotopologue: int) -> float:
    return float(_hapi().molecularMass(molecule, isotopologue))


def partition_sum(molecule: int, isotopologue: int, temperature_k: float) -> float:
    try:
        if (total := float(_hapi().partitionSum(molecule, isotopologue, float(temperature_k)))) > 0:
            return total
        cause = f"HAPI gives {total:g}"
    except Exception as error:  # HAPI raises nothing more specific
        cause = str(error)
    raise InputError(
        f"There is no partition sum for isotopologue {isotopologue} of {molecule_name(molecule)} at "
        f"{temperature_k:.0f} K ({cause}). Leave its lines out."
    )
