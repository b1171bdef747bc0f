"""JCAMP-DX spectra, plain or compressed, with the checks that the format provides against damage."""

import math
import re
from pathlib import Path

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.tables.delimited import line_chunks
from ng_ofs.tables.numerals import number
from ng_ofs.tables.sheet import Sheet, sheet_of_columns
from ng_ofs.tables.text import check_expansion

# In the compressed forms a letter stands for the sign and first digit of a value, a difference or a repeat count.
_VALUES = dict(zip("@ABCDEFGHIabcdefghi", [*range(10), *range(-1, -10, -1)], strict=True))
_DIFFERENCES = dict(zip("%JKLMNOPQRjklmnopqr", _VALUES.values(), strict=True))
_REPEATS = dict(zip("STUVWXYZs", range(1, 10), strict=True))
_PLAIN_TOKEN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]?\d+)?|[^\s,;]")
_PACKED_TOKEN = re.compile(r"[@%A-Za-s+-]?[\d.]+|[^\s,;]")

Record = list[tuple[int, str]]  # the text after the =, and the lines that follow, with their numbers


def jcamp_sheets(path: Path, code_page: str | None) -> list[Sheet]:
    """None at all for a plain table that only borrows JCAMP's header, as Shimadzu's infrared exports do."""
    spectra: list[dict[str, Record]] = [{}]
    record: Record = []
    for first, lines in line_chunks(path, code_page):
        for row, line in enumerate(lines, first):
            line = line.partition("$$")[0].strip()
            if line.startswith("##"):
                key, _, line = line[2:].partition("=")
                key, record = re.sub(r"[\s/_-]", "", key).upper(), []
                if key == "TITLE":
                    spectra.append({})
                spectra[-1][key] = record
            if line or not record:
                record.append((row, line.strip()))
    other_data = any(spectrum.keys() & {"PEAKTABLE", "NTUPLES", "PEAKASSIGNMENTS"} for spectrum in spectra)
    spectra = [spectrum for spectrum in spectra if spectrum.keys() & {"XYDATA", "XYPOINTS"}]
    if not spectra and other_data:
        raise InputError(f"{path} is JCAMP-DX, but has no spectrum as ##XYDATA or ##XYPOINTS.")
    counts = (number(spectrum["NPOINTS"][0][1], ".,") for spectrum in spectra if "NPOINTS" in spectrum)
    check_expansion(path, 2 * sum(count for count in counts if count > 0))
    sources = [str(path) if len(spectra) == 1 else f"{path}, spectrum {n}" for n in range(1, len(spectra) + 1)]
    return [_sheet(source, spectrum) for source, spectrum in zip(sources, spectra, strict=True)]


def _sheet(source: str, spectrum: dict[str, Record]) -> Sheet:
    def text(key: str) -> str:
        return spectrum[key][0][1] if key in spectrum else ""

    def setting(key: str, default: float = math.nan) -> float:
        value = number(text(key), ".,") if key in spectrum else default
        if math.isnan(value):
            raise InputError(f"{source}: ##{key} must be a number.")
        return value

    (_, form), *lines = spectrum.get("XYDATA") or spectrum["XYPOINTS"]
    if "++" in form:
        y, starts = _ordinates(source, lines, setting("NPOINTS"))
        x = np.linspace(setting("FIRSTX"), setting("LASTX"), len(y))
    else:
        values = [_value(source, row, token) for row, line in lines for token in _PLAIN_TOKEN.findall(line)]
        x, y, starts = np.array(values[::2]) * setting("XFACTOR", 1), np.array(values[1::2]), []
    if not len(y):
        raise InputError(f"{source} has no points.")
    if len(x) != len(y) or len(y) != setting("NPOINTS", len(y)):
        raise InputError(f"{source} has {len(y)} points, but ##NPOINTS says {text('NPOINTS')}. Is it cut short?")
    for row, index, stated in starts:
        slack = 1.5 * abs(x[-1] - x[0]) / max(1, len(x) - 1) + abs(setting("XFACTOR", 1))
        if index < len(x) and not abs(stated * setting("XFACTOR", 1) - x[index]) <= slack:
            raise InputError(f"{source}, row {row}: it starts at another x than ##FIRSTX and ##LASTX imply.")
    remarks = [f"{key}: {text(key)}" for key in ("XUNITS", "YUNITS") if text(key)]
    return sheet_of_columns(source, ["", ""], [x, y * setting("YFACTOR", 1)], text("TITLE"), remarks)


def _value(source: str, row: int, token: str) -> float:
    try:
        return math.nan if token == "?" else float(token)
    except ValueError:
        raise InputError(f"{source}, row {row}: {token[:40]!r} is not a number.") from None


def _ordinates(source: str, lines: Record, most: float) -> tuple[np.ndarray, list[tuple[int, int, float]]]:
    """The y values, and for each line its number, the index of its first value and the x that it states."""
    # E and e are both digits and exponents. A file is compressed if it has another letter, or an E as a separator.
    packed = any(re.search(r"[@%A-DF-Za-df-s]|^[\d.]+ ?[Ee]\d+([Ee]|$)", line) for _, line in lines)
    values: list[float] = []
    starts, ended_on_difference = [], False
    for row, line in lines:
        x, *tokens = (_PACKED_TOKEN if packed else _PLAIN_TOKEN).findall(line) or [""]
        found, on_difference = _line_values(source, row, tokens, most + 1 - len(values))
        starts.append((row, len(values) - ended_on_difference, _value(source, row, x)))
        # After a difference, the next line repeats the last value as a check.
        if ended_on_difference and found and not math.isclose(found.pop(0), values[-1], abs_tol=1e-9):
            closing = row == lines[-1][0] and not found  # some writers close with a zero instead
            if not closing:
                raise InputError(f"{source}, row {row}: its first value does not repeat the last one above.")
        values += found
        ended_on_difference = on_difference
    return np.array(values), starts


def _line_values(source: str, row: int, tokens: list[str], most: float) -> tuple[list[float], bool]:
    values: list[float] = []
    difference: float | None = None
    for token in tokens:
        letter, digits = token[0], token[1:]
        if letter in _REPEATS and values:
            count = _value(source, row, f"{_REPEATS[letter]}{digits}")
            if len(values) + count - 1 > most:
                raise InputError(f"{source}, row {row}: there are more points than ##NPOINTS says.")
            values += [values[-1] + (difference or 0) * step for step in range(1, int(count))]
        elif letter in _DIFFERENCES and values:
            difference = _value(source, row, f"{_DIFFERENCES[letter]}{digits}")
            values.append(values[-1] + difference)
        else:
            difference = None
            values.append(_value(source, row, f"{_VALUES[letter]}{digits}" if letter in _VALUES else token))
    return values, difference is not None
