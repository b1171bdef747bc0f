import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ng_ofs.physics.grid import Grid

GRID = Grid(100, 110, 21)


@given(st.integers(0, 10**6), st.integers(1, 300))
def test_averaging_matches_a_fine_quadrature(seed, samples):
    rng = np.random.default_rng(seed)
    x = np.sort(np.append(rng.uniform(99, 111, samples), [99, 111]))
    y, order = rng.random(len(x)), rng.permutation(len(x))
    fine = GRID.wavelength_nm[:, None] + (np.arange(4000) + 0.5) / 8000 - 0.25
    assert GRID.averaging(x[order]) @ y[order] == pytest.approx(np.interp(fine, x, y).mean(axis=1), abs=1e-3)


def test_a_line_narrower_than_a_bin_keeps_its_area():
    x = np.linspace(99, 111, 12001)
    line = np.exp(-(((x - 103.12) / 0.01) ** 2))
    assert (GRID.averaging(x) @ line).sum() * GRID.spacing_nm == pytest.approx(0.01 * np.sqrt(np.pi))


def test_samples_on_the_grid_are_not_blurred():
    x = np.arange(98, 112, 0.5)[::-1]
    y = np.random.default_rng(0).random(len(x))
    assert np.array_equal(GRID.averaging(x) @ y, y[::-1][4:25])
