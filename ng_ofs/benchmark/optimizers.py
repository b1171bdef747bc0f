"""Optimizers as the command line names them, with settings: `UMDA(parents=8)`. The text is parsed, never evaluated."""

import ast
import copy
import inspect
import warnings
from dataclasses import dataclass
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.optimization.base import ConfiguredOptimizer

from ng_ofs.benchmark import imports
from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.search.base import Family, registered
from ng_ofs.search.catalog import OPTIMIZERS
from ng_ofs.threads import optimizer_threads_stopped

NOISY = "noisy"  # a setting of every optimizer: whether it is told that the function is noisy
_WORDS = {"true": True, "false": False, "none": None}
_MOST_CHARACTERS = 1000


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside brackets.

    >>> split_list("NGOpt, UMDA(parents=8, offspring=40)")
    ['NGOpt', 'UMDA(parents=8, offspring=40)']
    """
    items, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items]


def parse(text: str) -> tuple[str, dict[str, Any]]:
    """Return the name and the settings. A value is a number, a word, True, False, None or a list of those."""
    name, bracket, rest = text.partition("(")
    if text in ng.optimizers.registry or not bracket:
        return text, {}
    wrong = f"{text[:80]!r} is not an optimizer with settings, such as UMDA(parents=8, shared=True)"
    try:
        call = ast.parse(f"f({rest}", mode="eval").body if len(text) <= _MOST_CHARACTERS else None
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        call = None
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
        raise InputError(f"{wrong}.")
    settings: dict[str, Any] = {}
    for setting in call.keywords:
        if setting.arg is None or setting.arg in settings:
            raise InputError(f"{wrong}: each setting needs its own name.")
        try:
            word = setting.value.id if isinstance(setting.value, ast.Name) else None
            settings[setting.arg] = _WORDS.get(word, word) if word else ast.literal_eval(setting.value)
        except (ValueError, TypeError):
            raise InputError(f"{wrong}: {setting.arg} must be a plain number, word or list.") from None
    return name.strip(), settings


def standard_name(text: str) -> str:
    """Return the one spelling under which an optimizer's runs are stored and seeded."""
    name, settings = parse(text)
    return f"{name}({','.join(f'{key}={settings[key]!r}' for key in sorted(settings))})" if settings else name


def build(text: str) -> Any:
    """Return what Nevergrad's Experiment takes: a registered name as it is, and else a configured optimizer."""
    name, settings = parse(text)
    families = {type(each).__name__: type(each) for each in ng.optimizers.registry.values() if _is_configured(each)}
    base = None if name in families and name not in ng.optimizers.registry else registered(name, families)
    if base is not None and not settings:
        return name
    family = families[name] if base is None else type(base) if _is_configured(base) else None
    parameters = inspect.signature(family).parameters if family else {}
    defaults = {NOISY: False} | {key: parameter.default for key, parameter in parameters.items()}
    for key, value in settings.items():
        if key not in defaults:
            raise InputError(f"{name} has no setting {key!r}.{suggest(key, defaults)} It has {listing(defaults, 30)}.")
        if isinstance(defaults[key], bool) and not isinstance(value, bool):
            raise InputError(f"{text}: {key} must be True or False, not {value!r}.")
    noisy = None if NOISY in parameters else settings.pop(NOISY, None)
    if family and (settings or base is None):
        try:
            made = family(**({} if base is None else base.config()) | settings)
        except Exception as error:  # Nevergrad checks its settings with assertions, or not at all
            raise InputError(f"{text} is refused: {error or type(error).__name__}") from None
        made.no_parallelization = (base or made).no_parallelization
        base = made.set_name(text)
    return base if noisy is None else _ToldOfNoise(text, base, noisy)


def _is_configured(optimizer: Any) -> bool:
    return isinstance(optimizer, ConfiguredOptimizer) and type(optimizer) not in (ConfiguredOptimizer, Family)


@dataclass(frozen=True)
class _ToldOfNoise:
    """Makes an optimizer on a parametrization that declares the function noisy, or free of noise."""

    name: str
    optimizer: Any
    noisy: bool

    @property
    def no_parallelization(self) -> bool:
        return bool(self.optimizer.no_parallelization)

    def __call__(self, parametrization: Any, budget: int, num_workers: int = 1) -> Any:
        parametrization.function = copy.copy(parametrization.function)  # the function's other copies share it
        parametrization.function.deterministic = not self.noisy
        return self.optimizer(parametrization, budget=budget, num_workers=num_workers)


def try_out(text: str, parametrization: Any, budget: int) -> None:
    """Refuse an optimizer whose package is missing or whose settings fail, by asking it for a few candidates.

    Other errors are left to the runs, which record them.
    """
    name, settings = parse(text)
    if imports.added_optimizer(name) or text in OPTIMIZERS:
        return
    made = build(text)
    try:
        with optimizer_threads_stopped(), warnings.catch_warnings(action="ignore"):
            space = parametrization.copy()
            space.random_state = np.random.RandomState(0)
            optimizer = (registered(made) if isinstance(made, str) else made)(space, budget=budget)
            for count in range(min(budget, 2)):
                optimizer.tell(optimizer.ask(), float(count))
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, ImportError):
            cause = cause.__cause__ or cause.__context__
        if cause is not None:
            raise InputError(f"{name} needs a package that is missing: {cause}.") from None
        if settings:
            raise InputError(f"{text} is refused: {error or type(error).__name__}") from None
