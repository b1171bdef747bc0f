"""Makes Numba's cache optional for this package's kernels.

With `cache=True`, Numba raises an error if the disk is full or it finds no folder to write to, as on a read-only
install without a home. Our kernels then compile in each process instead. Other packages' kernels are left alone.
"""

import contextlib
from typing import Any


def make_optional() -> None:
    from numba.core.caching import FunctionCache
    from numba.core.dispatcher import Dispatcher

    class OptionalCache(FunctionCache):
        def load_overload(self, *arguments: Any) -> Any:
            with contextlib.suppress(OSError):
                return super().load_overload(*arguments)

        def save_overload(self, *arguments: Any) -> None:
            with contextlib.suppress(OSError):
                super().save_overload(*arguments)

    enable_caching = Dispatcher.enable_caching

    def enable_where_possible(kernel: Any) -> None:
        if not str(kernel.py_func.__module__).startswith("ng_ofs."):
            enable_caching(kernel)
            return
        with contextlib.suppress(RuntimeError, OSError, UnicodeError):
            kernel._cache = OptionalCache(kernel.py_func)

    Dispatcher.enable_caching = enable_where_possible  # type: ignore[method-assign, assignment]
