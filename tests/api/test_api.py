import itertools
import json
import pickle
import threading

import nevergrad as ng
import numpy as np
import pytest
from helpers import TOLERANCES, WAVELENGTH, wavy_curves

import ng_ofs
from ng_ofs import InputError, OFSFunction
from ng_ofs.study.problem import load_problem

LIBRARY = (WAVELENGTH, wavy_curves(60))
PICKS = list(range(16))
KEYS = {
    "filters",
    "labels",
    "pixels",
    "mse",
    "mse_stderr",
    "samples",
    "bias",
    "precision",
    "linear_mse",
    "baseline_mse",
}


def select(**arguments):
    return ng_ofs.select(LIBRARY, samples=2000, **{"budget": 60} | arguments)


def test_the_function_is_noisy_seedable_and_picklable():
    function = OFSFunction(LIBRARY, seed=1)
    first = [function(PICKS) for _ in range(3)]
    assert len(set(first)) == 3
    assert (
        first[0] == OFSFunction(LIBRARY, seed=1)(PICKS) == function.copy()(PICKS) != OFSFunction(LIBRARY, seed=2)(PICKS)
    )
    assert pickle.loads(pickle.dumps(function))(PICKS) == function(PICKS)
    unseeded = OFSFunction(LIBRARY)
    assert unseeded.copy()(PICKS) != unseeded.copy()(PICKS)
    assert unseeded.copy().parametrization.features is unseeded.parametrization.features
    with pytest.raises(InputError, match="out of range"):
        function([60] * 16)


def test_copies_sent_to_a_process_pool_do_not_share_their_noise():
    sent = pickle.dumps(OFSFunction((WAVELENGTH, np.tile(wavy_curves(16), (2, 1))), seed=0))
    assert pickle.loads(sent)(PICKS) != pytest.approx(pickle.loads(sent)(np.add(PICKS, 16)), rel=1e-6)


def test_the_final_evaluation_takes_ten_thousand_draws():
    function = OFSFunction(LIBRARY, samples=10, seed=0)
    candidate = function.parametrization.spawn_child(new_value=PICKS)
    finals = [function.evaluation_function(candidate) for _ in range(30)]
    assert np.std(finals) / np.mean(finals) == pytest.approx(np.sqrt(2 / 10_000), rel=0.4)


def test_umda_on_the_real_library(real, cases):
    function = OFSFunction(real, seed=0)
    picks = ng.optimizers.registry["UMDAUPLSDist"](function.parametrization, budget=2100).minimize(function).value
    error = [
        real.simulator.linear_mse(real.simulator.allocate(np.array(p))) for p in (picks, cases["baseline"]["filters"])
    ]
    assert len(set(picks)) == 16 and error[0] < error[1] / 3


def test_select_is_repeatable_and_agrees_with_evaluate():
    result = select(seed=3)
    assert result == select(seed=3)
    assert result.to_dict().keys() >= KEYS | {"optimizer", "evaluations", "seed", "lower_bound"}
    assert "total_mse" not in result.to_dict() and "error_budget" not in result.to_dict()
    assert ng_ofs.evaluate(result.labels, LIBRARY, samples=2000, seed=3).mse == result.mse
    assert result.lower_bound <= result.linear_mse == pytest.approx(result.mse, abs=4 * result.mse_stderr)
    assert result.precision_ppb == pytest.approx(2000 * result.mse**0.5)


def test_zero_tolerances_change_nothing():
    assert select(config={"tolerances": {"gain": 0}, "scenes": [{}]}) == select()


def test_the_budget_adds_up_and_the_search_minimizes_it():
    config = {"tolerances": TOLERANCES | {"shift_nm": 0.002}}
    robust = ng_ofs.select(LIBRARY, config=config, budget=60)
    assert list(robust.error_budget) == ["noise", *TOLERANCES]
    assert sum(robust.error_budget.values()) == pytest.approx(robust.total_mse, rel=0.05)
    assert robust.proven_optimal and robust.lower_bound == robust.linear_total_mse
    assert robust.linear_total_mse < ng_ofs.evaluate(select().filters, LIBRARY, config=config).linear_total_mse
    assert OFSFunction(LIBRARY, config=config, samples=20_000, seed=0)(robust.filters) == pytest.approx(
        robust.total_mse, rel=0.05
    )


