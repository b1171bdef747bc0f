"""What rounding and the step of the built-in window at 2.3 µm cost, and how that band compares with 1.65 µm."""

import sys

import numpy as np

import ng_ofs
from benchmarks.common import REFERENCE, finish, show

if REFERENCE is None:
    sys.exit("This needs the HITRAN lines in NG_OFS_REFERENCE.")
BAND = {"instrument": {"band_nm": [2200, 2300]}}
exact_air = ng_ofs.atmosphere([REFERENCE / "lines", REFERENCE / "lines-2300nm"], (2199, 2301), step=0.002)

for name, band_nm in (("1625 to 1670 nm", [1625, 1670]), ("2200 to 2300 nm", [2200, 2300])):
    config = {"instrument": {"band_nm": band_nm, "line_by_line": True}}
    chosen = ng_ofs.select("etalons", "line-by-line", config=config, samples=2)
    show(f"flat ground, {name}: noise in %", 100 * chosen.linear_mse**0.5)

for preset in ("real-scenes", "flight"):
    for name, config in (("1625 to 1670 nm", {}), ("2200 to 2300 nm", BAND)):
        chosen = ng_ofs.select("etalons", preset=preset, config=config, samples=2)
        show(f"{preset}, {name}: noise in %", 100 * chosen.linear_mse**0.5)
        show(f"{preset}, {name}: total error in %", 100 * chosen.linear_total_mse**0.5)
    exact = ng_ofs.evaluate(chosen.filters, "etalons", exact_air, preset=preset, config=BAND, samples=2)
    for key in ("linear_mse", "linear_total_mse"):
        change = abs((getattr(chosen, key) / getattr(exact, key)) ** 0.5 - 1)
        show(f"{preset}: relative change of the root of {key}, from an exact table at 0.002 nm", change, most=0.005)
    kernels = [[layer.kernel for layer in result.averaging_kernel] for result in (chosen, exact)]
    show(f"{preset}: largest change of the averaging kernel", np.abs(np.subtract(*kernels)).max())
    show(f"{preset}: its change in the lowest layer", abs(kernels[0][0] - kernels[1][0]), most=0.005)
finish()
