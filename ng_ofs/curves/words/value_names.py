"""Names of the columns beside an axis: the quantity and the unit that they state, and the label that remains."""

import functools
import re
from dataclasses import dataclass, replace

from ng_ofs.curves.words.axis_names import is_axis_unit
from ng_ofs.curves.words.plain import BRACKETED, LONGEST_NAME, word

TRANSMISSION, DENSITY, REFLECTANCE = "transmission", "optical density", "reflectance"
UNCERTAINTY, RAW, PARAMETER, OTHER = "uncertainty", "raw signal", "parameter", "another quantity"
VALUE = "value"  # a word such as "response", which fits whatever was measured

TRANSMISSION_WORDS = r"transm[^\W\d_]*"
_MEASURED = rf"{TRANSMISSION_WORDS}|reflect[^\W\d_]*"
_UNIT_WORDS = {
    "percent": r"%\s*(?:tr|[tr])?|[tr]\s*%|per ?cent(?:age)?|pct|0\s*-\s*100",
    "od": r"o\.?d\.?|optical[ _]density|absorbance|abs\.?",
    "fraction": r"fraction(?:al)?|0\s*-\s*1",
    "dB": r"db|decibels?",
}
_UNIT_PATTERNS = {
    unit: (
        re.compile(rf"({words})([ _]*(?:{_MEASURED}))?|(?:{_MEASURED})[ _/,]*(in )?({words})", re.I),
        re.compile(
            rf"\s*[(\[]\s*(?:(?:{_MEASURED})[ ,]*(?:in )?)?(?:{words})(?: ?(?:{_MEASURED}))?\s*[)\]]$"
            rf"|((?:[ _]+|\s*/\s*)(?:{words}))$",
            re.I,
        ),
    )
    for unit, words in _UNIT_WORDS.items()
}
_ANY_UNIT = re.compile(word("|".join(_UNIT_WORDS.values())) + "|%", re.I)
_COUNTS = re.compile(r"counts?|cts|cps|counts?/s(ec)?|adu|dn", re.I)
_FOREIGN_UNIT = re.compile(
    r"(?i:a\. ?u\.?|arb\w*\.?( ?units?| u\.)?|dbm|db ?/ ?\w+|ppm|ppt|‰|per ?mill?e|nepers?|mau|mod)"
    r"|au|Np|[mµμunk]W(/.*)?|[mµμun]V|[mµμunp]A|[AV]/W|W/.*"
)
_PARAMETER_UNIT = re.compile(r"deg(rees?)?|°|rad|°c|degc|ms|sec|kelvin", re.I)

