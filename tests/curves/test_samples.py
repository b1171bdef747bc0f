"""Small files in the layouts of vendors, spectrometers and solvers. The curves in them are made up."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from made_up_curves import read_twice

from ng_ofs.curves.library import read_library
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data

SAMPLES = Path(__file__).parent / "samples"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


def read(path):
    return read_library(path, Grid(), Data())[0]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_reads_right_with_no_flag(name):
    expected = EXPECTED[name]
    library = read_twice(SAMPLES / expected["path"])
    at_1650 = [np.interp(1650, Grid().wavelength_nm, curve) for curve in library.transmission]
    assert at_1650 == pytest.approx(expected["transmission_1650"], abs=2e-3)
    assert list(library.labels) == expected["labels"]


def test_every_file_reads_the_same_alone_as_in_a_folder(tmp_path):
    alone = []
    for number, path in enumerate(sorted(SAMPLES.glob("*/*"))):
        shutil.copy(path, tmp_path / f"{number}{path.suffix}")
        alone.append(read(path).transmission)
    assert np.array_equal(read(tmp_path).transmission, np.concatenate(alone))
