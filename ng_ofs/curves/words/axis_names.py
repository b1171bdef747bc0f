"""Names of a spectral axis, and the units that they state."""

import functools
import re
from dataclasses import dataclass

from ng_ofs.curves.words.plain import BRACKETED, plain, word

_UNIT_WORDS = {
    "cm-1": r"cm\s*(\^|\*\*)?[({]?[-_]?1[)}]?|1\s*/\s*cm|(per|inv|inverse|reciprocal)[ _]?(cm|centimet(er|re)s?)|см-1",
    "1/um": r"1\s*/\s*([uμ]m|microns?)|[uμ]m\s*\^?[({]?-1[)}]?",
    "nm": r"nm|nanomet(er|re)s?|нм",
    # A µ that went through the wrong code page is still the only prefix outside ASCII.
    "um": r"um|mum|[^\x00-\x7f]{1,3}m|\?m|microns?|mi[ck]romet(er|re)s?|мкм",
    "angstrom": r"å|aa|ang|[aå]ngstr(o|ö|oe)ms?",
    "THz": r"thz|terahertz",
    "GHz": r"ghz|gigahertz",
    "MHz": r"mhz",
    "Hz": r"hz|hertz|1/s|s\^?-1",
    "meV": r"mev",
    "eV": r"ev|electron[ _]?volts?",
    "mm": r"mm|millimet(er|re)s?",
    "cm": r"cm",
    "pm": r"pm",
    "m": r"m|met(er|re)s?",
}
_UNITS = {unit: re.compile(word(words)) for unit, words in _UNIT_WORDS.items()}
_ANY_UNIT = re.compile(word("|".join(_UNIT_WORDS.values())))
_RECIPROCAL = re.compile(r"(1|rad)\s*/\s*[^\W\d]+|[^\W\d]+\^?\(?-1(?!\d)")
_QUANTITY_WORDS = {
    "wavenumber": r"wave[ _-]?numbers?|wellenzahl(en)?|nombre d.onde|波数|волновое число",
    "wavelength": (
        r"wave[ _-]?lengths?|wavelenght|wavelen|wavel|lambdas?|lamda|lam|λ|wls?|wvls?|wlen|wave|wav|wellenl(ä|ae|a)nge"
        r"|longueur d.onde|longitud de onda|lunghezza d.onda|golflengte|波长|波長|длина волны"
    ),
    "frequency": r"frequency|frequencies|freqs?|frequenz|fréquence",
    "energy": r"(photon[ _]?)?energ(y|ie)",
}
AXIS_WORDS = re.sub(r"\((?!\?)", "(?:", "|".join(_QUANTITY_WORDS.values()))  # without groups of its own
_QUANTITIES = {
    quantity: re.compile(rf"(?<![^\W_])(?:{words})0?(?![^\W\d_])") for quantity, words in _QUANTITY_WORDS.items()
}
_ALSO_LABELS = re.compile(r"wave?|lam|energy")  # without a unit, these name an axis only if the values fit
QUALIFIERS = re.compile(word(r"in|vacuum|vac|air|free[ _]space|values?|axis|calibrated|corrected|nominal|measured|x"))
_UNITS_OF = {
    "wavenumber": ("cm-1", "1/um"),
    "wavelength": ("nm", "um", "m", "angstrom", "mm", "cm", "pm", "cm-1"),  # many files call wavenumbers so
    "frequency": ("THz", "GHz", "MHz", "Hz", "cm-1", "1/um", "eV", "meV"),
    "energy": ("eV", "meV", "cm-1"),
}


@dataclass(frozen=True)
class AxisName:
    quantity: str | None = None  # wavelength, wavenumber, frequency or energy
    unit: str | None = None
    bad_unit: str | None = None  # what stands where a unit would, and is none of this quantity
    certain: bool = False  # the name says nothing else, so the column is an axis whatever its values
    stem: str = ""  # what else it says, such as the name of a sample


def axis_unit(text: str) -> str | None:
    """The unit that some text names."""
    text = plain(text)
    found = next((unit for unit, pattern in _UNITS.items() if pattern.search(text)), None)
    return None if found not in ("cm-1", "1/um", "Hz") and _RECIPROCAL.search(text) else found


def is_axis_unit(text: str) -> bool:
    return bool(_ANY_UNIT.fullmatch(plain(text).strip("()[]. ")))


@functools.lru_cache(2**16)
def axis_name(text: str) -> AxisName:
    name = re.sub(r"(?<=length)(?=[nuμ]m)", " ", plain(text))
    name = re.sub(r"(?<=\D)\.\d+$", "", name)  # pandas numbers repeated names
    quantity, named = next(((q, m) for q, pattern in _QUANTITIES.items() if (m := pattern.search(name))), (None, None))
    rest = name.replace(named[0], " ", 1) if named else name
    if quantity == "wavelength":
        rest = re.sub(r"(?<=[(\[/_,]) ?a(?=[)\]]|$)", "å", rest)
    unit = axis_unit(rest)
    rest = QUALIFIERS.sub(" ", _ANY_UNIT.sub(" ", rest) if unit else rest)
    bad_unit = None
    if unit is None and (stated := BRACKETED.search(rest) or (named and re.search(r"(?:/|^\s*_)(.+)", rest))):
        if re.search(r"[^\W\d_]", stated[1]) and (stated[0][0] in "([{/" or _is_foreign_unit(stated[1])):
            bad_unit, rest = stated[1].strip(), rest.replace(stated[0], " ")
    elif (
        unit is None
        and named
        and (stated := re.fullmatch(rf"{re.escape(named[0])} in (?!the$)(\S+)", name))
        and rest.strip()
    ):
        bad_unit, rest = stated[1], ""
    elif quantity and unit and unit not in _UNITS_OF[quantity]:
        bad_unit, unit = unit, None
    stem = re.sub(r"[\W_]+", " ", rest).strip()
    if quantity == "wavenumber" and not bad_unit:
        unit = unit or "cm-1"
    if named:
        certain = not stem and bool(unit or not _ALSO_LABELS.fullmatch(named[0]))
    else:
        certain = (
            not stem and unit in ("nm", "um", "cm-1", "THz", "GHz", "eV", "angstrom") and name not in ("aa", "ang")
        )
    return AxisName(quantity, unit, bad_unit, certain, stem)


def _is_foreign_unit(text: str) -> bool:
    """After an underscore there may be a sample's name, so only what is surely a unit counts as one."""
    return bool(re.fullmatch(r"k?hz|phz|kev|km|dm|fm|inch(es)?|mils?|feet|ft|px|pixels?|furlongs?|au|ry|j|rad.*", text))