# Sure words name a quantity wherever they stand. The others are often labels, and count only in the right company.
_SURE_WORDS = {
    UNCERTAINTY: (
        r"std?[ ._-]{0,2}dev\w*\.?|standard[ _](dev|err)\w*|std[ ._-]{0,2}err\w*|uncertaint(y|ies)|uncert|variance"
        r"|[123][ -]?(sigma|σ)|u\(\w+\)|[Δδ]t|±(?! ?\d)|\+/-(?! ?\d)|(std|sd) ?[+-]$"
    ),
    REFLECTANCE: r"(?<!anti.)refle(ct|kt|x)(ance|ion|ivity)|refl\.?|reflect(ed)?|% ?r|r%|tgt\./ref"
    r"|r(total|port|order)",  # COMSOL's
    TRANSMISSION: rf"{TRANSMISSION_WORDS}\.?|t(total|port|order)|% ?tr?|t%|透过率|透過率|пропускание",
    RAW: r"(norm\. dn|(ir)?rad\.|raw counts) \((ref\.|target)\)"  # Spectral Evolution's
    r"|(dark|white|ref|reference|background|blank|lamp)[ _]?(counts?|signal|intensity|current|reference)"
    r"|(sample|raw)[ _]?counts",
    DENSITY: (
        r"a[bs]sorb[aâ]n(ce|cia|za?|tie)|optical[ _]density|densi(té|dad|tà) [oó][pt]ti(que|ca)|optische dichte"
        r"|extinction|extinktion|吸光度"
    ),
}
_LIKELY_WORDS = {
    UNCERTAINTY: r"std|sd|s\.d\.|sem|sigma|σ|err|errors?|unc|rms|noise|dt|ci(95)?|min|max|lower|upper|qc|flags?|mask",
    VALUE: r"response|rsr|srf|throughput|processed|values?|efficiency|ratio|y|mean|median|avg|average",
    TRANSMISSION: r"trans|tran|trn|t[spa]?|tavg|tau|τ",
    REFLECTANCE: r"r[spa]?|rfl|ravg|albedo",
    DENSITY: r"od|abs|a",
    RAW: r"raw|dark|ref|reference|sample|background|baseline|white|blank|signal|intensity|scope|lamp|counts?",
    OTHER: (
        r"absorptance|absorptivity|absorption|atotal|emissivity|phase|group delay|gdd|temp(erature)?|time|pixels?|angle"
        r"|fwhm|gain|snr|weight|quality"
    ),
}
_SURE, _LIKELY = (
    [(quantity, re.compile(rf"(?<![^\W_])(?:{words})(?![^\W\d_])", re.I)) for quantity, words in table.items()]
    for table in (_SURE_WORDS, _LIKELY_WORDS)
)
_LOSS = re.compile(word(r"(insertion[ _])?loss|il|attenuation|att|rejection|blocking|dämpfung"), re.I)
_FILLER_WORDS = (
    r"relative|rel|spectral|total|internal|external|normali[sz]ed|measured|filter|data|spectrum|spectra|curves?"
    r"|blocking|mean|average|avg|of|in|the|units?|factor|coefficient|unitless|dimensionless"
)
_FILLER = re.compile(word(_FILLER_WORDS) + r"|[(\[]\s*(1\.0|[1-])?\s*[)\]]", re.I)
_QUALIFIER = re.compile(
    r".*[\dA-Z].*|[sp]|.*(pol|avg|aver|mean|meas|calc|sim|theo|typ|norm|total|intern|design|spec|fit|smooth|corr).*"
    r"|-?|unitless|dimensionless|none|ratio|linear|min|max|raw|nom.*|absolute|rel\.?|relative|actual|exp.*|model.*"
    r"|(un)?coated|new|old|final|cold|warm|approx.*|est.*|extern.*|direct|specular|diffuse|(?!.*unit)\S+ .*"
)
_WIDE_SIGNS = str.maketrans("（）［］％", "()[]%")  # as typed in Chinese and Japanese
_PORT = r"(?:\d+|[xyz]?m(?:in|ax))\(\d+\)|[a-z]*\d+[:@]\d+|[a-z]*\d+"  # with its mode, as in Zmax(1) and Port2:1
_S_PARAMETER = re.compile(
    rf"(?<![^\W_])s(?:(\d)(\d)|\(({_PORT}), ?({_PORT})\)|(?=\d|[xyz]?m)({_PORT}),({_PORT}))(?:(?![^\W_])|(?=db))"
    r"|(?<=, )(\d)(\d)[ -]component|(o\d+@\d+),(o\d+@\d+)",  # as COMSOL and gdsfactory spell it
    re.I,
)
# The two halves of a complex amplitude in polar form, as in "|t|", "arg(t)" and "Transmission phase".
_POLAR = re.compile(
    rf"(\|)(?-i:([tr]))\||(abs|mag|arg|angle|phase)\((?-i:([tr]))\)"
    rf"|((?-i:[tr])|{_MEASURED})[ _-](mag|amp|amplitude|phase)( ?[(\[]\w*[)\]])?",
    re.I,
)


@dataclass(frozen=True)
class ValueName:
    label: str  # the name without its unit
    stem: str  # the label without the words for its quantity; empty if there is no more to it
    quantity: str | None = None
    sure: bool = False
    unit: str | None = None
    bad_unit: str | None = None
    ports: tuple[str, ...] = ()  # of an S-parameter: to and from


def _split_unit(text: str) -> tuple[str, str | None]:
    """A curve's label, and the unit that follows it. In "ND 50%" and "OD2" there is none: those are names."""
    if not _ANY_UNIT.search(text):
        return text, None
    for unit, (whole, ending) in _UNIT_PATTERNS.items():
        if whole.fullmatch(text):
            return text, unit
        if match := ending.search(text):
            label = text[: match.start()]
            if not (
                match[1]
                and match[1].strip().lower() in ("%", "db", "percent", "per cent")
                and re.search(r"(^|\s)[\d.,]+$", label)
            ):
                return label or text, unit
    return text, None


