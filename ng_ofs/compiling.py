"""How the kernels of the search and the fit are compiled.

The first run waits for that, so kernels get no more than they need. They allocate nothing: their callers hand them
scratch arrays, since Numba takes a tenth of a second to compile each kind of `np.zeros`, and then counts references.
"""

from typing import Any

from numba import njit, types
from numba.core.cgutils import alloca_once
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numba.np.linalg import call_xxgemm, ensure_blas

_LEAN: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

# Called from Python. Its cache holds its helpers too.
kernel = njit(cache=True, fastmath={"contract"}, **_LEAN)
# Called only by kernels: a call from Python would crash.
helper = njit(no_cpython_wrapper=True, fastmath={"contract"}, **_LEAN)
# The same where a long sum may be added up in any order, so that it can be vectorized.
summing_helper = njit(no_cpython_wrapper=True, fastmath={"contract", "reassoc"}, **_LEAN)


def _stack_array(dimensions: int) -> Any:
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


@intrinsic
def matmul(_: Any, left: Any, right: Any, out: Any) -> Any:
    """In a kernel: out = left @ right by BLAS, for matrices in C order. `right` may have rows to spare."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        operands = []
        for kind, value in zip(signature.args, values, strict=True):
            array = context.make_array(kind)(context, builder, value)
            operands += [kind, [builder.extract_value(array.shape, axis) for axis in range(2)], array.data]
        call_xxgemm(context, builder, *operands)

    ensure_blas()
    return types.void(*[types.float64[:, ::1]] * 3), generate
