"""Optimal filter selection for trace-gas spectrometers, and choose-k-of-n optimizers for Nevergrad.

Importing the package adds its optimizers to `nevergrad.optimizers.registry`, and its plans to
`nevergrad.benchmark.registry` if that is imported too.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from ng_ofs import _import_hook
from ng_ofs.errors import InputError, Notice
from ng_ofs.version import __version__

if TYPE_CHECKING:
    from ng_ofs.api.evaluation import evaluate
    from ng_ofs.api.flying import fly
    from ng_ofs.api.for_skopt import skopt_problem
    from ng_ofs.api.selection import select
    from ng_ofs.api.spectrometer import Spectrometer
    from ng_ofs.api.spectroscopy import atmosphere
    from ng_ofs.api.sweeping import sweep
    from ng_ofs.function import OFSFunction
    from ng_ofs.geometry_function import GeometryFunction
    from ng_ofs.results import (
        AsBuilt,
        Design,
        DetectionConditions,
        DetectionCurve,
        Evaluation,
        Flight,
        KernelLayer,
        LeakStep,
        Refined,
        Requirement,
        SceneError,
        SelectionResult,
        SurfaceError,
        Sweep,
        Trade,
    )
    from ng_ofs.search.bayes import ConfiguredSkoptBO
    from ng_ofs.search.distances import assignment_distance
    from ng_ofs.search.ea import ConfiguredDDEA, ConfiguredEA
    from ng_ofs.search.inverse_lap import distance_mutation
    from ng_ofs.search.mies import ConfiguredMIES
    from ng_ofs.search.multiset import Multiset
    from ng_ofs.search.multiset_opt import ConfiguredMultisetOpt
    from ng_ofs.search.umda import ConfiguredUMDA
    from ng_ofs.selector.estimator import FeatureSelector

__all__ = [
    "AsBuilt",
    "ConfiguredDDEA",
    "ConfiguredEA",
    "ConfiguredMIES",
    "ConfiguredMultisetOpt",
    "ConfiguredSkoptBO",
    "ConfiguredUMDA",
    "Design",
    "DetectionConditions",
    "DetectionCurve",
    "Evaluation",
    "FeatureSelector",
    "Flight",
    "GeometryFunction",
    "InputError",
    "KernelLayer",
    "LeakStep",
    "Multiset",
    "Notice",
    "OFSFunction",
    "Refined",
    "Requirement",
    "SceneError",
    "SelectionResult",
    "Spectrometer",
    "SurfaceError",
    "Sweep",
    "Trade",
    "__version__",
    "assignment_distance",
    "atmosphere",
    "distance_mutation",
    "evaluate",
    "fly",
    "select",
    "skopt_problem",
    "sweep",
]

# Loaded on first use, so that the command line starts at once. Names that are not listed are result types.
_HOMES = {
    "ConfiguredDDEA": "search.ea",
    "ConfiguredEA": "search.ea",
    "ConfiguredMIES": "search.mies",
    "ConfiguredMultisetOpt": "search.multiset_opt",
    "ConfiguredSkoptBO": "search.bayes",
    "ConfiguredUMDA": "search.umda",
    "FeatureSelector": "selector.estimator",
    "GeometryFunction": "geometry_function",
    "Multiset": "search.multiset",
    "OFSFunction": "function",
    "Spectrometer": "api.spectrometer",
    "assignment_distance": "search.distances",
    "atmosphere": "api.spectroscopy",
    "distance_mutation": "search.inverse_lap",
    "evaluate": "api.evaluation",
    "fly": "api.flying",
    "select": "api.selection",
    "skopt_problem": "api.for_skopt",
    "sweep": "api.sweeping",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'ng_ofs' has no attribute {name!r}")
    return getattr(importlib.import_module(f"ng_ofs.{_HOMES.get(name, 'results')}"), name)


def __dir__() -> list[str]:
    return __all__


def _register_plans() -> None:
    if "ng_ofs.benchmark.harness" not in sys.modules:  # else that is the importer, and only half loaded
        importlib.import_module("ng_ofs.benchmark.plans")


# Importing Nevergrad takes over a second, and not every command needs it, so both steps wait for that.
_import_hook.when_imported("nevergrad", lambda: importlib.import_module("ng_ofs.search.catalog"))
_import_hook.when_imported("nevergrad.benchmark", _register_plans)
