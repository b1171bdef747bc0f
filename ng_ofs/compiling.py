"""The decorators with which all of the package's kernels are compiled.

The first run waits for compiling, so kernels get no more than they need. Most allocate nothing: their callers hand them
scratch arrays, since Numba takes a tenth of a second to compile each kind of `np.zeros`, and then counts references.

With NUMBA_DISABLE_JIT=1 the same code runs as plain Python, for debuggers and coverage tools.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import config, njit, types
from numba.core.cgutils import alloca_once
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numba.np.linalg import call_xxgemm, ensure_blas

from ng_ofs._kernel_cache import announce, attach_cache

_LEAN: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_INTERPRETED = (
    "ng-ofs: NUMBA_DISABLE_JIT is set, so its numerical code runs as plain Python, hundreds of times more slowly. "
    "Use a small library and few --samples, or unset it."
)


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator like `numba.njit(cache=True, **options)`, but with the package's own checked cache."""
    if config.DISABLE_JIT:
        return _interpreted
    return lambda function: attach_cache(njit(**options)(function))


def _interpreted(function: Callable[..., Any]) -> Any:
    """Wrap a kernel so that it behaves as if compiled: no warnings of overflow, and records with attributes."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        announce(_INTERPRETED)
        with np.errstate(all="ignore"):
            return function(*(each.view(np.recarray) if _has_fields(each) else each for each in arguments))

    run.compile = lambda signature: run  # type: ignore[attr-defined]
    return run


def _has_fields(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.names is not None


# Called from Python. Its cache holds its helpers too.
kernel = compiled(fastmath={"contract"}, **_LEAN)
# Called only by kernels: a call from Python would crash.
helper = njit(no_cpython_wrapper=True, fastmath={"contract"}, **_LEAN)
# The same where a long sum may be added up in any order, so that it can be vectorized.
summing_helper = njit(no_cpython_wrapper=True, fastmath={"contract", "reassoc"}, **_LEAN)


def _stack_array(dimensions: int) -> Any:
    if config.DISABLE_JIT:
        return lambda size: np.empty((size if isinstance(size, int) else len(size),) * dimensions)

    def typed(_: Any, size: Any) -> Any:
        kind, n = types.Array(types.float64, dimensions, "C"), getattr(size, "literal_value", None) or len(size)

        def generate(context: Any, builder: Any, *_: Any) -> Any:
            array = context.make_array(kind)(context, builder)
            memory = alloca_once(builder, context.get_data_type(types.float64), size=n**dimensions)
            length, row, number = (context.get_constant(types.intp, value) for value in (n, 8 * n, 8))
            populate_array(array, memory, [length] * dimensions, [row, number][-dimensions:], number, None)
            return array._getvalue()

        return kind(size), generate

    return intrinsic(prefer_literal=True)(typed)


# In a kernel: an empty array (n,) or (n, n) for a constant n or a tuple of length n.
# The compiler knows that nothing else writes to it, and can keep it in registers.
stack_vector, stack_matrix = _stack_array(1), _stack_array(2)


def _plain_matmul(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    np.matmul(left, right[: left.shape[1]], out=out)


@intrinsic
def _blas_matmul(_: Any, left: Any, right: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        operands = []
        for kind, value in zip(signature.args, values, strict=True):
            array = context.make_array(kind)(context, builder, value)
            operands += [kind, [builder.extract_value(array.shape, axis) for axis in range(2)], array.data]
        call_xxgemm(context, builder, *operands)

    ensure_blas()
    return types.void(*[types.float64[:, ::1]] * 3), generate


# In a kernel: matmul(left, right, out) sets out = left @ right, for matrices in C order.
# `right` may have rows to spare.
matmul = _plain_matmul if config.DISABLE_JIT else _blas_matmul
