"""The paper's claims, each with what was found and a verdict that follows from it by a fixed rule."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from ng_ofs.benchmark.landscape import Landscape, paper_distances
from ng_ofs.benchmark.paper.studies import AUTHORS_D2, AUTHORS_DDEA, AUTHORS_UMDA, FIGURE_7, FIGURE_12, PLAIN_EAS, Size
from ng_ofs.benchmark.report.page import Section
from ng_ofs.benchmark.report.series import Series
from ng_ofs.design.problem import Problem

RULES = (
    "Losses are the lowest that a run saw, as in the paper. One optimizer ends lower than another if a one-sided "
    "Mann-Whitney U test gives p < 0.05, without correction; 'undecided' means that neither does. A number agrees "
    "('yes') within a factor of 1.25, and 'roughly' within a factor of 2. 'Partly' means that some "
    "parts of a claim hold."
)
BEST = "UMDAUPLSDist"
_LEADERS, _DD_EAS = (*PLAIN_EAS, "UMDA"), ("DDCrossoverEA", "DDCrossoverEAD2")
_SHORT = {
    "DoubleFastGADiscreteOnePlusOne": "Fast GA",
    "RecombiningPortfolioOptimisticNoisyDiscreteOnePlusOne": "Noisy Portfolio",
}


class Claim(NamedTuple):
    where: str
    claim: str
    found: str
    verdict: str


@dataclass(frozen=True)
class Evidence:
    problem: Problem
    size: Size
    runs: dict[str, Series]
    early: dict[str, Series]  # of 200 evaluations
    landscapes: list[Landscape]
    section: Section  # with the reference lines and the diverse set


def short(name: str) -> str:
    return _SHORT.get(name, name)


def p_lower(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.nan_to_num(stats.mannwhitneyu(first, second, alternative="less").pvalue, nan=1))


def lower(series: dict[str, Series], firsts: Iterable[str], seconds: Sequence[str]) -> tuple[str, str]:
    """Return the finding and the verdict on the claim that each of `firsts` ends lower than each of `seconds`."""
    texts, verdicts = [], []
    for first, second in ((first, second) for first in firsts for second in seconds):
        own, other = series[first].noisy_best, series[second].noisy_best
        p = p_lower(own, other)
        verdicts.append("yes" if p < 0.05 else "no" if p_lower(other, own) < 0.05 else "undecided")
        ratio = f"{short(first)} has {np.median(own) / np.median(other):.2f} times the median loss of {short(second)}"
        texts.append(f"{ratio} (p = {p:.2g}; {len(own)} and {len(other)} runs).")
    if len(texts) > 3:
        failing = [text for text, verdict in zip(texts, verdicts, strict=True) if verdict != "yes"]
        texts = [f"{verdicts.count('yes')} of {len(verdicts)} comparisons hold.", *failing]
    return " ".join(texts), combined(verdicts)


def combined(verdicts: Iterable[str | bool]) -> str:
    found = {verdict if isinstance(verdict, str) else "yes" if verdict else "no" for verdict in verdicts}
    if found <= {"yes", "roughly"}:
        return "roughly" if "roughly" in found else "yes"
    return "partly" if found & {"yes", "roughly"} else "no" if "no" in found else "undecided"


def agrees(found: float, stated: float) -> str:
    factor = max(found / stated, stated / found) if found > 0 else np.inf
    return "yes" if factor <= 1.25 else "roughly" if factor <= 2 else "no"


def all_claims(evidence: Evidence) -> list[Claim]:
    return [*_general(evidence), *_distance_driven(evidence), *_landscape(evidence), *_diverse(evidence)]


def _general(evidence: Evidence) -> Iterator[Claim]:
    runs, baseline = evidence.runs, evidence.section.references["baseline"]
    rest = [name for name in FIGURE_7 if name not in _LEADERS]
    yield Claim("Fig. 7", "Both EAs and UMDA beat the other general optimizers.", *lower(runs, _LEADERS, rest))
    means = {name: float(runs[name].noisy_best.mean() / baseline) for name in FIGURE_7}
    mies = means.pop("MIES")
    found = f"Its mean loss is {mies:.2f} times the baseline's."
    yield Claim("Fig. 7", "MIES does not beat the baseline.", found, combined([mies >= 1]))
    found = "As multiples of its loss: " + ", ".join(f"{short(name)} {mean:.2f}" for name, mean in means.items()) + "."
    yield Claim("Fig. 7", "All others beat the baseline.", found, combined(mean < 1 for mean in means.values()))
    texts, level = [], []
    for name in (*_SHORT, "SkoptBO"):
        first, *_, last = (np.nanmean(part, axis=1) for part in np.array_split(runs[name].losses, 20, axis=1))
        texts.append(f"{short(name)} {np.median(last) / np.median(first):.2f}")
        level.append(p_lower(last, first) >= 0.05)
    found = f"The mean loss in the last twentieth of a run, over that in the first: {', '.join(texts)}."
    yield Claim("Fig. 7", "The candidates of Fast GA, Noisy Portfolio and BO do not improve.", found, combined(level))


def _distance_driven(evidence: Evidence) -> Iterator[Claim]:
    runs, early, size = evidence.runs, evidence.early, evidence.size
    found, verdict = lower(runs, ["UMDAU"], [name for name in FIGURE_12 if name != "UMDAU"])
    most = max(distinct_in_best(runs["UMDAU"]))
    found, verdict = f"{found} It has at most {most}.", combined([verdict, most <= 5])
    yield Claim("Fig. 12", "UMDAU ends lowest, but with at most 5 distinct filters.", found, verdict)
    yield Claim(
        "Fig. 12", f"{BEST} beats UMDAUPLS, and its own form with d2.", *lower(runs, [BEST], ["UMDAUPLS", f"{BEST}D2"])
    )
    yield Claim("Fig. 12", "UMDAUPLS beats UMDA.", *lower(runs, ["UMDAUPLS"], ["UMDA"]))
    yield Claim(
        "", "The same, if UMDA does not normalize its probabilities.", *lower(runs, ["UMDAUPLS"], [AUTHORS_UMDA])
    )
    yield Claim("", "Not normalizing makes UMDA worse.", *lower(runs, ["UMDA"], [AUTHORS_UMDA]))
    yield Claim("Fig. 12", "The DD-EAs are last.", *lower(runs, (n for n in FIGURE_12 if n not in _DD_EAS), _DD_EAS))
    claim = "DDCrossoverEA beats its forms with d2 and without crossover."
    yield Claim("Fig. 12", claim, *lower(runs, ["DDCrossoverEA"], ["DDCrossoverEAD2", "DDEA"]))
    claim = "After 200 evaluations, DDCrossoverEA leads both plain EAs."
    yield Claim("Fig. 12", claim, *lower(early, ["DDCrossoverEA"], PLAIN_EAS))
    yield Claim("", "The same, with the authors' γ.", *lower(early, [AUTHORS_DDEA], PLAIN_EAS))
    yield Claim("", "The authors' γ helps by then.", *lower(early, [AUTHORS_DDEA], ["DDCrossoverEA"]))
    few = min(size.runs, 20)
    p = [p_lower(runs[BEST].noisy_best[:few], runs[name].noisy_best[:few]) for name in PLAIN_EAS]
    found = f"With {few} runs, p = {p[0]:.2g} against {PLAIN_EAS[0]} and {p[1]:.2g} against {PLAIN_EAS[1]}."
    verdict = combined("no" if each < 0.05 else "yes" if few == 20 else "undecided" for each in p)
    yield Claim("Fig. 13a", f"20 runs do not show that {BEST} beats either EA.", found, verdict)
    yield Claim("Fig. 13b", "100 runs show that it beats both.", *lower(runs, [BEST], PLAIN_EAS))


def distinct_in_best(series: Series) -> list[int]:
    """Return for each run the number of different filters in the selection of its lowest loss."""
    assert series.selections is not None
    return [len(set(picks[np.nanargmin(row)])) for row, picks in zip(series.losses, series.selections, strict=True)]


def _landscape(evidence: Evidence) -> Iterator[Claim]:
    landscapes, distances = evidence.landscapes, paper_distances(evidence.problem)
    ratio = float(np.mean([np.exp(each.log_bias_to_variance) for each in landscapes]))
    claim = "The logarithm of the mean of bias² / variance is −6.6."
    yield Claim("Fig. 6", claim, f"It is {np.log(ratio):.2f}.", agrees(ratio, np.exp(-6.6)))
    for name, stated in (("d1", 2e6), ("d2", 7e8)):
        gaps = np.diff(np.unique(distances[name].sorted_values))
        spread = float(np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)).max() / gaps.min())
        claim = f"Under {name}, the distances from filters to their nearest others span a factor of {stated:.0e}."
        yield Claim("5.2.1", claim, f"They span {spread:.1e}.", agrees(spread, stated))
    misses = {name: np.concatenate([each.misses[name] for each in landscapes]) for name in distances}
    found = " ".join(f"Under {n}, at most {m.max():.1e} with median {np.median(m):.1e}." for n, m in misses.items())
    claim = "The mutation misses its distance by less than 0.05 on average, at every step size."
    yield Claim("5.2.3", claim, found, combined(bool(each.max() < 0.05) for each in misses.values()))
    for name, stated in (("hamming", 0.18), ("d1", 0.44), ("d2", 0.15), (AUTHORS_D2, 0.15)):
        shares = np.array([each.differing(name).mean() for each in landscapes])
        found = f"{shares.mean():.0%}, from {shares.min():.0%} to {shares.max():.0%} in {len(shares)} studies."
        label = "the Hamming distance" if name == "hamming" else name
        where, claim = "Fig. 11", f"{stated:.0%} of the neighbours under {label} differ from their parent."
        if name == AUTHORS_D2:
            where, claim = "", "The same, with the authors' smallest distance for d2."
        yield Claim(where, claim, found, agrees(float(shares.mean()), stated))


def _diverse(evidence: Evidence) -> Iterator[Claim]:
    count = evidence.section.numbers["diverse_set"]["count"]
    runs = len(evidence.runs[BEST].final)
    verdict = agrees(count, 114) if runs == 100 else "undecided"
    yield Claim("Fig. 15", "100 runs give 114 good selections that differ.", f"{runs} runs give {count}.", verdict)
    if evidence.section.best_diverse is None:
        return
    top, best, baseline = evidence.section.best_diverse
    gain, claim = baseline.mse / best.mse, "The best has a 6.8 times lower loss than the baseline."
    yield Claim("Fig. 16", claim, f"It is {gain:.1f} times lower.", agrees(gain, 6.8))
    library = evidence.problem.simulator.library
    contrasts = np.ptp(library.transmission, axis=1)
    steepest = np.abs(np.diff(library.transmission)).max(axis=1) / library.grid.spacing_nm
    edges_nm = contrasts / np.maximum(steepest, 1e-300)
    contrast, edge_nm = float(np.median(contrasts[top])), float(np.median(edges_nm[top]))
    found = (
        f"In the median, their transmission spans {contrast:.2f} (the library's {np.median(contrasts):.2f}), and their "
        f"steepest edge is {edge_nm:.1f} nm wide ({np.median(edges_nm):.1f} nm). Smooth is taken as over 1 nm."
    )
    verdict = combined([edge_nm > 1, contrast > float(np.median(contrasts))])
    yield Claim("Fig. 16", "The filters of the best three are smooth, with high contrast.", found, verdict)
    errors = [each.errors[0] for each in (best, baseline)]
    gaps = [stats.kstest(stats.zscore(each), "norm").statistic for each in errors]
    found = f"Their distributions are within {max(gaps):.3f} of normal ones, where 0.02 is allowed. "
    found += f"The standard deviations are {errors[0].std():.2%} and {errors[1].std():.2%}."
    verdict = combined([bool(max(gaps) < 0.02), bool(errors[0].std() < errors[1].std())])
    yield Claim(
        "Fig. 17", "The errors of the best and of the baseline are normal, and the best's narrower.", found, verdict
    )