def test_filter_loss_is_the_error_without_that_filter_and_its_pixels():
    whole = ng_ofs.evaluate(PICKS, LIBRARY, samples=10)
    rest = ng_ofs.evaluate(PICKS[1:], LIBRARY, config={"instrument": {"pixels": 600}}, samples=10)
    assert whole.filter_loss[0] == pytest.approx(rest.linear_mse)
    assert ng_ofs.evaluate(PICKS[:4], LIBRARY, samples=10).filter_loss == [None] * 4


@pytest.mark.parametrize("optimizer", ["Exchange", "MultisetOpt", "UMDAUPLSDist", "DDEA", "NGOpt"])
def test_every_optimizer_keeps_include_and_exclude(optimizer):
    result = select(
        optimizer=optimizer, config={"selection": {"include": ["filter 5"], "exclude": list(range(20, 60))}}
    )
    assert 5 in result.filters and max(result.filters) < 20 and len(result.filters) == 16
    assert (result.lower_bound is None) == (optimizer != "Exchange")


@pytest.mark.parametrize("rule", [{"uneven_pixels": True}, {"default_cost": 1, "max_cost": 20}])
def test_an_optimizer_refuses_what_it_cannot_honour(rule):
    with pytest.raises(InputError, match="Only Exchange can honour"):
        select(optimizer="MultisetOpt", config={"selection": rule})


@pytest.mark.parametrize(("fault", "raised"), [(TypeError, InputError), (KeyboardInterrupt, KeyboardInterrupt)])
def test_a_foreign_optimizer_that_breaks_leaves_no_thread_waiting(fault, raised, monkeypatch):
    threads = []

    def breaking(parametrization, budget):
        def on_tell(optimizer, *_):
            if optimizer.num_tell == 5:
                threads.append(optimizer._messaging_thread._thread)
                raise fault("no more")

        optimizer = ng.optimizers.Powell(parametrization, budget)
        optimizer.register_callback("tell", on_tell)
        return optimizer

    monkeypatch.setitem(ng.optimizers.registry, "Breaking", breaking)
    with pytest.raises(raised, match="no more") as kept:  # its traceback keeps the optimizer alive
        select(optimizer="Breaking")
    threads[0].join(10)
    assert threads[0] not in threading.enumerate() and kept.traceback


@pytest.mark.parametrize("optimizer", ["Exchange", "UMDAUPLS"])
def test_alternatives_differ(optimizer):
    result = select(optimizer=optimizer, alternatives=3, config={"selection": {"min_distance": 0.02}})
    values = load_problem(LIBRARY).simulator.line_overlap
    assert len(result.alternatives) == 3 and result.alternatives[0].filters == result.filters
    for first, second in itertools.combinations(result.alternatives, 2):
        assert ng_ofs.assignment_distance(first.filters, second.filters, values) >= 0.02 - 1e-12


def test_results_are_written_and_never_overwritten_unasked(tmp_path):
    config = {"selection": {"uneven_pixels": True, "num_filters": 6}}
    result = select(out=tmp_path, config=config, alternatives=2)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored.items() >= result.to_dict().items()
    assert stored["format"] == 1 and stored["settings"]["instrument"]["pixels"] == 640
    assert len(stored["inputs"]["library"]["sha256"]) == 64 and stored["versions"]["ng_ofs"] == ng_ofs.__version__
    again = ng_ofs.evaluate(tmp_path / "selection.csv", LIBRARY, samples=2000)
    assert len(set(result.pixels)) > 2 and (again.pixels, again.mse) == (result.pixels, result.mse)
    with pytest.raises(InputError, match="--overwrite"):
        select(out=tmp_path)
    assert json.loads((tmp_path / "result.json").read_text()) == stored
    select(out=tmp_path, overwrite=True)
    assert json.loads((tmp_path / "result.json").read_text()) != stored


def test_sweep(tmp_path):
    rows = ng_ofs.sweep(LIBRARY, num_filters=[8, 4], samples=2000, out=tmp_path).rows
    assert [len(set(row.filters)) for row in rows] == [4, 8]
    assert rows[1].linear_mse == select(num_filters=8, budget=None).linear_mse
    assert {path.name for path in tmp_path.iterdir()} == {"sweep.csv", "sweep.json", "sweep.png"}
    with pytest.raises(InputError, match="fits 4 parameters"):
        ng_ofs.sweep(LIBRARY, num_filters=[3])


def test_a_library_that_can_determine_nothing():
    with pytest.raises(InputError, match="too much alike"):
        ng_ofs.select((WAVELENGTH, np.linspace(0.1, 0.9, 20)[:, None] * np.ones(225)), budget=5)
