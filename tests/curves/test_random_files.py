"""Seeded trials with random libraries, and with cut and damaged files."""

import faulthandler
import warnings
from pathlib import Path

import numpy as np
import pytest
from made_up_curves import read
from random_libraries import damaged, save_random_library, try_random_libraries

from ng_ofs import InputError


@pytest.mark.slow
def test_random_libraries_are_read_right_or_refused_and_never_misread(tmp_path):
    counts, refused, misread = try_random_libraries(range(300), tmp_path)
    assert misread == []
    assert all(str(tmp_path) in message for message in refused)
    assert len(refused) < 30
    assert len({layout for layout, outcome in counts if outcome == "read"}) == 8


def test_damaged_text_gives_a_library_or_a_clear_error(tmp_path):
    paths = [*sorted((Path(__file__).parent / "samples").glob("*/*"))]
    paths += [save_random_library(seed, tmp_path).path for seed in range(40)]
    binary = (".xls", ".xlsx", ".ods", ".mat", ".h5", ".npy")
    originals = [path.read_bytes() for path in paths if path.is_file() and path.suffix not in binary]
    rng, path, errors = np.random.default_rng(0), tmp_path / "damaged.txt", 0
    faulthandler.dump_traceback_later(600, exit=True)  # a hang ends the run, and shows where it was
    try:
        for trial in range(600):
            path.write_bytes(damaged(originals[trial % len(originals)], rng))
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                try:
                    transmission = read(path).transmission
                except InputError as error:
                    assert "damaged.txt" in str(error) and len(str(error)) < 1000
                    errors += 1
                else:
                    assert transmission.min() >= -0.05 and transmission.max() <= 1.1
    finally:
        faulthandler.cancel_dump_traceback_later()
    assert 100 < errors < 550
