"""The curves of many stacks: crystals in parallel, and kept on disk if asked."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ng_ofs.optics import Cone, Resolution, Stack, curves
from ng_ofs.optics.transmission import check
from ng_ofs.parallel import as_completed
from ng_ofs.recipes.cache import CurveCache

Solved = tuple[Stack, np.ndarray]
_FEW = 3  # crystals that are solved sooner than a worker starts


def compute_curves(
    stacks: Sequence[Stack],
    wavelength_nm: np.ndarray,
    cone: Cone,
    resolution: Resolution,
    *,
    progress: Callable[[int, int], None] | None = None,
    executor: Any = None,
    cache: bool = False,
) -> np.ndarray:
    """Transmission (stacks, wavelengths), as from `optics.curves`.

    Crystals are solved on all cores, or by the `submit` of an executor or a Dask client. `progress` hears how many
    of them are done, and of how many; it is not called if there is none to solve. Films are too quick for any of that.
    """
    wavelength_nm = np.asarray(wavelength_nm, dtype=float)
    crystals = dict.fromkeys(stack for stack in stacks if stack.is_crystal)
    if not crystals:
        return curves(stacks, wavelength_nm, cone, resolution)
    check(stacks, wavelength_nm, resolution)
    films = [stack for stack in stacks if not stack.is_crystal]
    known = dict(zip(films, curves(films, wavelength_nm, cone, resolution), strict=True)) if films else {}
    store = CurveCache(wavelength_nm, cone, resolution.multiple) if cache else None
    if store:
        known |= {stack: curve for stack in crystals if (curve := store.get(stack)) is not None}

    if waiting := [stack for stack in crystals if stack not in known]:
        report, done = progress or (lambda done, total: None), len(crystals) - len(waiting)
        report(done, len(crystals))
        solve = functools.partial(_solve, wavelength_nm, cone, resolution)
        results = as_completed(solve, waiting, executor, _FEW)
        with contextlib.closing(results):
            for stack, curve in results:
                known[stack] = curve
                if store:
                    store.add(stack, curve)
                done += 1
                report(done, len(crystals))
    return np.array([known[stack] for stack in stacks])


def _solve(wavelength_nm: np.ndarray, cone: Cone, resolution: Resolution, stack: Stack) -> Solved:
    # More threads gain nothing on matrices this small, and would make the last bits depend on the machine.
    with _thread_pools().limit(limits=1):
        return stack, curves([stack], wavelength_nm, cone, resolution)[0]


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a pool of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
