"""HITRAN records of lines that do not exist, for tests that must run without the reference data."""

import numpy as np


def record(molecule=6, isotopologue="1", wavenumber=6050.0, intensity=1e-21, energy=100.0, air=0.06, shift=-0.011):
    widths = f"{air:.4f}"[1:] + "0.380"
    start = f"{molecule:2d}{isotopologue}{wavenumber:12.6f}{intensity:10.3E} 1.000E-02{widths}{energy:10.4f}0.72"
    return (start + f"{shift:.6f}".replace("0.", ".", 1).rjust(8)).ljust(146) + "   21.0   19.0"


def records(molecule=6, count=40, span=(6020, 6080), strongest=1e-21, seed=0):
    rng = np.random.default_rng([seed, molecule])
    return [
        record(molecule, "112"[n % 3], centre, strongest * rng.random(), 1500 * rng.random(), rng.uniform(0.02, 0.09))
        for n, centre in enumerate(np.sort(rng.uniform(*span, count)))
    ]


def write_lines(path, lines):
    path.write_text("".join(line + "\n" for line in lines))
    return path
