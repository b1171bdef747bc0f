"""What each of the columns beside an axis measures, from its name and those of the other columns."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from ng_ofs.curves.units import HIGHEST, MOST_PERCENT
from ng_ofs.curves.words.plain import word
from ng_ofs.curves.words.value_names import (
    DENSITY,
    OTHER,
    PARAMETER,
    RAW,
    REFLECTANCE,
    TRANSMISSION,
    UNCERTAINTY,
    VALUE,
    ValueName,
    declares,
    value_name,
)
from ng_ofs.errors import InputError, listing

_MEASURED = (TRANSMISSION, DENSITY, VALUE)
_PART = re.compile(word("(re|real|im|imag|imaginary)([ _]part)?") + r"|^(?-i:Re|Im)(?=(?-i:S)\d)", re.I)
_FLUX = r"((flux|power|[pe])[ _]?)?({})([ _]?(flux|power))?( ?[(\[].*)?"
_INCIDENT = re.compile(_FLUX.format("inc|incident|in|input|source|[ip]_?0|empty|straight|norm"), re.I)
_TRANSMITTED = re.compile(_FLUX.format("trn|tran|trans|transmitted|out|output|i_?t?") + "|p_?t|(?!.*ref).*flux.*", re.I)
_BLANK_AND_SAMPLE = re.compile(r"(ref(erence)?|blank|baseline|background|white),(sample|target|transmitted)", re.I)
_PHASE = re.compile(r"phase\b", re.I)
_LEADING_QUANTITY = re.compile(
    r"(absorbance|optical[ _]density)[ _-].*|(transmittance|transmission|abs)[ _-]?(\d+|[A-Z])", re.I
)
_ILLUMINATION = re.compile(
    word(r"(ir)?radiance(?![ _]factor)|illumina(tion|nt)|insolation|downwelling|(sun|sky|day)light")
    + r"|^(direct|diffuse|global|incident|solar|sky|sun)[ _]?(light|beam|flux|radiation|spectrum|fraction)$",
    re.I,
)
_DAYLIGHT = re.compile(r"direct|diffuse|global|solar|sky|sun|(?-i:E)_?([sd0]|dir|dif+|sun|sky)", re.I)
_QUANTITIES_IN_TEXT = (
    "transmi(ttance|ssion)s?", "reflect(ance|ion|ivity)s?", "absorptance|emissivity|emittance",
    r"uncertaint(y|ies)|standard (deviation|error)s?",
)  # fmt: skip
_LIKE_A_LABEL = re.compile(r"\d|\b[A-Z]$")


def settle_quantities(
    texts: list[str], names: list[ValueName], level: Callable[[int], float], wanted: str, notes: list[str]
) -> list[ValueName]:
    """Return the `names` of these header cells, with a quantity only where it is beyond doubt.

    `level` is a column's typical value. "R" is reflectance beside "T", and a label beside "G" and "B". "Dark" is a
    signal beside "Transmittance", and a label beside "Light".
    """
    names, measured, fluxes = _without_false_units(names), (*_MEASURED, wanted), _fluxes(texts)
    if len(names) == 2 and re.match(r"amp(l|litude)?\b|mag(nitude)?\b", texts[0], re.I) and _PHASE.match(texts[1]):
        return [replace(names[0], unit=names[0].unit or "amplitude"), replace(names[1], quantity=OTHER)]
    names = [replace(name, quantity=RAW, sure=True) if at in fluxes else name for at, name in enumerate(names)]
    company = _Company(names, level, measured)
    if labels := [index for index in range(len(names)) if company.is_label(index, texts[index])]:
        notes.append(
            f"{listing(repr(texts[index]) for index in labels)} is taken as a curve's label, like those beside it. "
            "If it says what the column holds, state that with --columns, as in od=NAME or ignore=NAME"
        )
        names = [ValueName(texts[at], texts[at]) if at in labels else name for at, name in enumerate(names)]
        company = _Company(names, level, measured)
    return _beside_a_measurement(company.settled, measured, level)


def _fluxes(texts: list[str]) -> list[int]:
    """Return the column of an incident power and then those of transmitted ones, or none unless there are both."""
    if _BLANK_AND_SAMPLE.fullmatch(",".join(texts[:3])):
        return [0, 1]
    incident = [at for at, text in enumerate(texts[:12]) if _INCIDENT.fullmatch(text)]
    transmitted = [at for at, text in enumerate(texts[:12]) if _TRANSMITTED.fullmatch(text) and at not in incident]
    others = (text for at, text in enumerate(texts) if at not in incident + transmitted)
    if not (incident and transmitted) or any(
        not value_name(text).quantity and _LIKE_A_LABEL.search(text) for text in others
    ):
        return []
    return incident[:1] + transmitted


def refuse_fluxes(source: str, texts: list[str], names: list[ValueName]) -> None:
    if (fluxes := _fluxes(texts)) and not any(name.quantity in (TRANSMISSION, DENSITY) for name in names):
        below, above = (texts[at] for at in fluxes[:2])
        raise InputError(
            f"{source}: {above} may be a power that must still be divided by {below}. "
            f"State it: --columns '{above},reference={below}', or --columns '{above}' if it need not be."
        )


def refuse_illumination(source: str, curves: list[ValueName], wanted: str) -> None:
    """Refuse a table in which some of the supposed curves are named like the light that falls on the others."""
    light = [
        repr(name.label)
        for name in curves
        if not name.sure
        and (_ILLUMINATION.search(name.label) or (wanted == REFLECTANCE and _DAYLIGHT.fullmatch(name.label)))
    ]
    if 0 < len(light) < len(curves) <= 50:
        raise InputError(
            f"{source}: {listing(light)} could be a {wanted} like the other columns, or the illumination. "
            "State it: --columns with the names of the curves."
        )


def refuse_unnamed_quantities(source: str, titles: list[str], count: int) -> None:
    """Refuse a few columns without names if the text above them speaks of several quantities."""
    text = " ".join(titles)
    found = [match[0].lower() for pattern in _QUANTITIES_IN_TEXT if (match := re.search(word(pattern), text, re.I))]
    if len(found) > 1 and count <= 4:
        raise InputError(
            f"{source}: its {count} columns of values have no names, and the text above them speaks of "
            f"{' and '.join(found)}. They could be {count} curves, or one curve with other quantities. "
            "State it: --columns with the numbers of the curves."
        )


class _Company:
    """The names of all the columns, by which a doubtful one is judged."""

    def __init__(self, names: list[ValueName], level: Callable[[int], float], measured: tuple[str, ...]) -> None:
        self.names, self.level, self.measured = names, level, measured
        self.by_stem: dict[str, set[str | None]] = defaultdict(set)
        for name in names:
            self.by_stem[name.stem.casefold()].add(name.quantity)
            if name.quantity and not name.sure:
                self.by_stem[name.label.casefold()].add(None)  # it may yet turn out to be a plain label
        self.all_known = all(name.quantity for name in names)
        self.only_densities = all(name.quantity in (DENSITY, RAW, UNCERTAINTY, OTHER) for name in names)
        self.all_marked_a = all(name.label.endswith(("(A)", "[A]")) for name in names)
        # Whether the columns are simply lettered or numbered, as in S, T, U.
        self.lettered = any(
            not name.quantity and re.fullmatch(r"[^\W\d_]\d*", name.label) and level(index) <= MOST_PERCENT
            for index, name in enumerate(names)
        )
        bare = [name for name in names if name.quantity in measured and not name.stem and name.label != "a"]
        t_and_r = {TRANSMISSION, REFLECTANCE} <= self.by_stem[""] and not self.lettered
        one_sure = sum(name.sure and name.quantity in (TRANSMISSION, measured[-1]) for name in names) == 1
        self.has_measurement = t_and_r or one_sure or any(name.sure or self.all_known for name in bare)
        # Beside "Absorbance 1" and "Absorbance 2", "Dark" and "Temperature" mean what they say.
        self.among_measurements = self.all_known and any(_LEADING_QUANTITY.fullmatch(name.label) for name in names)
        self.has_bare_measurement = any(name.sure for name in bare)
        self.settled = [self._settled(index) if name.quantity else name for index, name in enumerate(names)]
        self.plain = [index for index, name in enumerate(self.settled) if not (name.quantity or name.unit)][:20]

    def is_label(self, index: int, text: str) -> bool:
        """Whether a word for a quantity or unit is only part of a filter's name, as in "BP1650 low reflection"."""
        name = self.names[index]
        if not name.stem or not (name.sure or name.unit) or name.quantity in (RAW, PARAMETER) or declares(text):
            return False
        if _LEADING_QUANTITY.fullmatch(text):
            return False
        plain = [level for level in map(self.level, self.plain) if level <= MOST_PERCENT]
        if not plain or self.has_bare_measurement or self.by_stem[name.stem.casefold()] != {name.quantity}:
            return False
        level = self.level(index)
        if name.unit:  # unless the values bear it out
            return not {"percent": level > HIGHEST, "od": level > HIGHEST >= max(plain)}.get(name.unit, level < 0)
        if name.quantity == UNCERTAINTY:
            return level > 0.25 * min(plain)
        return len(plain) > 1 or text.casefold().startswith(name.stem.casefold()[:3])

    def _settled(self, index: int) -> ValueName:
        name = self.names[index]
        if name.sure:
            return name
        if name.label == "A" and self.all_known and self.by_stem[""] & {REFLECTANCE, TRANSMISSION} == {REFLECTANCE}:
            return replace(name, quantity=OTHER)  # beside a reflectance, A may well be the share absorbed
        if not self._holds(index, name):
            return replace(name, quantity=None, stem=name.label)
        if name.quantity == DENSITY and TRANSMISSION in self.by_stem[name.stem.casefold()]:
            return replace(name, quantity=OTHER)  # absorbance or the share absorbed: either way not needed
        if name.quantity == DENSITY:
            return replace(name, unit="od", label=re.sub(r"(?<=.) [(\[]A[)\]]$", "", name.label))
        return name

    def _holds(self, index: int, name: ValueName) -> bool:
        partners = self.by_stem[name.stem.casefold()] - {name.quantity}
        beside_measurement = self.has_measurement and not name.stem
        if name.quantity == UNCERTAINTY:
            earlier = range(max(0, index - 3), index)
            small = index > 0 and abs(self.level(index)) < 0.25 * max(abs(self.level(other)) for other in earlier)
            return (not name.stem or bool(partners)) and (self.has_measurement or small or VALUE in partners)
        if name.quantity in (RAW, OTHER) and self.among_measurements:
            return True
        if name.quantity == RAW:
            alike = range(len(self.names)) if self.by_stem[""] == {RAW} and self.all_known else [index]
            return beside_measurement or any(self.level(each) > MOST_PERCENT for each in alike)
        if name.quantity == OTHER:
            if name.stem:
                return bool(partners & set(self.measured))
            return beside_measurement or name.label.lower().startswith(("absorp", "emissiv", "fwhm"))
        if name.quantity == DENSITY and self.only_densities:
            spelt = re.match(r"abs|od[ _]+[^\W\d]", name.label, re.I)  # but OD2 is the name of a filter
            return bool(spelt or self.all_marked_a or (not name.stem and name.label != "a"))
        if name.quantity in self.measured and name.quantity != DENSITY:
            paired = REFLECTANCE in partners and not self.lettered
            return self.all_known or paired or (not name.stem and len(self.names) <= 4 and not self.lettered)
        named_alike = bool(name.stem) and not name.stem.isdigit()  # T1 and R1 may be places on a plate
        return TRANSMISSION in partners and (self.all_known or beside_measurement or named_alike)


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


