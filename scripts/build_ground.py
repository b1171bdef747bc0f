"""Rebuild ng_ofs/data/ground.npz from earthlib; see ng_ofs/data/CREDITS.md.

pip download --no-deps earthlib==1.1.0
python scripts/build_ground.py earthlib-1.1.0-py3-none-any.whl
"""

import argparse
import csv
import io
import re
import zipfile

import numpy as np

from ng_ofs.settings import SURFACE_CLASSES
from ng_ofs.study.ground import GROUND_FILE, REFLECTANCE_STEPS

CLASSES = {"bare": "bare", "built": "built", "npv": "dry-vegetation", "vegetation": "vegetation"}  # by earthlib's name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("wheel", help="the wheel file of earthlib")
    with zipfile.ZipFile(parser.parse_args().wheel) as archive:
        header = archive.read("earthlib/data/spectra.sli.hdr").decode()
        entries = list(csv.DictReader(io.StringIO(archive.read("earthlib/data/spectra.csv").decode())))
        spectra = np.frombuffer(archive.read("earthlib/data/spectra.sli"), "<f4").reshape(len(entries), -1)
    wavelength_nm = np.round(1e3 * np.array(re.findall(r"wavelength = \{(.*?)\}", header, re.S)[0].split(","), float))
    kept = [row for row, entry in enumerate(entries) if entry["LEVEL_2"] in CLASSES]
    arrays = {"classes": np.int8([SURFACE_CLASSES.index(CLASSES[entries[row]["LEVEL_2"]]) for row in kept])}
    # The library leaves out the two strong water bands. Each window between them is stored on its own.
    windows = np.split(np.arange(len(wavelength_nm)), 1 + np.flatnonzero(np.diff(wavelength_nm) > 10))
    arrays["windows_nm"] = np.array([wavelength_nm[window[[0, -1]]] for window in windows])
    for number, window in enumerate(windows):
        steps = np.round(REFLECTANCE_STEPS * spectra[np.ix_(kept, window)].astype(float))
        differences = np.diff(steps, prepend=0)
        assert np.abs(differences).max() < 2**15
        arrays[f"window_{number}"] = differences.astype(np.int16)
    np.savez_compressed(GROUND_FILE, **arrays)


if __name__ == "__main__":
    main()
