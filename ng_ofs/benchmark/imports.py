"""A user's Python files of optimizers and plans. They travel as text, so workers need no shared disk."""

import hashlib
import sys
import tokenize
import traceback
import types
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nevergrad as ng

from ng_ofs.benchmark.harness import registry as plan_registry
from ng_ofs.errors import InputError
from ng_ofs.tables.text import check_file

MODULE_PREFIX = "ng_ofs_script_"


@dataclass(frozen=True)
class Script:
    path: str
    source: str

    @classmethod
    def read(cls, path: Path) -> "Script":
        check_file(path)
        try:
            with tokenize.open(path) as file:
                return cls(str(path.resolve()), file.read())
        except (SyntaxError, UnicodeError) as error:
            raise InputError(f"{path} is not a readable Python file: {error}.") from None

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()


# A process runs a script once. A long-lived worker that gets other scripts first forgets what the last ones added.
_loaded: list[Script] = []
_added: list[tuple[Any, str]] = []


def load(scripts: tuple[Script, ...]) -> None:
    if list(scripts) == _loaded:
        return
    while _added:
        registry, name = _added.pop()
        registry.unregister(name)
    _loaded.clear()
    before = [(registry, set(registry)) for registry in (ng.optimizers.registry, plan_registry)]
    try:
        for script in scripts:
            _execute(script)
    finally:
        _added.extend((registry, name) for registry, known in before for name in set(registry) - known)
    _loaded.extend(scripts)


def added_optimizer(name: str) -> bool:
    """Whether one of the loaded scripts registered this optimizer."""
    return any(registry is ng.optimizers.registry and added == name for registry, added in _added)


def _execute(script: Script) -> None:
    module = types.ModuleType(MODULE_PREFIX + script.sha256[:12])
    module.__file__ = script.path
    sys.modules[module.__name__] = module  # so that its classes can be pickled
    try:
        exec(compile(script.source, script.path, "exec"), module.__dict__)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == script.path]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(f"{script.path}{where}: {type(error).__name__}: {error}") from None
