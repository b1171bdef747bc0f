"""Rebuild ng_ofs/data/line_by_line.npz from the HITRAN lines that ng_ofs/data/CREDITS.md lists.

python scripts/build_line_by_line.py FOLDER_OF_LINE_FILES
"""

import argparse
from pathlib import Path

import numpy as np

from ng_ofs.air.builtin import LAYER_STEPS, LINE_BY_LINE_FILE, LINE_BY_LINE_NM
from ng_ofs.api.spectroscopy import Conditions, table_from_lines
from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("lines", nargs="+", type=Path, help="line files, or their folder")
    table = table_from_lines(parser.parse_args().lines, Conditions(band_nm=LINE_BY_LINE_NM, step_nm=0.004))
    absorbers = {gas: table.absorbers[gas] for gas in ("CH4", "H2O", "CO2")}
    arrays = {
        "gases": np.array(list(absorbers)),
        "ppb": np.array([round(absorber.ppb, 3) for absorber in absorbers.values()]),
        "pressure_hpa": absorbers["CH4"].layers.pressure_hpa.round(2),
    }
    for gas, absorber in absorbers.items():
        arrays[gas] = np.float32([absorber.optical_depth, absorber.slopes[TEMPERATURE], absorber.slopes[PRESSURE]])
        ratio = np.maximum(absorber.layers.optical_depth / absorber.optical_depth, 1e-3)
        arrays[f"{gas}_layers"] = np.diff(np.round(LAYER_STEPS * np.log(ratio)), prepend=0).astype(np.int16)
    np.savez_compressed(LINE_BY_LINE_FILE, **arrays)


if __name__ == "__main__":
    main()
