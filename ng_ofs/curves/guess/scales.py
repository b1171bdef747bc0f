"""What the values themselves show: a unit where nothing states one, and columns that are no curves of their own."""

import itertools
import re

import numpy as np

from ng_ofs.curves.guess.picks import Pick, kept
from ng_ofs.curves.units import HIGHEST, to_fraction
from ng_ofs.curves.words.value_names import REFLECTANCE, declares
from ng_ofs.errors import InputError, listing

ASSUMED = "the file names none, and the values fit"
_MEAN = re.compile(r"(mean|median|average|avg|typ(ical)?|nominal|[pq]50)([ _](refl|trans)\w*)?", re.I)
_NUMBERED = re.compile(r"(?![pq]\d)[^\W\d]+[- ]?\d+", re.I)  # as filters are, but not percentiles
_BOUND = re.compile(r"min\w*|max\w*|(low|upp)er\b.*|[pq]_?[\d.]+|[\d.]+ ?%|mean ?[-+].*", re.I)
_MOST_COMPARED = 12  # more curves in one file are a library, not views of a few
_OVERRIDE = "--transmission-unit overrides"


def settle_units(picks: list[Pick]) -> list[Pick]:
    """Give each curve of one file a unit, and drop those that only repeat or bound another."""
    picks = _without_bounds(_without_rescaled_copies(picks))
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
    _check_no_energy_balance(picks)
    return picks


def _without_rescaled_copies(picks: list[Pick]) -> list[Pick]:
    """Drop the curves that repeat another in per cent, OD or dB. The first in a linear unit is kept."""
    if not 1 < len(picks) <= _MOST_COMPARED or picks[0].picked:
        return picks
    views = [
        (pick, unit, shares := to_fraction(pick.values, unit), float(np.fmax.reduce(shares)))
        for pick in picks
        for unit in ([pick.unit] if pick.unit else ["fraction", "percent", "od", "dB"])
    ]
    views.sort(key=lambda view: view[1] not in ("fraction", "percent"))
    copies = set()
    for (pick, unit, shares, peak), (other, other_unit, others, _) in itertools.combinations(views, 2):
        if unit == other_unit or pick.rows is not other.rows or pick is other or not 0 < 0.95 * peak <= HIGHEST:
            continue
        gap, spread = np.fmax.reduce(np.abs(shares - others)), peak - np.fmin.reduce(shares)
        linear = {unit, other_unit} == {"fraction", "percent"}
        if gap <= peak / 500 or (linear and gap < min(0.0051, peak / 50)):  # a fraction may have just two decimals
            if 10 * gap < spread or (gap <= peak / 500 and spread > 0.05 * peak):
                copies.add(other)
            elif linear and not any(pick.group.block.header):  # two flat curves can agree by chance
                raise InputError(
                    f"{pick.group.block.source}: {pick.label} and {other.label} could be two curves, or one as "
                    f"{unit} and again as {other_unit}. State it: --columns with the numbers of the curves."
                )
    return kept(picks, [pick not in copies for pick in picks], "the same curve on another scale")


def _without_bounds(picks: list[Pick]) -> list[Pick]:
    """Drop the curves that stay on one side of a mean, as its bounds do, unless they are named like filters."""
    mean = next(
        (pick for pick in picks[:5] if not _BOUND.fullmatch(pick.label) or _MEAN.fullmatch(pick.label)), picks[0]
    )
    others = [pick for pick in picks if pick is not mean]
    if not (_MEAN.fullmatch(mean.label) and 0 < len(others) < 5 and all(pick.rows is mean.rows for pick in others)):
        return picks
    crossing = any((pick.values > mean.values).any() and (pick.values < mean.values).any() for pick in others)
    bounds = not (
        crossing
        or mean.picked
        or any(_MEAN.fullmatch(pick.label) or _NUMBERED.fullmatch(pick.label) for pick in others)
    )
    return kept(picks, [pick is mean or not bounds for pick in picks], "a bound of the mean")


def _check_no_energy_balance(picks: list[Pick]) -> None:
    """Refuse or note curves that add up to 1 or to another curve, as transmission and reflectance do."""
    if not 1 < len(picks) < 4 or picks[0].picked or len({len(pick.rows) for pick in picks}) > 1:
        return
    shares = np.array([to_fraction(pick.values, str(pick.unit)) for pick in picks])
    is_total = len(picks) == 3 and np.allclose(shares[0], shares[1] + shares[2], rtol=2e-3)
    total, called = (np.maximum(shares[0], 1e-9), picks[0].label) if is_total else (np.ones(1), "1")
    if np.allclose(shares[is_total:].sum(axis=0), total, rtol=2e-3) and np.ptp(shares[1] / total) > 0.02:
        parts = listing(pick.label for pick in picks[is_total:])
        doubt = f"{parts} add up to {called}, like transmitted and reflected light"
        if is_total or (not any(picks[0].group.block.header) and picks[0].group is picks[-1].group):
            raise InputError(
                f"{picks[0].group.block.source}: {doubt}. State it: --columns with the curves, and any reference=."
            )
        picks[0].group.request.notes.append(f"{doubt}. All are read; --columns picks some")


def _tell_units_in_names(table: list[Pick]) -> None:
    """Give a note where a unit was taken from a word that could also be part of a filter's name."""
    mixed, doubtful = len({pick.unit for pick in table}) > 1, []
    for pick in table:
        if pick.why_unit.startswith("named") and pick.unit != "fraction" and not pick.group.table.name:
            text, vague = pick.group.block.header[pick.column], pick.unit == "od" and not pick.group.ruler.named
            if mixed or ((pick.name.stem or not pick.name.sure or vague) and not declares(text)):
                doubtful.append(f"{pick.key or text!r} as {pick.unit}")
    if doubtful:
        table[0].group.request.notes.append(f"read {listing(dict.fromkeys(doubtful))}, by the name alone; {_OVERRIDE}")


def _assumed_unit(picks: list[Pick]) -> tuple[str, str]:
    """Return the unit that the values suggest, and the evidence. One stray value above 1 is not enough."""
    request, sample = picks[0].group.request, picks[:1000]
    if request.raw:
        return "fraction", "a ratio to the reference"
    # Ground has no narrow peaks, but it has wild noise where the air absorbs.
    strays = len(sample[0].rows) / 4 if request.quantity == REFLECTANCE else 1
    above = np.mean([p.peak > HIGHEST and np.count_nonzero(p.values > HIGHEST) > strays for p in sample]) >= 0.5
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
    """Refuse a table without a unit that stays below 1 among others in per cent: it could be either."""
    sources = {pick.unit: pick.group.block.source for pick in reversed(picks) if pick.why_unit == ASSUMED}
    if len(sources) > 1:
        other = sources["percent"] if sources["percent"] != sources["fraction"] else "another of its tables"
        raise InputError(
            f"{sources['fraction']} stays below {HIGHEST} while {other} is in per cent, and neither names its unit: "
            "is it a fraction, or a dark curve? Name the unit in its header, as in (%) or (fraction). "
            "State it: --transmission-unit percent, if all are."
        )
