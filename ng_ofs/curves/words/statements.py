"""What comments, titles and an instrument's preamble say about the units of the table below them."""

import re
from dataclasses import dataclass

from ng_ofs.curves.words.axis_names import AXIS_WORDS, QUALIFIERS, AxisName, axis_name, axis_unit, is_axis_unit
from ng_ofs.curves.words.plain import plain, word
from ng_ofs.curves.words.value_names import (
    DENSITY,
    RAW,
    REFLECTANCE,
    TRANSMISSION,
    TRANSMISSION_WORDS,
    VALUE,
    ValueName,
    value_name,
)
from ng_ofs.errors import InputError
from ng_ofs.tables.sheet import uncommented

_BETWEEN = r"[\s:=,;|\"']+"
_AXIS_KEY = re.compile(
    rf"(x[ _-]?(?:axis[ _]?)?(?:units?|mode|label)|x[ _-]?axis|(?:{AXIS_WORDS}|spectral)[ _]?units?|abscissa"
    rf"|horizontal axis){_BETWEEN}(.+)"
)
_VALUE_KEY = re.compile(
    r"(y[ _-]?(?:axis[ _]?)?(?:units?|mode|label)|y[ _-]?axis|vertical axis|ordinate(?: mode| type)?|technique"
    rf"|(?:{TRANSMISSION_WORDS}|values?|data|throughput|response)[ _]?units?|quantity|units?"
    r"|(?:(?:data|measur\w+|photometric|processing|spectrometer|acquisition|scan|display)[ _]?)?(?:mode|type))"
    rf"{_BETWEEN}(.+)",
    re.I,
)
_AXIS_MENTION = re.compile(
    rf"(?<![^\W_])({AXIS_WORDS})(?: is| are)?(?: given)?([\s_:=,(\[/]*)(in (?:units of )?)?(\S+)"
)
_AXIS_CLAUSE = re.compile(rf"(^|[,:;] ?|  )(the |all )?({AXIS_WORDS})( is| are)?( given)?( in | ?[(\[/_])")
_IN_UNIT = re.compile(r"(?:\bin |[(\[])([^\s,;:()\[\]]+)(?=[\s,;:)\]]|$)(?!\W*\d)")
_UNIT_MENTIONS = {"percent": "%|per ?cent", "od": r"optical[ _]density|absorbance|od|absor->", "dB": "db|decibels?"}
# A clause that is about the values and nothing else, as in "transmission in dB" and "Absorbance spectrum of F1".
_DESCRIPTION = (
    rf"(?:(?:the|all|measured) )*(?:(?:(?:{TRANSMISSION_WORDS}|reflectance|throughput|response|values?|data|curves?|y"
    r"|s2,?1|col(?:umn)? ?2)[ :]*)+(?:(?:is|are|given|stated|in|as|units of|[:=(\[]) *)*(?:{0})[)\]]?\.?"
    r"|(?:{0}) (?:spectr(?:um|a)|values|data|curves?|scans?)(?: (?:of|for|from) (?!.* (?:is|are|was|were|in) ).*)?)"
)


@dataclass(frozen=True)
class Statements:
    axis: AxisName | None = None
    axis_binds: bool = False  # stated as "XUNITS nm", so that a header must agree
    axis_in_passing: bool = False  # not even in a clause of its own, such as "wavelengths in µm"
    values: ValueName | None = None
    values_bind: bool = False
    line: str = ""  # the one that describes the values
    keyed: bool = False  # whether it does so as a setting, such as "Mode: Abs"
    mentions: tuple[tuple[str, str], ...] = ()  # units that only occur in passing, each with its line
    axis_units: tuple[tuple[str, str], ...] = ()  # likewise those of an axis, as in "the first column is in Å"


def read_statements(source: str, titles: list[str]) -> Statements:
    titles = [uncommented(title).strip("\"',; \t") if not title.startswith("%T") else title for title in _keyed(titles)]
    axes, mentioned_axes = set(), set()
    described: list[tuple[ValueName, bool, str]] = []
    mentions: list[tuple[str, str]] = []
    for title in titles:
        lower = plain(title)
        if keyed := _AXIS_KEY.fullmatch(lower):
            axes.add(_axis_statement(*keyed.groups()))
        else:
            mentioned_axes.add(_axis_mention(lower))
        if stated := _value_statement(title) or _description(lower):
            described.append((*stated, title))
        mentions += [(unit, title) for unit in ("od", "dB") if re.search(word(_UNIT_MENTIONS[unit]), lower)]
    axes.discard(None)
    if len(units := sorted({name.unit for name in axes if name and name.unit})) > 1:
        raise InputError(f"{source} states two units for its axis, {units[0]} and {units[1]}.")
    mentioned_axes.discard(None)
    if len({name.unit or name.bad_unit for name in mentioned_axes if name}) > 1:
        mentioned_axes.clear()
    axis = max(axes or mentioned_axes or [None], key=lambda name: (bool(name and name.unit), repr(name)))
    described = [each for each in described if each[1]] or described
    if len({(name.quantity == REFLECTANCE, name.quantity == DENSITY) for name, _, _ in described if name.quantity}) > 1:
        described = []
    name, binds, line = max(described, key=lambda each: bool(each[0].unit), default=(None, False, ""))
    passing = not axes and not any(_AXIS_CLAUSE.search(plain(title)) for title in titles)
    found = (
        (axis_unit(word), title) for title in titles for word in _IN_UNIT.findall(plain(title)) if is_axis_unit(word)
    )
    axis_units = tuple((unit, title) for unit, title in found if unit)
    is_keyed = bool(_VALUE_KEY.fullmatch(line))
    return Statements(axis, bool(axes), passing, name, binds, line, is_keyed, tuple(mentions), axis_units)


