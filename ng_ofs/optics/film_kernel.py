"""Characteristic matrices of film stacks, in loops that the compiler turns into vector instructions.

A sample is one wavelength and ray. A medium's table holds, per sample, the real and then the imaginary parts of
    2 n cosθ / λ,   η and 1 / η for s,   η and 1 / η for p,
with η = n cosθ for s and cosθ / n for p. The tangential fields (U, V) start as (1, η) in the medium of exit, and each
layer takes them to (U cos δ - i V sin δ / η, V cos δ - i U η sin δ). tests/optics compares this with `tmm`.
"""

import math

import numpy as np

from ng_ofs.compiling import compiled

BLOCK = 128  # samples at a time, so that the fields stay in the fastest cache
BOTH = 2 * BLOCK  # a row of s and then p
# Rows lie at fixed offsets in flat arrays, which shows the compiler that they do not overlap.
_ETA, _INVERSE, _IMAG = BLOCK, BLOCK + BOTH, BLOCK + 2 * BOTH
_UR, _UI, _VR, _VI, _SIN, _COS, _DECAY, _KEPT, WORK = range(0, 9 * BOTH, BOTH)
# Taylor series in x² of sin(πx) / x and cos(πx), highest power first; good to 1e-14 for |x| ≤ 1/2.
_SINE = tuple((-1) ** i * math.pi ** (2 * i + 1) / math.factorial(2 * i + 1) for i in range(9, -1, -1))
_COSINE = tuple((-1) ** i * math.pi ** (2 * i) / math.factorial(2 * i) for i in range(9, -1, -1))


@compiled(error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True, nogil=True, _nrt=False)
def powers(
    tables: np.ndarray,
    absorbs: np.ndarray,
    starts: np.ndarray,
    media: np.ndarray,
    thickness_nm: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (transmitted and perhaps reflected, stacks, blocks, BOTH).

    `tables` is (media, blocks, 10 * BLOCK) and `work` is (WORK,). Stack i has the entries from starts[i] up to
    starts[i + 1] of `media` and `thickness_nm`: the medium of entry, the layers, and the medium of exit.
    """
    for block in range(tables.shape[1]):
        for stack in range(len(starts) - 1):
            first, last = starts[stack], starts[stack + 1] - 1
            table = tables[media[last], block]
            for i in range(BOTH):
                work[_UR + i], work[_UI + i] = 1.0, 0.0
                work[_VR + i], work[_VI + i] = table[_ETA + i], table[_IMAG + _ETA + i]
                work[_KEPT + i] = table[_ETA + i]

            for layer in range(last - 1, first, -1):
                table, depth = tables[media[layer], block], thickness_nm[layer]
                for i in range(BLOCK):
                    x = table[i] * depth
                    x -= np.rint(x)  # half a turn of δ changes only the sign of both fields
                    sine = cosine = 0.0
                    for term in range(10):
                        sine = sine * (x * x) + _SINE[term]
                        cosine = cosine * (x * x) + _COSINE[term]
                    work[_SIN + i] = work[_SIN + BLOCK + i] = sine * x
                    work[_COS + i] = work[_COS + BLOCK + i] = cosine
                if not absorbs[media[layer]]:
                    for i in range(BOTH):
                        ur, ui, vr, vi = work[_UR + i], work[_UI + i], work[_VR + i], work[_VI + i]
                        c, a, b = work[_COS + i], work[_SIN + i] * table[_INVERSE + i], work[_SIN + i] * table[_ETA + i]
                        work[_UR + i], work[_UI + i] = c * ur + a * vi, c * ui - a * vr
                        work[_VR + i], work[_VI + i] = c * vr + b * ui, c * vi - b * ur
                    continue
                # The fields are scaled by exp(-Im δ), so that they cannot overflow.
                for i in range(BLOCK):
                    work[_DECAY + i] = work[_DECAY + BLOCK + i] = math.exp(-2 * math.pi * depth * table[_IMAG + i])
                for i in range(BOTH):
                    cosh, sinh = (1 + work[_DECAY + i]) / 2, (1 - work[_DECAY + i]) / 2
                    cos = complex(work[_COS + i] * cosh, -work[_SIN + i] * sinh)
                    turn = complex(work[_COS + i] * sinh, -work[_SIN + i] * cosh)  # -i sin δ
                    u, v = complex(work[_UR + i], work[_UI + i]), complex(work[_VR + i], work[_VI + i])
                    new_u = cos * u + turn * complex(table[_INVERSE + i], table[_IMAG + _INVERSE + i]) * v
                    new_v = cos * v + turn * complex(table[_ETA + i], table[_IMAG + _ETA + i]) * u
                    work[_UR + i], work[_UI + i] = new_u.real, new_u.imag
                    work[_VR + i], work[_VI + i] = new_v.real, new_v.imag
                    work[_KEPT + i] *= work[_DECAY + i]

            # The incident wave is (U + V / η) / 2, and the reflected one (U - V / η) / 2.
            table = tables[media[first], block]
            for i in range(BOTH):
                v = complex(table[_INVERSE + i], table[_IMAG + _INVERSE + i]) * complex(work[_VR + i], work[_VI + i])
                incident = (work[_UR + i] + v.real) ** 2 + (work[_UI + i] + v.imag) ** 2
                reflected = (work[_UR + i] - v.real) ** 2 + (work[_UI + i] - v.imag) ** 2
                work[_UR + i], work[_UI + i] = 4 * work[_KEPT + i] / (table[_ETA + i] * incident), reflected / incident
            for kind in range(len(out)):
                source, target = work[kind * BOTH :], out[kind, stack, block]
                for i in range(BOTH):
                    target[i] = source[i]
