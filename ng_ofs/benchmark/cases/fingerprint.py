"""A digest of what a user's function or optimizer is made of, which is the same in every process.

A pickle would not do: it holds random states and identifiers, and fails on a lambda. So this follows arguments,
closures and attributes down to numbers, text and arrays. It leaves out what is called a seed, since runs of one case
differ in that, and looks only one level into objects of other packages, whose insides change from process to process.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import types
from collections.abc import Callable, Mapping
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.functions import ExperimentFunction
from nevergrad.optimization.base import ConfiguredOptimizer

from ng_ofs.benchmark.imports import MODULE_PREFIX
from ng_ofs.function import OFSFunction
from ng_ofs.geometry_function import GeometryFunction
from ng_ofs.search.multiset import Multiset
from ng_ofs.study.content import digest, problem_content

_DEEPEST = 60


def fingerprint(thing: Any, as_in_0_3: bool = False) -> str:
    """Return the digest. With `as_in_0_3`, recipes count as they did in that release, to know its folders again."""
    seen: dict[int, tuple[Any, str]] = {}  # with each description its object, so that no other object gets its id

    def describe(part: Any, depth: int) -> str:
        if isinstance(part, np.generic):
            part = part.item()
        if isinstance(part, str | bytes | int | float | complex | range | None):
            return repr(part)  # which is exact for these
        if id(part) not in seen:
            seen[id(part)] = part, type(part).__name__  # stands for it where it holds itself, or lies too deep
            if depth < _DEEPEST:
                seen[id(part)] = part, digest(_members(part, lambda member: describe(member, depth + 1), as_in_0_3))
        return seen[id(part)][1]

    return digest(describe(thing, 0))


def _members(thing: Any, describe: Callable[[Any], str], as_in_0_3: bool) -> Any:
    if isinstance(thing, np.ndarray):
        if thing.dtype.hasobject:
            return describe(thing.tolist())
        return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
    if isinstance(thing, list | tuple):
        return [describe(item) for item in thing]
    if isinstance(thing, set | frozenset):
        return sorted(map(describe, thing))
    if isinstance(thing, Mapping):
        return {describe(key): describe(value) for key, value in thing.items() if not _is_seed(key)}
    return describe(_parts(thing, as_in_0_3))


def _is_seed(name: object) -> bool:
    return isinstance(name, str) and (name.strip("_") == "random_state" or "seed" in name.lower().split("_"))


def _parts(thing: Any, as_in_0_3: bool) -> Any:
    """Return the things that `thing` consists of."""
    kind = type(thing)
    if isinstance(thing, type):
        return _class_parts(thing)
    if isinstance(thing, types.FunctionType):
        return _function_parts(thing)
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, os.PathLike):
        return os.fspath(thing)
    if isinstance(thing, types.BuiltinMethodType | types.MethodWrapperType):
        return [thing.__name__, thing.__self__]
    if isinstance(thing, types.ModuleType | np.ufunc):
        return thing.__name__
    if isinstance(thing, OFSFunction):
        added = {name: value for name, value in vars(thing).items() if not name.startswith("_") and value is not None}
        content_id = digest(problem_content(thing._problem, as_in_0_3))
        return [kind, content_id, thing._samples, added, _constraints(thing.parametrization)]
    if isinstance(thing, GeometryFunction) and not as_in_0_3:
        return [kind, thing.descriptors["study_id"], thing.parametrization]
    if isinstance(thing, ExperimentFunction):
        return [kind, thing._auto_init, thing.parametrization]
    if isinstance(thing, ng.p.Parameter):
        return [kind.__name__, _space_parts(thing), _constraints(thing)]
    if isinstance(thing, ConfiguredOptimizer):
        return [kind, _changed_settings(thing)]
    if hasattr(kind, "__array__"):  # a table or a tensor
        with contextlib.suppress(Exception):
            return np.asarray(thing)
    attributes = getattr(thing, "__dict__", {})
    if _is_users(kind) or kind.__module__.startswith("ng_ofs.search."):
        return [kind, {name: value for name, value in attributes.items() if "cache" not in name}]
    plain = {name: value for name, value in attributes.items() if _is_plain(name, value)}
    return [kind, plain, attributes.get("__wrapped__")]


def _is_users(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).startswith(MODULE_PREFIX)


def _is_plain(name: str, value: Any) -> bool:
    return isinstance(value, np.ndarray) or (isinstance(value, str | int | float) and not name.startswith("_"))


def _is_lasting(value: Any) -> bool:
    """Whether a global or a class attribute is code or data, and not a switch or a counter."""
    if isinstance(value, type | types.FunctionType):
        return _is_users(value)
    return isinstance(value, np.ndarray | ExperimentFunction) or hasattr(type(value), "to_numpy")


def _class_parts(kind: type) -> Any:
    if not _is_users(kind):
        return kind.__name__
    return [kind.__name__, kind.__bases__, {name: value for name, value in vars(kind).items() if _is_lasting(value)}]


def _function_parts(function: types.FunctionType) -> Any:
    if not _is_users(function) and "<" not in function.__qualname__:  # a package's, and neither a lambda nor local
        return [function.__module__, function.__qualname__]
    code, enclosed = function.__code__, {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            enclosed[name] = cell.cell_contents
    parts: list[Any] = [function.__name__, enclosed, _defaults(function)]
    if function.__name__ == "<lambda>":  # its line of the source holds other things too
        parts.append(code)
    elif _is_users(function):  # unlike its bytecode, the source is the same in every version of Python
        with contextlib.suppress(OSError):
            parts.append(inspect.getsource(code))
    if _is_users(function):
        used = {name: function.__globals__.get(name) for name in _names_in(code)}
        parts.append({name: value for name, value in used.items() if _is_lasting(value)})
    return parts


def _names_in(code: types.CodeType) -> list[str]:
    return [*code.co_names, *(name for each in code.co_consts if inspect.iscode(each) for name in _names_in(each))]


def _defaults(function: Any) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.default is not each.empty}


def _changed_settings(family: Any) -> dict[str, Any]:
    """Without those at their defaults, so that a setting which a later version adds changes nothing."""
    defaults = _defaults(type(family).__init__)
    return {
        name: value
        for name, value in family.config().items()
        if name not in defaults or fingerprint(value) != fingerprint(defaults[name])
    }


def _space_parts(space: Any) -> Any:
    """The values that a parametrization allows. Where it starts is a matter of the run."""
    if isinstance(space, Multiset):
        return [space.options, space.size, space._included, space._pool, space.features, space.distances]
    if isinstance(space, ng.p.Data):
        return [space.dimension, space.bounds]
    return space.value if isinstance(space, ng.p.Constant) else getattr(space, "_content", None)


def _constraints(space: Any) -> list[Any]:
    return [getattr(checker, "func", checker) for checker in space._constraint_checkers]
