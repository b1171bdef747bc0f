"""Film stacks beside `tmm`, `tmm-fast` (PyTorch) and `tmm-faster` (C++), per wavelength and unpolarized ray."""

import os
import time

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import tmm

from benchmarks.common import finish, show
from ng_ofs.optics import Cone, Layer, Material, Resolution, Stack, curves

WAVELENGTH_NM, CONE, RAYS = np.linspace(1625, 1670, 1000), Cone.from_f_number(6.74), 4
SINES, WEIGHTS = CONE.rings(RAYS)


def cavities(count, k):
    high, low = Material.constant(3.48, k), Material.constant(1.444)
    mirror = (Layer(high, 118.5), Layer(low, 285.7)) * 3
    return [Stack((*mirror, Layer(high, nm), *mirror[::-1]), low) for nm in np.linspace(470, 480, count)]


def media(stack):
    indices = [
        1,
        *(complex(layer.material.index(1650)) for layer in stack.layers),
        complex(stack.substrate.index(1650)),
    ]
    return indices, [np.inf, *(layer.thickness_nm for layer in stack.layers), np.inf]


def ours(stacks, wavelength_nm):
    return curves(stacks, wavelength_nm, CONE, Resolution(rays=RAYS))


def by_tmm(stacks, wavelength_nm):
    def unpolarized(layers, sine, nm):
        return sum(tmm.coh_tmm(side, *layers, np.arcsin(sine), nm)["T"] for side in "sp") / 2

    return np.array(
        [[[unpolarized(layers, sine, nm) for sine in SINES] for nm in wavelength_nm] for layers in map(media, stacks)]
    ).dot(WEIGHTS)


def by_tmm_fast(stacks, wavelength_nm):
    import tmm_fast

    indices, depths = map(np.array, zip(*map(media, stacks), strict=True))
    sides = [tmm_fast.coh_tmm(side, indices, 1e-9 * depths, np.arcsin(SINES), 1e-9 * wavelength_nm) for side in "sp"]
    return WEIGHTS @ (sides[0]["T"] + sides[1]["T"]) / 2


def by_tmm_faster(stacks, wavelength_nm):
    import tmm_faster

    rows = []
    for indices, depths in map(media, stacks):
        table = np.tile(indices, (len(wavelength_nm), 1))
        result = tmm_faster.calc_coherent(table, depths, np.degrees(np.arcsin(SINES)), wavelength_nm)
        rows.append((result["T_s"] + result["T_p"]) / 2 @ WEIGHTS)
    return np.array(rows)


def timed(solver, stacks, wavelength_nm):
    """Nanoseconds of processor time per wavelength and ray, and the largest difference from our curves."""
    solver(stacks[:1], wavelength_nm)
    calls, start = 0, time.process_time()
    while time.process_time() < start + 0.5:
        result, calls = solver(stacks, wavelength_nm), calls + 1
    nanoseconds = 1e9 * (time.process_time() - start) / (calls * result.size * RAYS)
    return nanoseconds, abs(result - ours(stacks, wavelength_nm)).max()


def main():
    for name, k in (("13 clear layers", 0.0), ("13 layers, 7 absorbing", 1e-3)):
        show(f"{name}: ns, in batches of 1000", timed(ours, cavities(1000, k), WAVELENGTH_NM)[0])
        own_ns = timed(ours, cavities(30, k), WAVELENGTH_NM)[0]
        show(f"{name}: ns, in batches of 30", own_ns)
        peer_ns, difference = timed(by_tmm, cavities(2, k), WAVELENGTH_NM[::20])
        show("  tmm takes this many times as long", peer_ns / own_ns, least=100)
        show("  and differs by", difference, most=1e-9)
        for peer, solver in (("tmm-fast", by_tmm_fast), ("tmm-faster", by_tmm_faster)):
            try:
                peer_ns, difference = timed(solver, cavities(30, k), WAVELENGTH_NM)
            except ImportError:
                print(f"  {peer} is not installed")
                continue
            show(f"  {peer} takes this many times as long", peer_ns / own_ns, least=1)
            show("  and differs by", difference)
    finish()


if __name__ == "__main__":
    main()
