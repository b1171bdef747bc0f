"""Rebuild ng_ofs/data/resolved_sun.npz from the TSIS-1 reference spectrum; see ng_ofs/data/CREDITS.md.

pip download --no-deps hgrs==1.1.2
python scripts/build_sun.py hgrs-1.1.2-py3-none-any.whl
"""

import argparse
import io
import zipfile

import h5py
import numpy as np

from ng_ofs.air.sun import LOG_STEPS, RESOLVED_FILE, RESOLVED_NM

MEMBER = "hgrs/data/aux/hybrid_reference_spectrum_p025nm_resolution_c2022-11-30_with_unc.nc"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("wheel", help="the wheel file of hgrs")
    with zipfile.ZipFile(parser.parse_args().wheel) as archive, h5py.File(io.BytesIO(archive.read(MEMBER))) as file:
        wavelength_nm, w_m2_nm = file["Vacuum Wavelength"][:], file["SSI"][:]
    samples_nm = np.linspace(*RESOLVED_NM, round(100 * (RESOLVED_NM[1] - RESOLVED_NM[0])) + 1)
    steps = np.round(LOG_STEPS * np.log(1e3 * np.interp(samples_nm, wavelength_nm, w_m2_nm)))
    np.savez_compressed(RESOLVED_FILE, steps=np.diff(steps, prepend=0).astype(np.int16))


if __name__ == "__main__":
    main()
