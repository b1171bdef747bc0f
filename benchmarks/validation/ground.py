"""Errors in real scenes on the paper's library, also over ground unknown to the prior. Needs NG_OFS_REFERENCE."""

import numpy as np
from oracles import stored_ground

import ng_ofs
from benchmarks.common import REFERENCE, finish, paper_top, show
from ng_ofs.settings import SURFACE_CLASSES

if REFERENCE is None:
    raise SystemExit(__doc__)
LIBRARY, REAL = REFERENCE / "sron-filters", {"preset": "real-scenes"}


def chosen(config: dict) -> list[int]:
    return ng_ofs.select(LIBRARY, config=config, samples=2).filters


def total(filters: object, config: dict) -> float:
    """The closed-form total error in per cent."""
    return 100 * ng_ofs.evaluate(filters, LIBRARY, config=config, samples=2).linear_total_mse ** 0.5


least_squares = REAL | {"retrieval": {"method": "least-squares"}}
selections = {
    "paper's best": paper_top(),
    "paper's optimum": chosen({}),
    "real optimum": chosen(REAL),
    "baseline": "baseline",
}
for name, filters in selections.items():
    show(f"{name}: paper's model, %", 100 * ng_ofs.evaluate(filters, LIBRARY).precision)
    for method, config in (("least squares", least_squares), ("optimal estimation", REAL)):
        result = ng_ofs.evaluate(filters, LIBRARY, config=config)
        for source, mse in result.linear_error_budget.items():
            show(f"    {method}, {source}, %", 100 * mse**0.5)
        best = name == "real optimum" and config is REAL
        show(f"    {method}, total, %", 100 * result.linear_total_mse**0.5)
        show(f"    {method}, simulated total, %", 100 * result.total_mse**0.5, most=3.7 if best else None)

# A user's spectra weigh the same, so each half is repeated until its classes do, as in the built-in ground.
nm, reflectance, classes = stored_ground()
rises = []
for seed in range(10):
    halves = [np.array_split(np.random.default_rng(seed).permutation(reflectance[classes == c]), 2) for c in range(4)]
    known, true = ((nm, np.concatenate([np.resize(pair[side], (2124, len(nm))) for pair in halves])) for side in (0, 1))
    designed, ideal = (REAL | {"data": {"surfaces": ground}} for ground in (known, true))
    mismatched = ideal | {"retrieval": {"prior_surfaces": known}}
    rises.append(total(chosen(designed), mismatched) / total(chosen(ideal), ideal) - 1)
show(
    "selection and prior from half the spectra, truth from the others: largest rise in 10 splits", max(rises), most=0.05
)

for name in SURFACE_CLASSES:
    others = [other for other in SURFACE_CLASSES if other != name]
    over = REAL | {"scene": {"surface_classes": [name]}}
    blind = chosen(REAL | {"scene": {"surface_classes": others}})
    show(
        f"over {name}: known, %", total(selections["real optimum"], over | {"retrieval": {"prior_surfaces": "builtin"}})
    )
    show("    unknown to selection and prior, %", total(blind, over | {"retrieval": {"prior_surfaces": others}}))
finish()
