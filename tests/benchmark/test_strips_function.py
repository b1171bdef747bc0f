import pickle

import numpy as np
import pytest
from in_process import cli

from ng_ofs import InputError
from ng_ofs.api.passes import PLAIN, Campaign
from ng_ofs.benchmark import harness
from ng_ofs.benchmark.plans import PLANS
from ng_ofs.strips_function import StripsFunction


@pytest.fixture(scope="module")
def function():
    return StripsFunction()


def test_the_loss_is_the_scatter_of_the_full_pass(function):
    campaign = Campaign(function.design, function.ground, "gaussian", PLAIN, 0.01)
    full = [campaign.fly(None, np.random.default_rng(seed), towards_deg=0).scatter for seed in range(4)]
    same_draws = [np.random.default_rng(seed).spawn(2)[1] for seed in range(4)]
    linear = function.scatters(function.own_order, same_draws)
    assert np.mean(linear) == pytest.approx(np.mean(full), rel=0.05)


def test_the_order_matters_and_missing_filters_are_bad(function):
    own, in_blocks = (function.score(layout, passes=4) for layout in (function.own_order, sorted(function.own_order)))
    assert 1.5 * own < in_blocks < function([2] * 64) < 1
    assert own < function.score([1, 2] * 32, passes=4) <= function([2] * 64)  # two levels that are nearly alike
    for layout in ([0] * 63, [4] * 64, [0.5] * 64):
        with pytest.raises(InputError, match="for each of 64 strips"):
            function(layout)


def test_the_loss_is_noisy_and_follows_the_seed(function):
    twin = pickle.loads(pickle.dumps(function.copy()))
    losses = []
    for each in (function, twin):
        each.parametrization.random_state.seed(0)
        losses.append([each(function.own_order) for _ in range(2)])
    assert losses[0] == losses[1] and losses[0][0] != losses[0][1]


def test_the_plan_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(StripsFunction.score, "__defaults__", (1,))
    monkeypatch.setattr(harness, "draw_plots", lambda *_: None)
    assert next(harness.registry["ofs_strips"](seed=1)).function.descriptors["strips"] == 64
    printed = cli("benchmark", "ofs_strips", "--budget", 2, "--runs", 1, "--out", tmp_path / "runs", "--json").json
    assert {row["optimizer"] for row in printed["optimizers"]} == set(PLANS["ofs_strips"].optimizers)
    assert all(0.02 < row["median"] < 1 for row in printed["optimizers"])
