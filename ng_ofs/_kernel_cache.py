"""How this package's kernels are cached, and what the user hears when they are not.

Numba's own cache fails on a full disk, on a read-only install without a home and on a damaged file, whose machine code
it would even run. It also keeps a kernel when a helper in another file has changed. So each compiled kernel is one
file here, with a checksum over its content and all that it was made from. Whatever does not match is compiled again.
"""

import contextlib
import functools
import gc
import hashlib
import multiprocessing
import os
import pickle
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import llvmlite
import numba
import numpy
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

_KEPT = "ng-ofs: compiling its numerical code, which takes some seconds. Later runs reuse it."
_NOT_KEPT = "ng-ofs: compiling its numerical code. Set NUMBA_CACHE_DIR to a writable folder, so that runs can reuse it."
_ANNOUNCED = "NG_OFS_COMPILING_PID"  # in the environment, where workers see it too


def attach_cache(kernel: Any) -> Any:
    """Give one Numba dispatcher the checked cache, and return it. Nothing else in Numba is changed."""
    try:
        kernel._cache = _CheckedCache(kernel.py_func)
    except (RuntimeError, OSError, UnicodeError):  # Numba found no folder that it can write to
        kernel._cache = _NoCache()
    kernel.compile = _without_collecting()(kernel.compile)
    return kernel


class _CheckedCache(FunctionCache):
    """A cache whose failures only cost time. Numba compiles whenever loading gives None, so the user is told then."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(Path(self._cache_path), function)

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(Exception):
            if (compiled := super().load_overload(*arguments)) is not None:
                return compiled
        announce(_KEPT)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(*arguments)


class _NoCache(NullCache):
    def load_overload(self, *_: Any) -> None:
        announce(_NOT_KEPT)


class _CheckedFiles:
    """Stands in for Numba's index and data files. A key names the argument types and the processor."""

    def __init__(self, folder: Path, function: Any) -> None:
        self._folder, self._function = folder, function
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, payload = content[:32], content[32:]
        return pickle.loads(payload) if checksum == self._checksum(key, payload) else None

    def save(self, key: Any, compiled: Any) -> None:
        path, payload = self._path(key), dumps(compiled)
        partial = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
        try:
            partial.write_bytes(self._checksum(key, payload) + payload)
            shutil.rmtree(path, ignore_errors=True)  # should a folder have taken its name
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        types_and_processor = repr((key[:2], sys.implementation.cache_tag))
        return self._folder / f"{self._name}.{hashlib.sha256(types_and_processor.encode()).hexdigest()[:16]}.nbc"

    def _checksum(self, key: Any, payload: bytes) -> bytes:
        versions = numba.__version__, llvmlite.__version__, numpy.__version__
        made_from = repr((key[:2], key[2][1], versions, sorted(_ingredients(self._function))))
        return hashlib.sha256(made_from.encode() + payload).digest()


def _ingredients(function: Any) -> set[str]:
    """Return checksums of the source files of a kernel and of those that it calls, and the numbers that they name."""
    found, seen, waiting = {_file_digest(str(Path(__file__).with_name("compiling.py")))}, {function}, [function]
    while waiting:
        function = waiting.pop()
        found.add(_file_digest(function.__code__.co_filename))
        for name in _names(function.__code__):
            value = function.__globals__.get(name)
            if isinstance(value, int | float):
                found.add(f"{name}={value}")
            elif (called := getattr(value, "py_func", None)) and called not in seen:
                seen.add(called)
                waiting.append(called)
    return found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@functools.cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def announce(message: str) -> None:
    """Print a message to stderr, once for a process and the workers that it starts afterwards."""
    parent = multiprocessing.parent_process()
    if os.environ.get(_ANNOUNCED, "") not in (str(os.getpid()), parent and str(parent.pid)):
        os.environ[_ANNOUNCED] = str(os.getpid())
        with contextlib.suppress(AttributeError, OSError, ValueError):  # no stream, or a closed one
            sys.stderr.write(message + "\n")
            sys.stderr.flush()


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Pause the garbage collector, which would take a tenth of Numba's time to walk the objects that it makes."""
    with global_compiler_lock:  # or two threads could leave the collector off between them
        was_on = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_on:
                gc.enable()
