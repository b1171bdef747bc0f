"""The closed form must not flatter: shifts beyond their first order, and the guard for all that remains."""

import numpy as np
import pytest
from helpers import GOOD
from in_process import cli

import ng_ofs

WAFERS = {
    "format": 1,
    "substrate": "air",
    "layers": [{"material": "Si", "thickness_nm": {"from": 60_000, "to": 150_000, "step": 4130, "tolerance_nm": 0.01}}],
}


def selected(tolerances, **more):
    config = {"tolerances": tolerances}
    return ng_ofs.select(WAFERS, num_filters=6, preset="flight", config=config, samples=20_000, **more)


@pytest.mark.parametrize(
    "tolerances", [{"common_shift_nm": 0.06}, {"shift_nm": 0.02, "common_shift_nm": 0.06}, {"edge_shift_nm": 0.2}]
)
def test_the_closed_form_and_the_builds_follow_the_simulation(tolerances):
    found = selected(tolerances)
    assert found.linear_total_mse == pytest.approx(found.total_mse, rel=0.12)
    assert found.as_built.median_mse == pytest.approx(found.total_mse, rel=0.12)
    assert not found.proven_optimal  # the proof knows only the first order


def test_refining_does_not_exploit_the_first_order():
    grid, refined = selected({"common_shift_nm": 0.15}), selected({"common_shift_nm": 0.15}, refine=True, effort=0.03)
    assert refined.total_mse < 0.8 * grid.total_mse
    assert refined.linear_total_mse == pytest.approx(refined.total_mse, rel=0.12)


def test_where_the_closed_form_flatters_every_figure_from_it_says_so(tmp_path, monkeypatch):
    """The simulation is given an error that the closed form knows nothing of."""
    from ng_ofs.physics.sources.detector import Gain

    draw = Gain.draw

    def with_more(self, draws):
        draw(self, draws)
        draws.signals *= 1 + 0.03 * (Gain.name in draws.sizes) * np.cos(np.arange(len(draws.curves)))

    flags = "--library", "builtin", "--preset", "flight", "--num-filters", 12, "--samples", 5000
    assert "Caution" not in cli("select", *flags).stdout
    monkeypatch.setattr(Gain, "draw", with_more)
    printed = cli("select", *flags, "--full", "--out", tmp_path)
    assert "The closed form flatters" in printed.stderr
    for text in (printed.stdout, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "Caution: proofs, builds and other presets rest" in text
        assert ["Caution" in line for line in text.splitlines() if "not retuned" in line] == [True]
    assert "! " in cli("sweep", *flags).stdout
    found = ng_ofs.evaluate(GOOD, "builtin", preset="flight", samples=5000)
    assert found.simulated_over_closed_form == pytest.approx((found.total_mse / found.linear_total_mse) ** 0.5)
