"""The unit of the values where nothing states it, and doubts about one that only a name states."""

import itertools

import numpy as np

from ng_ofs.curves.guess.picks import Pick, kept
from ng_ofs.curves.units import HIGHEST
from ng_ofs.curves.words.value_names import declares
from ng_ofs.errors import InputError, listing

ASSUMED = "the file names none, and the values fit"
_OVERRIDE = "--transmission-unit overrides"


def settle_units(picks: list[Pick]) -> list[Pick]:
    """The curves of one file, each with a unit."""
    picks = _without_rescaled_copies(picks)
    _check_stated_percent(picks)
    for _, members in itertools.groupby(picks, key=lambda pick: pick.group.block):
        table = list(members)
        _tell_units_in_names(table)
        if unstated := [pick for pick in table if not pick.unit]:
            unit, why = _assumed_unit(unstated)
            for pick in unstated:
                pick.unit, pick.why_unit = unit, why
    for pick in picks:
        if pick.unit == "dB loss" and pick.peak < 0.5 and np.fmin.reduce(pick.values) < -0.5:
            pick.unit = "dB"  # losses are often plotted downwards, and no filter amplifies
    return picks


def _without_rescaled_copies(picks: list[Pick]) -> list[Pick]:
    """A fraction and the same in per cent, side by side, are one curve."""
    keep, peaks = [True] * len(picks), np.array([pick.peak for pick in picks])
    lower, upper = np.minimum(peaks[:-1], peaks[1:]), np.maximum(peaks[:-1], peaks[1:])
    for index in np.flatnonzero((99 * lower < upper) & (upper < 101 * lower)).tolist():
        small, large = sorted(picks[index : index + 2], key=lambda pick: pick.peak)
        if small.rows is large.rows and not small.picked:
            keep[index + 1] = not np.allclose(100 * small.values, large.values, atol=large.peak / 1e3, equal_nan=True)
    return kept(picks, keep, "the same curve on another scale")


def _tell_units_in_names(table: list[Pick]) -> None:
    """A word that converts the values could be a filter's name, unless it is set apart and its company is alike."""
    mixed, doubtful = len({pick.unit for pick in table}) > 1, []
    for pick in table:
        if pick.why_unit.startswith("named") and pick.unit != "fraction" and not pick.group.table.name:
            text, vague = pick.group.block.header[pick.column], pick.unit == "od" and not pick.group.ruler.named
            if mixed or ((pick.name.stem or not pick.name.sure or vague) and not declares(text)):
                doubtful.append(f"{pick.key or text!r} as {pick.unit}")
    if doubtful:
        table[0].group.request.notes.append(f"read {listing(dict.fromkeys(doubtful))}, by the name alone; {_OVERRIDE}")


def _assumed_unit(picks: list[Pick]) -> tuple[str, str]:
    """One stray value must not rescale a whole table, so any unit but a fraction needs many values beyond 0 to 1."""
    request, sample = picks[0].group.request, picks[:1000]
    if request.raw:
        return "fraction", "a ratio to the reference"
    above = np.mean([pick.peak > HIGHEST and np.count_nonzero(pick.values > HIGHEST) > 1 for pick in sample]) >= 0.5
    unit = "percent" if above and any(pick.peak > 10 for pick in sample) else "fraction"
    # A unit that a line mentions in passing counts only where the values cannot be fractions.
    for mentioned, line in picks[0].group.ruler.statements.mentions if unit == "fraction" else ():
        if above if mentioned == "od" else np.count_nonzero(sample[0].values < 0) > 0.9 * len(sample[0].rows):
            request.notes.append(f"read as {mentioned}, which fits the values and occurs in {line[:80]!r}; {_OVERRIDE}")
            return mentioned, f"mentioned in {line[:60]!r}, and the values fit"
        request.notes.append(f"{line[:80]!r} is not taken to be about the values")
    request.notes.append(f"assumed {request.quantity} as {unit}, from its values; {_OVERRIDE}")
    if dim := [pick.label for pick in picks if unit == "percent" and pick.peak <= HIGHEST]:
        request.notes.append(f"read in per cent, {listing(dim)} never get above {HIGHEST} %")
    return unit, ASSUMED


def _check_stated_percent(picks: list[Pick]) -> None:
    named = [pick for pick in picks if pick.unit == "percent" and pick.why_unit != "stated"]
    if not named or not (peak := np.fmax.reduce([pick.peak for pick in named])) <= HIGHEST:
        return
    doubt = f"the header says per cent, but no value exceeds {peak:.3g}"
    if len(picks) > 1:
        raise InputError(
            f"{named[0].place}: {doubt}, as if they were fractions. State it: --transmission-unit fraction or percent."
        )
    picks[0].group.request.notes.append(f"{doubt}. It is read as a very dark curve; {_OVERRIDE}")


def check_one_scale(picks: list[Pick]) -> None:
    """Among tables in per cent, one that stays below 1 and names no unit could be meant either way."""
    sources = {pick.unit: pick.group.block.source for pick in reversed(picks) if pick.why_unit == ASSUMED}
    if len(sources) > 1:
        other = sources["percent"] if sources["percent"] != sources["fraction"] else "another of its tables"
        raise InputError(
            f"{sources['fraction']} stays below {HIGHEST} while {other} is in per cent, and neither names its unit: "
            "is it a fraction, or a dark curve? Name the unit in its header, as in (%) or (fraction). "
            "State it: --transmission-unit percent, if all are."
        )
