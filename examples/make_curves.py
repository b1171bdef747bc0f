"""Write a folder of 120 made-up measurements for the guide: python examples/make_curves.py FOLDER

Each file is an etalon's transmission as a spectrometer might export it: on its own grid, in per cent, with a title.
"""

import sys
from pathlib import Path

import numpy as np

folder = Path(sys.argv[1])
folder.mkdir(parents=True)
rng = np.random.default_rng(0)
for number in range(1, 121):
    nm = np.arange(rng.uniform(1610, 1620), 1680, rng.uniform(0.08, 0.12))
    spacing_nm, finesse, peak_nm = rng.uniform(8, 60), rng.uniform(1, 30), rng.uniform(1625, 1670)
    percent = 90 / (1 + finesse * np.sin(np.pi * (nm - peak_nm) / spacing_nm) ** 2)
    header = f"Etalon {number}\nWavelength (nm),Transmission (%)"
    np.savetxt(folder / f"etalon-{number}.csv", np.column_stack([nm, percent]), "%.4f", ",", header=header, comments="")