@functools.lru_cache(4096)
def value_name(text: str) -> ValueName:
    if len(text) > LONGEST_NAME or re.fullmatch(r"[^\W\d_artyARTY]?[-_ ]?\d+", text):
        return ValueName(text, text)
    if (repeated := re.fullmatch(r"(.*[^\d\s])\.\d+", text)) and not value_name(repeated[1]).stem:
        return replace(value_name(repeated[1]), label=text)  # pandas numbers repeated names
    if text != text.translate(_WIDE_SIGNS):
        narrow = value_name(text.translate(_WIDE_SIGNS))
        return narrow if narrow.unit or narrow.bad_unit else replace(narrow, label=text)
    if polar := _POLAR.fullmatch(text):
        if re.search("arg|angle|phase", text, re.I):
            return ValueName(text, "", OTHER, True)
        reflected = (polar[2] or polar[4] or polar[5])[0] in "rR"
        return ValueName(text, "", REFLECTANCE if reflected else TRANSMISSION, True, "amplitude")
    if re.fullmatch(r"-\s*l(og|g)(10)?\s*\(?(t|reflect\.)\)?|l(og|g)(10)?\s*\((1/[tr]|i0/i)\)", text, re.I):
        return ValueName(text, "", DENSITY, True, "od")
    if re.search(r"^1(00)?\s*-\s*%?t\b|(extinction|absorption|attenuation)[ _]coeff|^ref\. ?imp", text, re.I):
        return ValueName(text, "", OTHER, True)
    if scattering := _s_parameter(text):
        return scattering
    if (lettered := re.fullmatch(r"(.+) [(\[]A[)\]]", text)) and not value_name(lettered[1]).sure:
        return ValueName(text, lettered[1], DENSITY)
    label, unit = _split_unit(text)
    quantity, sure, rest = _quantity(text if unit else label)
    if unit is None and quantity is not None:
        unit, rest = _unit_among_words(text, rest)
    if quantity == TRANSMISSION and sure and text.lower().endswith("(abs.)"):  # absolute, or absorbance?
        return ValueName(label, _stem(label), quantity, sure, bad_unit="abs.")
    if unit == "od" and quantity != UNCERTAINTY:
        quantity, sure = quantity if quantity == REFLECTANCE else DENSITY, True
    elif unit == "dB" and _LOSS.search(rest):
        quantity, sure, unit, rest = TRANSMISSION, True, "dB loss", _LOSS.sub(" ", rest)
    elif quantity == DENSITY and unit in ("percent", "fraction"):
        quantity, sure = OTHER, sure  # the share that is absorbed
    elif quantity == DENSITY and sure:
        unit = "od"
    rest = _ANY_UNIT.sub(" ", rest) if unit else rest
    stem = _stem(rest) if quantity or unit else label
    if not sure and not stem and re.search(r"filter|curve", label, re.I) and quantity != VALUE:
        return ValueName(label, label, unit=unit)  # as in "Filter A"
    name = ValueName(label, stem, quantity, sure, unit)
    return _with_other_unit(name, rest)


def _quantity(text: str) -> tuple[str | None, bool, str]:
    """The quantity, whether it is sure, and the text without the words for it."""
    found = [
        (quantity, sure) for sure in (True, False) for quantity, p in (_SURE if sure else _LIKELY) if p.search(text)
    ]
    if not found:
        return None, False, text
    quantity, sure = found[0]
    patterns = dict(_SURE if sure else _LIKELY)
    rest = patterns[quantity].sub(_polarization, text, count=1)
    doubt = dict(_LIKELY)[UNCERTAINTY]
    if quantity != UNCERTAINTY and doubt.search(rest):  # as in "Transmission error"
        quantity, sure, rest = UNCERTAINTY, False, doubt.sub(" ", rest)
    elif quantity in (UNCERTAINTY, VALUE):  # as in "T_err"
        rest = re.sub(word(rf"{_MEASURED}|%?t|abs\w*|response"), " ", rest, flags=re.I)
    elif quantity == TRANSMISSION and sure:
        rest = re.sub(word("t"), " ", rest, flags=re.I)
    return quantity, sure, rest


def _polarization(match: re.Match[str]) -> str:
    """What remains of the word for a quantity: the s of Ts and the p of Rp."""
    return match[0][1] if re.fullmatch(r"[TR][spa]", match[0]) else " "


def _unit_among_words(text: str, rest: str) -> tuple[str | None, str]:
    """A unit next to the quantity rather than at the end, as in "%T, sample 4" and "Transmission (%) s-pol"."""
    for unit, words in _UNIT_WORDS.items():
        pattern = rf"[(\[]\s*(?:{words})\s*[)\]]|(?:{_MEASURED})[ _/,]+(?:in )?(?:{words})(?![^\W_])(?! ?\d)"
        if unit == "percent":
            pattern += rf"|(?<![\d.,])(?<!\d )% ?(?:{_MEASURED}|[tr]\b)|\b[tr]%|^percent\b"
        if re.search(pattern, text, re.I):
            return unit, rest
    return None, rest