def _beside_a_measurement(
    names: list[ValueName], measured: tuple[str, ...], level: Callable[[int], float]
) -> list[ValueName]:
    """Mark columns of unknown name as no curves if the one other column is just called "Transmittance"."""
    found = [name for name in names if name.quantity in measured]
    main = [name for name in found if name.quantity != DENSITY] or found
    unknown = {index for index, name in enumerate(names) if not name.quantity and not name.unit}
    if not main or not unknown:
        return names
    only = main[0]
    bare = not only.stem or (re.match(r"\W*transm", only.label, re.I) and not only.stem[-1].isdigit())
    vague = only.quantity == VALUE or only.label.lower() in ("od", "abs")
    among_labels = (only.stem or not only.sure) and any(_LIKE_A_LABEL.search(names[index].label) for index in unknown)
    if len(main) > 1 or not bare or vague or among_labels:
        unknown = {index for index in sorted(unknown)[:20] if level(index) > MOST_PERCENT}
    return [replace(name, quantity=OTHER) if index in unknown else name for index, name in enumerate(names)]


def wanted_among(names: list[ValueName], wanted: str, raw: bool) -> list[bool]:
    """Which columns hold the wanted quantity. Ground spectra may be saved under any name that a library's may.

    Failing those, a `raw` signal will do where it is divided by a reference.
    """
    if wanted == REFLECTANCE and any(name.quantity == REFLECTANCE for name in names):
        return [name.quantity in (REFLECTANCE, VALUE, None) for name in names]
    # Between two media, the share of the power is not the squared amplitude, so T goes before t.
    powers = {name.quantity for name in names if name.unit != "amplitude" and not name.ports and len(name.stem) < 2}
    second = [name.unit == "amplitude" and not name.stem and name.quantity in powers - {None} for name in names]
    flags = [name.quantity in (*_MEASURED, None) and not other for name, other in zip(names, second, strict=True)]
    if raw and not any(flags):
        return [name.quantity == RAW and not re.match("dark|back", name.label, re.I) for name in names]
    return flags


def complex_parts(texts: list[str]) -> dict[int, tuple[int, str]]:
    """For each real part that has an imaginary one: that one's index, and the name that they share."""
    parts: dict[tuple[str, str], int] = {}
    for index, text in enumerate(texts):
        if match := _PART.search(text):
            shared = re.sub(r"[(\[]\s*[)\]]", "", text.replace(match[0], "", 1)).strip(" _,./")
            parts[match[0][0].lower(), re.sub(r"^\((.*)\)$", r"\1", shared)] = index
    return {at: (parts["i", name], name) for (part, name), at in parts.items() if part == "r" and ("i", name) in parts}
