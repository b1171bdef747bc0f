"""An atmosphere reads alike in every format and layout that a library may have."""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from made_up_curves import AXIS_UNITS, NM, A, B, lines, rows, write_workbook

from ng_ofs import InputError
from ng_ofs.air.columns import shipped_columns
from ng_ofs.air.reading import BUILTIN
from ng_ofs.physics.grid import Grid
from ng_ofs.study.atmosphere_columns import find_columns

SUN = 200 + 50 * A
HEADER = "wavelength_nm,irradiance,tau_CH4\n"
TEXTS = {
    "terahertz": "Frequency (THz),irradiance,tau_CH4\n" + lines(AXIS_UNITS["THz"](NM), SUN, B),
    "a unit above": "# wavelength in Angstrom\nx,irradiance,tau_CH4 (1)\n" + lines(10 * NM, SUN, B),
    "side notes": "Notes,," + HEADER + lines(["Summer", "Layers"], [None, 20], NM, SUN, B),
    "gaps outside the band": HEADER + lines([1500, 1550, *NM], [250, None, *SUN], [0.1, 0.2, *B]),
    "rows": lines(HEADER.strip().split(","), *np.transpose([NM, SUN, B])),
    "a table of settings": "layer,hPa,K\n"
    + lines(range(1, 7), range(1000, 400, -100), 250)
    + HEADER
    + lines(NM, SUN, B),
}


def check(path):
    columns = find_columns(path, None, None)
    assert columns.names[:2] == ["irradiance", "tau_CH4"]
    assert np.c_[columns.wavelength_nm, columns.values[:, :2]] == pytest.approx(np.c_[NM, SUN, B])
    return columns


@pytest.mark.parametrize("name", TEXTS)
def test_text(tmp_path, name):
    (tmp_path / "air.csv").write_text(TEXTS[name])
    check(tmp_path / "air.csv")


def test_other_formats(tmp_path):
    arrays = {"wavelength_um": NM / 1e3, "irradiance": SUN, "tau_CH4": B, "ppb_CH4": 1900, "layers": 20}
    np.savez(tmp_path / "air.npz", **arrays)
    scipy.io.savemat(tmp_path / "air.mat", arrays)
    for path in (tmp_path / "air.npz", tmp_path / "air.mat"):
        assert check(path).values[:, 2:].tolist() == [[1900]] * len(NM)
    with h5py.File(tmp_path / "air.h5", "w") as file:
        file.update({name: arrays[name] for name in ("wavelength_um", "irradiance", "tau_CH4")})
    check(tmp_path / "air.h5")
    sheets = {"About": [["Made up"]], "Air": [HEADER.strip().split(","), *rows(NM, SUN, B)]}
    check(write_workbook(tmp_path / "air.ods", sheets))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + lines(NM, SUN, [*B[:40], None, *B[41:]]), r"row 42, column 3 \(tau_CH4\): the value is missing"),
        (HEADER + lines(NM, SUN, "unknown"), "'unknown' is not a number"),
        ("nm,irradiance,nm,tau_CH4\n" + lines(NM, SUN, NM + 0.5, B), "one axis"),
        ((HEADER + lines(NM, SUN, B)) * 2, "several tables"),
    ],
    ids=["gap", "words", "two axes", "two tables"],
)
def test_faults(tmp_path, text, cause):
    (tmp_path / "air.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        find_columns(tmp_path / "air.csv", None, None)


def test_the_built_in_table_reads_as_a_copy_of_it_does_but_without_the_readers(tmp_path):
    own, copy = shipped_columns(BUILTIN), find_columns(Path(shutil.copy(BUILTIN, tmp_path)), None, None)
    assert own.names == copy.names and np.array_equal(own.values, copy.values)
    with pytest.raises(InputError, match="1625 to 1670 nm and does not cover"):
        own.check_coverage(Grid(1500, 1600))
    code = "import sys; from ng_ofs.study.problem import load_problem; load_problem(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"ng_ofs.tables.blocks", "h5py", "openpyxl", "xlrd"} & set(loaded)
