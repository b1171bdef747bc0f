"""Tables that span the cases of a benchmark: the budgets of one problem, and the ranks over all problems."""

import numpy as np
from scipy.stats import rankdata

from ng_ofs.benchmark.report.series import Series
from ng_ofs.report.text_tables import TextTable

ByBudget = dict[int, dict[str, Series]]  # then by optimizer


def by_budget(cases: list[dict[str, Series]]) -> ByBudget:
    """Regroup the cases of one problem by the budget that each optimizer really had."""
    found: ByBudget = {}
    for series in cases:
        for name, each in series.items():
            found.setdefault(each.budget, {})[name] = each
    return dict(sorted(found.items()))


def budget_table(problem: str, budgets: ByBudget) -> TextTable:
    medians = {budget: {name: np.median(s.final) for name, s in found.items()} for budget, found in budgets.items()}
    note = "Each column has runs of its own, which were told that budget."
    return _table(f"Median final loss on {problem}, by budget", medians, ".3e", note)


def mean_ranks(problems: list[ByBudget]) -> dict[int, dict[str, float]]:
    """Return by budget each optimizer's mean rank, among those that have runs of that budget on every problem."""
    ranks = {}
    for budget in sorted(set.intersection(*(set(problem) for problem in problems))):
        if names := [name for name in problems[0][budget] if all(name in problem[budget] for problem in problems)]:
            means = np.array([[problem[budget][name].final.mean() for name in names] for problem in problems])
            rounded = np.vectorize(lambda mean: float(f"{mean:.12g}"))(means)  # the order of a sum must not break a tie
            ranks[budget] = dict(zip(names, rankdata(rounded, axis=1).mean(axis=0).tolist(), strict=True))
    return ranks


def rank_table(ranks: dict[int, dict[str, float]], problems: int) -> TextTable:
    note = "On each problem, the optimizers are ranked by their mean final loss. The best has rank 1."
    return _table(f"Mean rank over {problems} problems, by budget", ranks, ".2f", note)


def _table(title: str, values: dict[int, dict[str, float]], style: str, note: str) -> TextTable:
    names = dict.fromkeys(name for found in reversed(values.values()) for name in sorted(found, key=found.__getitem__))
    rows = [
        [name, *(format(found[name], style) if name in found else "" for found in values.values())] for name in names
    ]
    return TextTable(title, ["optimizer", *map(str, values)], rows, note)
