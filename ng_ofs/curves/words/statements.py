"""What comments, titles and an instrument's preamble say about the units of the table below them."""

import re
from dataclasses import dataclass

from ng_ofs.curves.words.axis_names import AXIS_WORDS, QUALIFIERS, AxisName, axis_name, is_axis_unit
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
_VALUE_MENTIONS = {
    "percent": (
        rf"(?:{TRANSMISSION_WORDS}|reflectance|values?|throughput|response)(?: is| are)?(?: given)?[\s_:=,(\[]*(in )?"
        r"(%|per ?cent)|(?<![\d.,] )(?<![\d.,])% ?(t\b|transm)|\bt ?[(\[]%"
    ),
    # Followed by a number, an optical density describes the filter and not the column.
    "od": word(r"optical[ _]density|absorbance|od|absor(?=->)") + r"(?![\s:=><≥]*\d)",
    "dB": r"(\bin db\b|[(\[]db[)\]])(?![\s:=,]*-?\d)",
}


@dataclass(frozen=True)
class Statements:
    axis: AxisName | None = None
    axis_binds: bool = False  # stated as "XUNITS nm" rather than in passing, so that a header must agree
    values: ValueName | None = None
    values_bind: bool = False
    mentioned_unit: str | None = None  # of the values, in passing


def read_statements(source: str, titles: list[str]) -> Statements:
    titles = [uncommented(title).strip("\"',; \t") if not title.startswith("%T") else title for title in _keyed(titles)]
    axes, mentioned_axes = set(), set()
    values: dict[tuple[str | None, str | None], tuple[ValueName, bool]] = {}
    mentioned = set()
    for title in titles:
        lower = plain(title)
        if keyed := _AXIS_KEY.fullmatch(lower):
            axes.add(_axis_statement(*keyed.groups()))
        else:
            mentioned_axes.add(_axis_mention(lower))
        if stated := _value_statement(title):
            values[stated[0].quantity, stated[0].unit or stated[0].bad_unit] = stated
        mentioned |= {unit for unit, pattern in _VALUE_MENTIONS.items() if re.search(pattern, lower)}
    axes.discard(None)
    if len(units := sorted({name.unit for name in axes if name and name.unit})) > 1:
        raise InputError(f"{source} states two units for its axis, {units[0]} and {units[1]}.")
    mentioned_axes.discard(None)
    if len({name.unit or name.bad_unit for name in mentioned_axes if name}) > 1:
        mentioned_axes.clear()
    axis = max(axes or mentioned_axes or [None], key=lambda name: (bool(name and name.unit), repr(name)))
    binding = [stated for stated in values.values() if stated[1]] or list(values.values())
    if len({(name.quantity == REFLECTANCE, name.quantity == DENSITY) for name, _ in binding}) > 1:
        binding = []
    name, binds = max(binding, key=lambda stated: bool(stated[0].unit), default=(None, False))
    return Statements(axis, bool(axes), name, binds, mentioned.pop() if len(mentioned) == 1 else None)


def _keyed(titles: list[str]) -> list[str]:
    """With a key for each unit. PerkinElmer gives both on the lines after #GR, and others as "Units: THz, dB"."""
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
    """As in "wavelengths in µm". With a number after it, as in "Centre wavelength (nm): 1650", it is something else."""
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
    if known and not name.stem and (keyed or name.sure) and (name.quantity or name.unit):
        return name, binds
    if keyed and re.fullmatch(r"scope|counts|energy|single ?beam|e[12]?", text, re.I):
        return ValueName(text, "", RAW, True), binds
    if binds and not re.fullmatch(r"[-1]?|none|unitless|dimensionless|ratio", text, re.I):
        return ValueName(text, "", bad_unit=text), True
    return None
