"""The optimizers in Nevergrad's registry. Importing this module puts them there."""

import nevergrad as ng

from ng_ofs.search.bayes import ConfiguredSkoptBO
from ng_ofs.search.ea import ConfiguredDDEA, ConfiguredEA
from ng_ofs.search.mies import ConfiguredMIES
from ng_ofs.search.multiset_opt import ConfiguredMultisetOpt
from ng_ofs.search.umda import ConfiguredUMDA

OPTIMIZERS = {
    "MuPlusLambdaEA": ConfiguredEA(),
    "CrossoverEA": ConfiguredEA(crossover=True),
    "DDEA": ConfiguredDDEA(),
    "DDCrossoverEA": ConfiguredDDEA(crossover=True),
    "DDCrossoverEAD2": ConfiguredDDEA(crossover=True, distance="second"),
    "UMDA": ConfiguredUMDA(),
    "UMDAU": ConfiguredUMDA(shared=True),
    "UMDAUPLS": ConfiguredUMDA(shared=True, distinct=True),
    "UMDAUPLSDist": ConfiguredUMDA(shared=True, distinct=True, distance="first"),
    "UMDAUPLSDistD2": ConfiguredUMDA(shared=True, distinct=True, distance="second"),
    "MIES": ConfiguredMIES(),
    "SkoptBO": ConfiguredSkoptBO(),
    "MultisetOpt": ConfiguredMultisetOpt(),
}
# The paper's 110 random points would use up a small budget.
_FOR_SMALL_BUDGETS = {"SkoptBOShort": ConfiguredSkoptBO(initial_points=15, batch=1)}
PAPER_BUDGET = 2100


def capped_budget(optimizer: str, budget: int) -> int:
    """Return the budget that an optimizer gets. As in the paper, SkoptBO's ends at 1000, since its cost is cubic."""
    return min(budget, 1000) if optimizer.partition("(")[0] == "SkoptBO" else budget


for _name, _optimizer in (OPTIMIZERS | _FOR_SMALL_BUDGETS).items():
    _optimizer.set_name(_name, register=True)
    setattr(ng.optimizers, _name, _optimizer)
