"""The crystal solver beside fmmax at the same accuracy. With --library, the first and later use of `crystals`."""

import contextlib
import os
import sys
import tempfile
import threading
import time

import numpy as np

import ng_ofs
from benchmarks.common import finish, maxwell_cases, seconds, show
from benchmarks.validation.crystals import in_band, slab
from ng_ofs.optics import Cone, Resolution, curves
from ng_ofs.optics.stacks import DEFAULT_ORDERS

LIGHT = np.linspace(1625, 1670, 225), Cone.from_f_number(6.74), Resolution()
CASES = [case for case in maxwell_cases("slab") if case["name"] in ("circle-normal", "circle-oblique")]  # one slab
LATTICE_NM, WIDTH_NM, THICKNESS_NM, SLAB, SUBSTRATE = (
    CASES[0][key] for key in ("lattice", "width", "thickness", "n_slab", "n_substrate")
)


def points():
    """Rows of wavelength, the sine along x and y, and the transmission of that slab by fmmax at 593 orders."""
    for case in CASES:
        sine, azimuth = np.sin(np.radians(case["theta_deg"])), np.radians(case["phi_deg"])
        for nm, p, s in zip(case["wavelengths"], case["zero_order"]["p"], case["zero_order"]["s"], strict=True):
            yield float(nm), sine * np.cos(azimuth), sine * np.sin(azimuth), (p + s) / 2


def fmmax_solver(orders):
    """A compiled function of wavelength and direction that gives the unpolarized transmission."""
    import fmmax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    lattice = fmmax.LatticeVectors(fmmax.X, fmmax.Y)  # lengths are in lattice constants
    expansion = fmmax.generate_expansion(lattice, orders)
    x, y = np.meshgrid(*2 * [np.arange(1, LATTICE_NM, 2) - LATTICE_NM / 2])
    media = [[[1.0]], np.where(np.hypot(x, y) < WIDTH_NM / 2, 1.0, SLAB**2), [[SUBSTRATE**2]]]
    depths = [jnp.asarray(depth) for depth in (0.0, THICKNESS_NM / LATTICE_NM, 0.0)]

    @jax.jit
    def solve(nm, sx, sy):
        wavelength = nm / LATTICE_NM
        bloch = 2 * jnp.pi / wavelength * jnp.array([sx, sy])
        layers = [
            fmmax.eigensolve_isotropic_media(wavelength, bloch, lattice, jnp.asarray(medium, complex), expansion)
            for medium in media
        ]
        # The amplitudes in air are Hx and Hy; these are those of an s and a p wave.
        azimuth, count = jnp.arctan2(sy, sx), expansion.num_terms
        turn = jnp.array([[jnp.cos(azimuth), -jnp.sin(azimuth)], [jnp.sin(azimuth), jnp.cos(azimuth)]])
        incident = jnp.zeros((2 * count, 2), complex).at[jnp.array([0, count])].set(turn)
        passed = fmmax.stack_s_matrix(layers, depths).s11 @ incident
        before = fmmax.amplitude_poynting_flux(incident, 0 * incident, layers[0])[0]
        after = fmmax.amplitude_poynting_flux(passed, 0 * passed, layers[2])[0]
        return (after.sum(axis=0) / before.sum(axis=0)).mean()

    return lambda *point: float(solve(*map(np.float64, point)))


def processor_seconds(action):
    action()
    start = time.process_time()
    for _ in range(3):
        action()
    return (time.process_time() - start) / 3


def error(values):
    return np.abs(np.array(values) - [expected for *_, expected in points()]).mean()


def beside_fmmax():
    own_s = processor_seconds(lambda: curves([slab(CASES[0])], *LIGHT))
    own_error = error([power.undiffracted[i].mean() for case in CASES for i, power in in_band(case)])
    show(f"ours, {DEFAULT_ORDERS} orders: seconds for 225 wavelengths and 32 directions", own_s)
    show("  mean error", own_error)
    coarser_s = []
    for orders in (81, 121, 161, 221, 293, 401):
        solver = fmmax_solver(orders)
        peer_error = error([solver(*point) for *point, _ in points()])
        peer_s = processor_seconds(lambda solver=solver: solver(1650, 0.05, 0.02))
        show(f"fmmax, {orders} orders: seconds for one wavelength and direction", peer_s)
        show("  mean error", peer_error)
        if peer_error <= own_error:
            break
        coarser_s.append(peer_s)
    show("our time over that of fmmax just short of our accuracy", own_s / (coarser_s or [peer_s])[-1], most=1)


def library():
    """The whole problem of `select --library crystals --preset real-scenes`, with an empty cache and a full one."""
    import psutil

    us, peak_mb, used_s, stop = psutil.Process(), [0.0], {}, threading.Event()

    def look():
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [us, *us.children(recursive=True)]
            peak_mb.append(sum(process.memory_info().rss for process in family) / 2**20)
            used_s.update({process.pid: sum(process.cpu_times()[:2]) for process in family})

    def watch():
        while not stop.wait(1):
            look()

    def load():
        ng_ofs.OFSFunction("crystals", preset="real-scenes")

    with tempfile.TemporaryDirectory() as os.environ["NG_OFS_CACHE"]:
        threading.Thread(target=watch, daemon=True).start()
        show(f"first use of crystals on {os.cpu_count()} cores: seconds", seconds(load))
        stop.set()
        look()
        show("  processor seconds, halved for two cores", sum(used_s.values()) / 2, most=300)
        show("  MB of all processes", max(peak_mb), most=1024)
        show("later use: processor seconds", processor_seconds(load), most=1)


if __name__ == "__main__":
    if "--library" in sys.argv:
        library()
    else:
        beside_fmmax()
    finish()
