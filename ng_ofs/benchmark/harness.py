"""The one place that mends Nevergrad's benchmark harness. Only benchmarking imports it.

In Nevergrad 1.0.12:
- `nevergrad.benchmark` imports its built-in plans, and with them torch, gym, OpenCV and more;
- a seeded run passes a NumPy integer to `random.seed`, and seeds torch even where there is none;
- each run copies its function, so one with a seed of its own would give the same run every time;
- workers that are not forked know no plans (see spawning.py), and some optimizers fail on new NumPy (see rivals.py);
- the fight plot counts a budget that an optimizer lacks as lost, which would be unfair to SkoptBO with its cap;
- `create_plots` fails on the `pseudotime` column under pandas 3, and drops files into the working directory.
"""

import contextlib
import functools
import importlib
import io
import sys
import types
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

from ng_ofs._import_hook import when_imported
from ng_ofs.benchmark import spawning
from ng_ofs.errors import listing, notice
from ng_ofs.function import OFSFunction
from ng_ofs.report.style import own_style
from ng_ofs.rivals import mend_rivals
from ng_ofs.search.catalog import capped_budget

_PLANS = "nevergrad.benchmark.experiments"
_PLOTTING = "nevergrad.benchmark.plotting"


class _DeferredPlans(types.ModuleType):
    """Stands in for the built-in plans, and loads them only if something else than the registry is asked for."""

    def __getattr__(self, name: str) -> Any:
        if name in ("registry", "Experiment", "create_seed_generator"):
            return getattr(importlib.import_module("nevergrad.benchmark.xpbase"), name)
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(load_builtin_plans(), name)


def load_builtin_plans() -> types.ModuleType:
    """Register Nevergrad's own plans. Raises ImportError if their dependencies are missing."""
    stand_in = sys.modules[_PLANS]
    if not isinstance(stand_in, _DeferredPlans):
        return stand_in
    del sys.modules[_PLANS]
    try:
        return importlib.import_module(_PLANS)
    finally:
        sys.modules.setdefault(_PLANS, stand_in)


def _mend() -> types.ModuleType:
    sys.modules.setdefault(_PLANS, _DeferredPlans(_PLANS))
    module: Any = importlib.import_module("nevergrad.benchmark.xpbase")
    if not hasattr(module, "torch"):
        module.torch = types.SimpleNamespace(manual_seed=_seed_torch_if_loaded)
    construct, run = module.Experiment.__init__, module.Experiment._run_with_error

    @functools.wraps(construct)
    def with_plain_seed(self: Any, *args: Any, **kwargs: Any) -> None:
        construct(self, *args, **kwargs)
        self.seed = None if self.seed is None else int(self.seed)

    @functools.wraps(run)
    def by_the_experiments_seed(self: Any, *args: Any, **kwargs: Any) -> None:
        if isinstance(self.function, OFSFunction) and self.function._seed is not None:
            if self.seed is None:
                notice("This experiment has no seed, so its runs all follow that of its OFSFunction and are the same.")
            else:
                self.function = self.function._unseeded()
        mend_rivals()
        run(self, *args, **kwargs)

    module.Experiment.__init__, module.Experiment._run_with_error = with_plain_seed, by_the_experiments_seed
    when_imported(_PLOTTING, _mend_plotting)
    when_imported(spawning.CORE, spawning.mend_chunks)
    return module


def _seed_torch_if_loaded(seed: int) -> None:
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)


def _mend_plotting() -> None:
    plotting: Any = sys.modules[_PLOTTING]
    create_plots = plotting.create_plots

    @functools.wraps(create_plots)
    def mended(df: Any, *args: Any, **kwargs: Any) -> None:
        needed = "pseudotime" in (kwargs.get("xpaxis"), *args)
        with contextlib.ExitStack() as stack:
            if any(capped_budget(str(name), 10**9) < 10**9 for name in set(df.get("optimizer_name", ()))):
                stack.enter_context(mock.patch.object(plotting, "_make_sorted_winrates_df", _shares_of_fights_won))
            create_plots(df if needed else df.drop(columns="pseudotime", errors="ignore"), *args, **kwargs)

    plotting.create_plots = mended


def _shares_of_fights_won(victories: Any) -> Any:
    """Return the win rates, best first, over the settings at which both optimizers of a pair ran."""
    rates = victories / (victories + victories.T)
    order = rates.mean(axis=1).sort_values(ascending=False).index
    return rates.loc[order, order]


def draw_plots(results_csv: Path, folder: Path) -> None:
    """Draw Nevergrad's own plots of a results.csv, without its running commentary."""
    import matplotlib

    matplotlib.use("Agg")
    table = importlib.import_module("nevergrad.benchmark.utils").Selector.read_csv(results_csv)
    table = _without_lone_optimizers(table)
    folder = folder.absolute()
    folder.mkdir(exist_ok=True)
    with own_style(), contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        importlib.import_module(_PLOTTING).create_plots(table, output_folder=folder)


def _without_lone_optimizers(table: Any) -> Any:
    """Leave out optimizers that share no budget with another. The fight plot would show all others winning 0%."""
    finished = table[table.loss.notna()]
    met = finished.optimizer_name[finished.groupby("budget").optimizer_name.transform("nunique") > 1]
    lone = sorted(set(finished.optimizer_name) - set(met))
    if met.empty or not lone:
        return table
    notice(
        f"Nevergrad's plots compare equal budgets only, so they leave out {listing(lone)}. To include it, give the "
        f"others its budget too, as in --budget {','.join(map(str, sorted(set(finished.budget))))}."
    )
    return table[~table.optimizer_name.isin(lone)]


def run_traced(experiment: Any, on_tell: Any) -> None:
    """Run an Experiment with a tell callback. Unlike `Experiment.run`, this lets an error out."""
    experiment._run_with_error(callbacks={"tell": on_tell})


def recommendation(experiment: Any) -> Any:
    """Return the value that a finished single-objective Experiment recommends."""
    optimizer = experiment._optimizer
    return optimizer.recommend().value if optimizer.num_objectives == 1 else None


_xpbase = _mend()
Experiment: Any = _xpbase.Experiment
registry: Any = _xpbase.registry