def _description(title: str) -> tuple[ValueName, bool] | None:
    """The unit that a clause gives the values. Beside one that names the axis, a clause may be just a name."""
    clauses = [each.strip() for each in re.split(r"[,;\t]|  | and | vs\.? | versus ", title)]
    beside_axis = any(axis_name(clause.rpartition(": ")[2]).certain for clause in clauses) or "absor->" in clauses
    for unit, words in _UNIT_MENTIONS.items():
        pattern = _DESCRIPTION.format(words) + rf"|(?:{words}) ?t?" * beside_axis
        if any(re.fullmatch(pattern, clause) for clause in clauses):
            return ValueName(title, "", DENSITY if unit == "od" else None, unit=unit), False
    return None


def _keyed(titles: list[str]) -> list[str]:
    """Rewrite a pair of units, as after PerkinElmer's #GR or in "Units: THz, dB", as one keyed line for each."""
    if "#GR" in titles[:-2]:
        start = titles.index("#GR")
        return [f"XUNITS {titles[start + 1]}", f"YUNITS {titles[start + 2]}"]
    keyed = []
    for title in titles:
        both = re.fullmatch(r"\W*units?[\s:=,;]+([^\s,;]+)(?:[\s,;]+([^\s,;]+))?[\s,;]*", title, re.I)
        if both and is_axis_unit(both[1]) and both[1].lower() not in ("mm", "cm", "m"):  # those may be a thickness
            keyed.append(f"X axis: {both[1]}")
            keyed += [f"Units: {both[2]}"] if both[2] else []
        else:
            keyed.append(title)
    return keyed


def _axis_statement(key: str, text: str) -> AxisName | None:
    text = text.strip("\"',; \t")
    name = axis_name("å" if text == "a" else text)
    if name.unit or name.quantity:
        return name
    return AxisName(bad_unit=text) if "unit" in key or "pixel" in text else None


def _axis_mention(title: str) -> AxisName | None:
    """Return the axis that a phrase such as "wavelengths in µm" names. "Centre wavelength (nm): 1650" names none."""
    for match in _AXIS_MENTION.finditer(title):
        quantity, between, preposition, unit = match[1], *match.groups()[-3:]
        rest, unit = title[match.end() :], unit.strip("\"'()[].,;:")
        if re.match(r"[\s:=,;]*\d", rest) or not (between or preposition):
            continue
        if is_axis_unit(unit):
            return axis_name(f"{quantity} ({unit})")
        ends = not rest or match[0][-1] in ",;)]"
        stated = match.start() == 0 and ends and (preposition or between.strip() in ("(", "["))
        if stated and unit.isalpha() and not QUALIFIERS.fullmatch(unit) and not unit.endswith(("ing", "ed")):
            return axis_name(f"{quantity} ({unit})")
    return axis_name("wavenumber") if re.match(r"wave ?numbers?\b(?![\s\w]*[:=,]\s*\d)", title) else None


def _value_statement(title: str) -> tuple[ValueName, bool] | None:
    """What the values are, and whether that was stated as their unit."""
    keyed = _VALUE_KEY.fullmatch(title)
    saved_as = re.match(r"Data from .*?(Transmission|Absorbance|Reflection)", title)  # Ocean Optics
    text = (keyed[2] if keyed else saved_as[1] if saved_as else title).strip("\"',; \t")
    binds = bool(keyed and re.search(r".units?$", keyed[1], re.I))
    name = value_name(text)
    if keyed and not name.stem and name.quantity == DENSITY:
        return ValueName(text, "", DENSITY, True, "od"), binds
    known = name.quantity in (TRANSMISSION, REFLECTANCE, DENSITY) or (keyed and name.quantity in (None, VALUE))
    if known and not name.stem and (keyed or (name.sure and not name.ports)) and (name.quantity or name.unit):
        return name, binds
    if keyed and re.fullmatch(r"scope|counts|energy|single ?beam|e[12]?", text, re.I):
        return ValueName(text, "", RAW, True), binds
    if binds and not re.fullmatch(r"[-1]?|none|unitless|dimensionless|ratio", text, re.I):
        return ValueName(text, "", bad_unit=text), True
    return None
