"""Lets `python -m nevergrad.benchmark --num_workers N` work where workers are not forked (macOS, Windows, Python 3.14).

Nevergrad sends a worker only the name of a plan, and a new process has neither our plans nor the files of `--imports`.
So each piece of work now says what to import before it is unpickled.
"""

import functools
import importlib
import inspect
import os
import sys
from typing import Any

CORE = "nevergrad.benchmark.core"
_imported: list[str] = []  # the files that this process has been given through Nevergrad, in order


def mend_chunks() -> None:
    core: Any = sys.modules[CORE]
    import_file = core.import_additional_module

    @functools.wraps(import_file)
    def import_and_remember(filepath: Any) -> None:
        _remember(filepath)
        import_file(filepath)

    core.import_additional_module, core.BenchmarkChunk.__reduce__ = import_and_remember, _reduce
    # This package is usually imported by one of those files, when Nevergrad is already going through their list.
    for frame in reversed([info.frame for info in inspect.stack(0)]):
        if frame.f_code.co_name == "repeated_launch":
            for path in frame.f_locals.get("imports") or ():
                _remember(path)
        elif frame.f_code is import_file.__code__:
            _remember(frame.f_locals["filepath"])


def _remember(path: Any) -> None:
    if os.path.abspath(path) not in _imported:
        _imported.append(os.path.abspath(path))


def _reduce(chunk: Any) -> tuple[Any, ...]:
    plan = sys.modules[CORE].registry.get(chunk.name)
    module = getattr(plan, "__module__", None)
    return _prepared_chunk, (chunk.name, module if module in sys.modules else None, list(_imported)), vars(chunk)


def _prepared_chunk(plan: str, module: str | None, files: list[str]) -> Any:
    """Return an empty chunk, once this process knows its plan and the optimizers of the user's files."""
    importlib.import_module("ng_ofs.benchmark.plans")
    core = importlib.import_module(CORE)
    for path in files:
        if path not in _imported:
            core.import_additional_module(path)
    if plan not in core.registry and module and not module.startswith("nevergrad."):
        importlib.import_module(module)
    if plan not in core.registry:
        importlib.import_module("ng_ofs.benchmark.harness").load_builtin_plans()
    return object.__new__(core.BenchmarkChunk)
