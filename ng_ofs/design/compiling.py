"""How the kernels of the search are compiled. The first run waits for that, so helpers get no more than they need."""

from typing import Any

from numba import njit

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}

# Called from Python. Its cache holds its helpers too.
kernel = njit(cache=True, **_OPTIONS)
# Called only by kernels: a call from Python would crash.
helper = njit(no_cpython_wrapper=True, **_OPTIONS)
# The same where it allocates nothing, so that it need not count references.
plain_helper = njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)