def _stem(rest: str) -> str:
    stem = " ".join(_FILLER.sub(" ", rest).split()).strip(" _-.,:;/|")
    stem = " ".join(re.sub(r"[(\[][\s,]*[)\]]", " ", stem).split()).strip(" _-.,:;/|")
    return stem[1:-1].strip() if BRACKETED.fullmatch(stem) else stem


def _with_other_unit(name: ValueName, rest: str) -> ValueName:
    """Brackets may hold a part of the label, the unit of something else, or a unit that is not known."""
    stated = re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$|\s/\s(.+)$", rest)
    if (name.unit and name.unit != "od") or not stated:
        return name
    unit, stem = (stated[1] or stated[2] or "").strip(), _stem(rest[: stated.start()])
    if _COUNTS.fullmatch(unit):
        return replace(name, stem=stem, quantity=RAW, sure=True)
    if name.quantity == DENSITY and re.fullmatch(r"a\.? ?u\.?|a|-|log.*", unit, re.I):
        return replace(name, stem=stem, sure=True, unit="od")
    measured = name.quantity in (TRANSMISSION, REFLECTANCE, DENSITY, VALUE)
    # One letter in brackets is mostly part of a label, but a solver's a (m), r (m) and t (m) are lengths.
    in_metres = unit == "m" and measured and not name.sure and not stem
    if in_metres or (is_axis_unit(unit) and len(unit) > 1 and unit.lower() != "aa") or _PARAMETER_UNIT.fullmatch(unit):
        if measured and name.sure and not stem:
            return replace(name, stem="", bad_unit=unit)
        return name if re.fullmatch(r".*\d", stem) else replace(name, quantity=PARAMETER, sure=True)
    if _FOREIGN_UNIT.fullmatch(unit) or (measured and not stem and not _QUALIFIER.fullmatch(unit)):
        return replace(name, stem=stem, bad_unit=unit)
    return name


def _s_parameter(text: str) -> ValueName | None:
    """S21 and the like, as solvers export them. With nothing to say that it is one, S21 is just a label."""
    match = _S_PARAMETER.search(text.replace("_", " "))
    if not match:
        return None
    rest = (text[: match.start()] + " " + text[match.end() :]).lower()
    forms = {
        "other": r"phase|arg|angle|deg|rad|real|imag|\bre\b|\bim\b",
        "dB": r"db|log10",
        "fraction": r"\^ ?2|²|\*\* ?2|power",
        "amplitude": r"abs|mag|linear|\|",
    }
    form = next((form for form, pattern in forms.items() if re.search(pattern, rest)), None)
    if form is None or len(re.findall(r"[^\W\d_]{2,}", rest)) > 5:  # more words are a sentence
        return None
    first, second = (port.lower() for port in match.groups() if port)
    stem = run[0] if (run := re.search(r"(?<= \()[^()]*\d[^()]*(?=\))", text[match.end() :])) else ""
    label = f"{match[0]} ({stem})" if stem else match[0]
    modes = {re.sub(r"^\w+", "", port) for port in (first, second)}
    if form == "other" or len(modes) > 1:  # light that changes its polarization
        return ValueName(label, stem, OTHER, True, ports=(first, second))
    return ValueName(label, stem, REFLECTANCE if first == second else TRANSMISSION, True, form, ports=(first, second))


def amplitude_name(text: str) -> ValueName:
    """The name of a column of complex numbers."""
    return _s_parameter(text.replace("component (1)", "component") + " mag") or replace(
        value_name(text), unit="amplitude", bad_unit=None
    )


def declares(text: str) -> bool:
    """Return whether a name sets its unit or quantity apart, as in "F1 (OD)", "F1 / dB" and "F1 %T"."""
    apart = map(
        value_name, [*BRACKETED.findall(text), *re.findall(r"/ ?(.+)", text), *re.findall(r"% ?[TR]\b|\b[TR]%", text)]
    )
    return bool(value_name(text).ports) or any((part.sure or part.unit) and not part.stem for part in apart)


def is_value_unit(text: str) -> bool:
    bare = text.strip().strip("()[]")
    whole = any(pattern.fullmatch(bare) for pattern, _ in _UNIT_PATTERNS.values())
    other = _COUNTS.fullmatch(bare) or _FOREIGN_UNIT.fullmatch(bare) or re.fullmatch(r"-|m?w[ /·*].*", bare, re.I)
    return bool(whole or other)
