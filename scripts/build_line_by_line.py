"""Rebuild a window of the line-by-line atmosphere from the HITRAN lines that ng_ofs/data/CREDITS.md lists.

python scripts/build_line_by_line.py 1650 FOLDER_OF_LINE_FILES
python scripts/build_line_by_line.py 2300 FOLDER_OF_LINE_FILES
"""

import argparse
from pathlib import Path

import numpy as np

from ng_ofs.air.builtin import ROUNDING_STEPS, WINDOW_1650, WINDOW_2300, Window
from ng_ofs.api.spectroscopy import Conditions, table_from_lines
from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE, AtmosphereTable

GASES = ("CH4", "H2O", "CO2")
# Each window with its step in nm, and the gases whose layers it keeps.
WINDOWS = {"1650": (WINDOW_1650, 0.004, GASES), "2300": (WINDOW_2300, 0.005, ("CH4",))}


def packed(numbers: np.ndarray, differences: int) -> np.ndarray:
    """Return the planes of bytes that `ng_ofs.air.builtin.unpacked` reads."""
    numbers = numbers.astype(np.int32)
    for _ in range(differences):
        numbers = np.diff(numbers, prepend=np.int32(0))
    folded = ((numbers << 1) ^ (numbers >> 31)).view(np.uint32)
    return np.array([folded >> shift for shift in range(0, int(folded.max()).bit_length(), 8)]).astype(np.uint8)


def save(table: AtmosphereTable, window: Window, with_layers: tuple[str, ...]) -> None:
    arrays = {
        "gases": np.array(GASES),
        "ppb": np.array([round(table.absorbers[gas].ppb, 3) for gas in GASES]),
        "pressure_hpa": table.absorbers["CH4"].layers.pressure_hpa.round(2),
    }
    for gas in GASES:
        absorber = table.absorbers[gas]
        depth, slopes = absorber.optical_depth, np.array([absorber.slopes[TEMPERATURE], absorber.slopes[PRESSURE]])
        if window.rounded:
            numbers = np.round(np.vstack([np.log(depth), slopes / depth]) / ROUNDING_STEPS)
        else:
            numbers = np.float32([depth, *slopes]).view(np.int32)
        arrays[gas] = packed(numbers, window.differences)
        if gas in with_layers:
            steps = np.round(window.layer_steps * np.log(np.maximum(absorber.layers.optical_depth / depth, 1e-3)))
            arrays[f"{gas}_layers"] = packed(np.diff(steps, axis=0, prepend=0), 1)
    np.savez_compressed(window.file, **arrays)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("window", choices=WINDOWS, help="its wavelength in nm")
    parser.add_argument("lines", nargs="+", type=Path, help="line files, or their folders")
    arguments = parser.parse_args()
    window, step_nm, with_layers = WINDOWS[arguments.window]
    save(table_from_lines(arguments.lines, Conditions(band_nm=window.span_nm, step_nm=step_nm)), window, with_layers)


if __name__ == "__main__":
    main()
