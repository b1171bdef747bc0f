"""How far bins of each width are from line by line, on a made-up band of narrow lines."""

import sys
from pathlib import Path

from common import finish, show  # isort: skip (it limits NumPy's threads)

import numpy as np
import pandas as pd

import ng_ofs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import PlainInstrument, wavy_curves

# 60 Lorentz lines of half width 0.015 nm, with the band integral of methane.
rng, nm = np.random.default_rng(0), np.linspace(1625, 1670, 22_501)
depth = (rng.lognormal(size=60) / (1 + ((nm[:, None] - rng.uniform(1626, 1669, 60)) / 0.015) ** 2)).sum(axis=1)
depth *= 0.722 / np.trapezoid(depth, nm)
air, curves = (
    pd.DataFrame({"wavelength_nm": nm, "irradiance": 230.0, "tau_CH4": depth}),
    wavy_curves(200, wavelength=nm),
)
plain = PlainInstrument(nm, air.irradiance.to_numpy(), [depth])
show("deepest line, vertical optical depth", depth.max())
found = {
    width: ng_ofs.select((nm, curves), air, config={"instrument": {"bin_nm": width}})
    for width in (0.2, 0.05, 0.02, 0.005)
}
exact = {width: plain.linear_mse(np.repeat(curves[result.filters], 40, axis=0)) for width, result in found.items()}
for width, result in found.items():
    show(f"{width} nm bins: reported MSE / line-by-line MSE of that selection", result.linear_mse / exact[width])
    show("    its line-by-line MSE / that of the finest grid's selection", exact[width] / exact[0.005])
show("|reported / line by line − 1| on the finest grid", abs(found[0.005].linear_mse / exact[0.005] - 1), most=0.01)
finish()
