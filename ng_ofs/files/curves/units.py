"""Units: what a header says about them, and conversion."""

import re
import unicodedata

import numpy as np

from ng_ofs.tables.outline import Vocabulary

NM_PER_UNIT = {"nm": 1.0, "um": 1e3, "m": 1e9, "angstrom": 0.1}
AXIS_UNITS = ("nm", "um", "m", "cm-1")  # the ones tried where no header names one

_AXIS_UNIT_WORDS = {
    "cm-1": r"cm\s*\^?\(?[-_]?1|1\s*/\s*cm|(per|inv)[ _]?cm|wave[ _]?numbers?|wellenzahl",
    "nm": r"nm|nanomet(er|re)s?",
    "um": r"[uμ]m|microns?|micromet(er|re)s?",
    "angstrom": r"å|angstroms?",
    "m": r"m|met(er|re)s?",
}
_AXIS_NAME = (
    r"(vacuum |air )?(wave[ _]?(length|number)s?|wavel|lambda|λ|wl|wvl|wellenl(ä|ae)nge|wellenzahl|longueur d.onde)"
)
_VALUE_UNIT_WORDS = {
    "percent": r"%\s*t?|t\s*%|per ?cent|pct",
    "od": r"o\.?d\.?|optical[ _]density|absorbance|abs",
    "fraction": r"fraction|0\s*-\s*1",
}
_TRANSMISSION = r"transm\w*"


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("−", "-").strip()


def _word(pattern: str) -> str:
    return rf"(?<![^\W_])(?:{pattern})(?![^\W_])"


def axis_unit(text: str) -> str | None:
    """The wavelength unit that a header cell names."""
    text = re.sub(r"(?<=length)(?=[nuμ]m)", " ", _plain(text))
    return next((unit for unit, words in _AXIS_UNIT_WORDS.items() if re.search(_word(words), text)), None)


def is_axis_name(text: str) -> bool:
    units = "|".join(_AXIS_UNIT_WORDS.values())
    bare = "|".join(words for unit, words in _AXIS_UNIT_WORDS.items() if unit not in ("m", "angstrom"))
    return bool(re.fullmatch(rf"{_AXIS_NAME}([\W_]*(in )?({units})\W*)?|\W*({bare})\W*", _plain(text)))


def is_transmission_name(text: str) -> bool:
    return bool(re.search(_word(rf"{_TRANSMISSION}|%?t"), _plain(text)))


def is_unit(text: str) -> bool:
    words = "|".join([*_AXIS_UNIT_WORDS.values(), *_VALUE_UNIT_WORDS.values(), r"-|m?w[ /·*].*"])
    return bool(re.fullmatch(rf"[(\[]?({words})[)\]]?", _plain(text)))


SPECTRAL_WORDS = Vocabulary(is_axis_name, is_unit)


def split_value_unit(text: str) -> tuple[str, str | None]:
    """A curve's label, and the unit that follows it. In "ND 50%" and "OD2" there is none: those are names."""
    for unit, words in _VALUE_UNIT_WORDS.items():
        if re.fullmatch(rf"({words})([ _]*{_TRANSMISSION})?|{_TRANSMISSION}[ _/,]*(in )?({words})", text, re.I):
            return text, unit
        bracketed = rf"\s*[(\[]\s*(?:{_TRANSMISSION}[ ,]*(?:in )?)?(?:{words})\s*[)\]]"
        trailing = rf"(?:[ _]+|\s*/\s*)(?:{words})"
        match = re.fullmatch(rf"(.*?)(?:{bracketed}|({trailing}))", text, re.I)
        if match and not (match[2] and match[2].strip() == "%" and re.search(r"(^|\s)[\d.,]+$", match[1])):
            return match[1] or text, unit
    return text, None


def titled_units(titles: list[str]) -> tuple[str | None, str | None]:
    """The wavelength and transmission units that the rows above a table state."""
    axis, values = set(), set()
    for title in map(_plain, titles):
        if match := re.search(
            rf"(?:{_AXIS_NAME}|x[ _-]?(?:axis|units?))(?: units?)?[\s_:=,(\[]*(?:in )?([^\d\s]\S*|1/cm)", title
        ):
            axis.add(axis_unit(match[match.re.groups]))
        if re.search(
            rf"{_TRANSMISSION}[\s_:=,(\[]*(in )?(%|per ?cent)|(?<![\d.,] )(?<![\d.,])% ?(t\b|transm)|\bt ?[(\[]%", title
        ):
            values.add("percent")
        # Followed by a number, an optical density describes the filter and not the column.
        if re.search(_word(r"optical[ _]density|absorbance|od") + r"(?![\s:=><≥]*\d)", title):
            values.add("od")
    axis.discard(None)
    return axis.pop() if len(axis) == 1 else None, values.pop() if len(values) == 1 else None


def to_nm(axis: np.ndarray, unit: str) -> np.ndarray:
    return 1e7 / axis if unit == "cm-1" else axis * NM_PER_UNIT[unit]
