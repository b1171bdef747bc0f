"""How the kernels of the search and the fit are compiled.

The first run waits for that, so kernels get no more than they need. They allocate nothing: their callers hand them
scratch arrays, since Numba takes a tenth of a second to compile each kind of `np.zeros`, and then counts references.
"""

from typing import Any

from numba import njit

_LEAN: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_IN_ANY_ORDER = {"contract", "reassoc"}  # sums may be vectorized, but NaN and infinity keep their meaning

# Called from Python. Its cache holds its helpers too.
kernel = njit(cache=True, fastmath=_IN_ANY_ORDER, **_LEAN)
# Called only by kernels: a call from Python would crash.
helper = njit(no_cpython_wrapper=True, fastmath=_IN_ANY_ORDER, **_LEAN)
