"""What each of the columns beside an axis measures, from its name and from the company that it keeps."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from ng_ofs.files.curves.words.value_names import (
    DENSITY,
    OTHER,
    RAW,
    REFLECTANCE,
    TRANSMISSION,
    UNCERTAINTY,
    VALUE,
    ValueName,
)

_MEASURED = (TRANSMISSION, DENSITY, VALUE)
_MOST_PERCENT = 110


def settle_quantities(names: list[ValueName], level: Callable[[int], float], wanted: str) -> list[ValueName]:
    """The names, with a quantity only where it is beyond doubt. `level` is a column's typical size.

    "R" is reflectance beside "T", and a label beside "G" and "B". "Dark" is a signal beside "Transmittance", and a
    label beside "Light".
    """
    names = _without_false_units(names)
    measured = (*_MEASURED, REFLECTANCE) if wanted == REFLECTANCE else _MEASURED
    all_known = all(name.quantity for name in names)
    by_stem = defaultdict(set)
    for name in names:
        by_stem[name.stem.casefold()].add(name.quantity)
        if name.quantity and not name.sure:
            by_stem[name.label.casefold()].add(None)  # it may yet turn out to be a plain label
    bare = [name for name in names if name.quantity in measured and not name.stem]
    has_bare = any(name.sure or all_known for name in bare)
    only_densities = all(name.quantity in (DENSITY, RAW, UNCERTAINTY) for name in names)

    def holds(index: int, name: ValueName) -> bool:
        partners = by_stem[name.stem.casefold()] - {name.quantity}
        if name.quantity == UNCERTAINTY:
            if has_bare and (not name.stem or partners):
                return True
            related = bool(partners) or not name.stem
            return related and index > 0 and level(index) < 0.25 * max(map(level, range(max(0, index - 3), index)))
        if name.quantity == RAW:
            return (has_bare and not name.stem) or level(index) > _MOST_PERCENT
        if name.quantity == OTHER:
            return bool(partners & set(measured)) or (not name.stem and (has_bare or "abs" in name.label.lower()))
        if name.quantity == DENSITY and only_densities:
            return not name.stem or all(each.label.endswith(("(A)", "[A]")) for each in names)
        if name.quantity in measured and name.quantity != DENSITY:
            return all_known or (not name.stem and len(names) <= 4 and not _are_letters(names))
        return TRANSMISSION in partners and (all_known or (not name.stem and has_bare))

    settled = []
    for index, name in enumerate(names):
        if name.quantity and not name.sure:
            if name.label == "A" and all_known and by_stem[""] & {REFLECTANCE, TRANSMISSION} == {REFLECTANCE}:
                name = replace(name, quantity=OTHER)  # beside a reflectance, A may well be the share absorbed
            elif not holds(index, name):
                name = replace(name, quantity=None, stem=name.label)
            elif name.quantity == DENSITY:
                name = replace(name, unit="od", label=re.sub(r"(?<=.) [(\[]A[)\]]$", "", name.label))
        settled.append(name)
    return _beside_one_measurement(settled, measured)


def _are_letters(names: list[ValueName]) -> bool:
    """Whether the columns are simply lettered or numbered, as in S, T, U."""
    return any(re.fullmatch(r"[^\W\d_]\d*", name.label) for name in names if not name.quantity)


def _without_false_units(names: list[ValueName]) -> list[ValueName]:
    """In "Transmission (blue)" beside "Transmission (red)", the brackets hold labels."""
    bracketed = [name for name in names if name.bad_unit and not name.stem and name.bad_unit.isalpha()]
    kinds = {name.quantity for name in bracketed}
    labelled = {kind for kind in kinds if len({name.bad_unit for name in bracketed if name.quantity == kind}) > 1}
    return [
        replace(name, stem=name.bad_unit, bad_unit=None)
        if name.bad_unit and not name.stem and name.quantity in labelled
        else name
        for name in names
    ]


def _beside_one_measurement(names: list[ValueName], measured: tuple[str, ...]) -> list[ValueName]:
    """Beside the one column that is called "Transmittance", a column of unknown name is no second curve."""
    found = [name for name in names if name.quantity in measured]
    main = [name for name in found if name.quantity != DENSITY] or found
    if len(main) != 1 or (main[0].stem and not re.match(r"\W*transm", main[0].label, re.I)):
        return names
    if main[0].quantity == VALUE or main[0].label.lower() in ("od", "abs"):
        return names
    return [name if name.quantity or name.unit else replace(name, quantity=OTHER) for name in names]


def wanted_among(names: list[ValueName], wanted: str) -> list[bool]:
    """Which columns hold the wanted quantity. Ground spectra may be saved under any name that a library's may."""
    if wanted == REFLECTANCE and any(name.quantity == REFLECTANCE for name in names):
        return [name.quantity in (REFLECTANCE, VALUE, None) for name in names]
    return [name.quantity in (*_MEASURED, None) for name in names]
