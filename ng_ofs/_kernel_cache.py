"""How this package's kernels are cached, and what the user hears when they are not. Other kernels are left alone.

Numba's own cache fails on a full disk, on a read-only install without a home and on a damaged file, whose machine code
it would even run. It also keeps a kernel when a helper in another file has changed. So each compiled kernel is one
file here, with a checksum over its content and all that it was made from. Whatever does not match is compiled again.
"""

import contextlib
import functools
import gc
import hashlib
import os
import pickle
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any

_PACKAGE = "ng_ofs."
_KEPT = "ng-ofs: compiling its numerical code, which takes some seconds. Later runs reuse it."
_NOT_KEPT = "ng-ofs: compiling its numerical code. Set NUMBA_CACHE_DIR to a writable folder, so that runs can reuse it."
_ANNOUNCED = "NG_OFS_COMPILING_PID"  # in the environment, where workers see it too


def install() -> None:
    """Take over the cache of every kernel of the package that is declared with `cache=True` from now on."""
    from numba.core import event
    from numba.core.caching import FunctionCache
    from numba.core.dispatcher import Dispatcher

    class CheckedCache(FunctionCache):
        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self._cache_file = _CheckedFiles(Path(self._cache_path), function)

        def load_overload(self, *arguments: Any) -> Any:
            with contextlib.suppress(Exception), _without_collecting():
                return super().load_overload(*arguments)

        def save_overload(self, *arguments: Any) -> None:
            with contextlib.suppress(OSError):
                super().save_overload(*arguments)

    class Compiling(event.Listener):
        def __init__(self) -> None:
            self._open: list[contextlib.ExitStack] = []  # kernels compile within each other, under Numba's lock

        def on_start(self, started: Any) -> None:
            kernel, stack = started.data["dispatcher"], contextlib.ExitStack()
            self._open.append(stack)
            if _is_ours(kernel.py_func):
                _announce(_KEPT if isinstance(kernel._cache, CheckedCache) else _NOT_KEPT)
                stack.enter_context(_without_collecting())

        def on_end(self, _: Any) -> None:
            if self._open:
                self._open.pop().close()

    enable_caching = Dispatcher.enable_caching

    def enable_where_possible(kernel: Any) -> None:
        if not _is_ours(kernel.py_func):
            enable_caching(kernel)
            return
        with contextlib.suppress(RuntimeError, OSError, UnicodeError):
            kernel._cache = CheckedCache(kernel.py_func)

    Dispatcher.enable_caching = enable_where_possible  # type: ignore[method-assign, assignment]
    event.register("numba:compile", Compiling())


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
        from numba.core.serialize import dumps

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
        import llvmlite
        import numba
        import numpy

        versions = numba.__version__, llvmlite.__version__, numpy.__version__
        made_from = repr((key[:2], key[2][1], versions, sorted(_ingredients(self._function))))
        return hashlib.sha256(made_from.encode() + payload).digest()


def _ingredients(function: Any) -> set[str]:
    """The source files of a kernel and of all that it calls in the package, and the numbers that they name."""
    found, seen, waiting = {_file_digest(str(Path(__file__).with_name("compiling.py")))}, {function}, [function]
    while waiting:
        function = waiting.pop()
        found.add(_file_digest(function.__code__.co_filename))
        for name in _names(function.__code__):
            value = function.__globals__.get(name)
            if isinstance(value, int | float):
                found.add(f"{name}={value}")
            elif (called := getattr(value, "py_func", None)) and _is_ours(called) and called not in seen:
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


def _is_ours(function: Any) -> bool:
    return str(function.__module__).startswith(_PACKAGE)


def _announce(message: str) -> None:
    """Once for a process and the workers that it starts afterwards."""
    import multiprocessing

    parent = multiprocessing.parent_process()
    if os.environ.get(_ANNOUNCED, "") not in (str(os.getpid()), parent and str(parent.pid)):
        os.environ[_ANNOUNCED] = str(os.getpid())
        with contextlib.suppress(AttributeError, OSError, ValueError):  # no stream, or a closed one
            sys.stderr.write(message + "\n")
            sys.stderr.flush()


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Numba makes so many objects that looking for garbage among them would take a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
