"""Seeded draws repeat, and draws that should be independent do not."""

import multiprocessing
import pickle
import random
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from helpers import WAVELENGTH, wavy_curves

import ng_ofs

LIBRARY = (WAVELENGTH, wavy_curves(40))
PICKS = np.arange(6) * 5


def function(seed=0):
    return ng_ofs.OFSFunction(LIBRARY, num_filters=6, seed=seed)


def sent(original):
    return pickle.loads(pickle.dumps(original))


@pytest.mark.parametrize("optimizer", ["LognormalDiscreteOnePlusOne", "CmaFmin2"])
@pytest.mark.parametrize("seed", [1, 2**40])
def test_the_seed_reaches_optimizers_that_use_the_global_generators(optimizer, seed):
    found = []
    for outside in (0, 1):
        np.random.seed(outside)
        random.seed(outside)
        found.append(ng_ofs.select(LIBRARY, None, 6, optimizer=optimizer, budget=60, samples=2, seed=seed).filters)
        assert np.random.random() == np.random.RandomState(outside).random()
        assert random.random() == random.Random(outside).random()
    assert found[0] == found[1]


def test_an_optimizer_that_takes_no_start_is_refused():
    with pytest.raises(ng_ofs.InputError, match="IsoEMNA cannot start"):
        ng_ofs.select(LIBRARY, None, 6, optimizer="IsoEMNA", budget=5)


def test_repeats_in_a_process_pool_scatter_as_they_do_without_one():
    here = function()
    expected = [here(PICKS) for _ in range(100)]
    with ProcessPoolExecutor(1) as pool:
        first, again = (list(pool.map(function(), [PICKS] * 100)) for _ in range(2))
    assert len(set(first)) == 100 and first == again
    assert np.std(first) == pytest.approx(np.std(expected), rel=0.3)


def forked(action):
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    worker = context.Process(target=lambda: results.put(action()))
    worker.start()
    worker.join()
    return results.get() if worker.exitcode == 0 else pytest.fail("The worker failed.")


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork on this system")
def test_forked_workers_draw_their_own_noise_which_a_seed_repeats():
    def draws():
        here = sent(function())
        return [here(PICKS), *(forked(lambda: here(PICKS)) for _ in range(3)), here(PICKS)]

    first, alone = draws(), function()
    assert len(set(first)) == 5 and draws() == first and first[::4] == [alone(PICKS), alone(PICKS)]

    def seeded_there():
        alone.parametrization.random_state.seed(5)
        return alone(PICKS)

    assert forked(seeded_there) == seeded_there()


def test_pickles_of_pickles_differ_too():
    original = function(seed=None)
    children = [sent(original) for _ in range(3)]
    assert len({sent(child)(PICKS) for child in children for _ in range(3)}) == 9


def test_each_checkpoint_goes_on_as_the_original_does():
    original = function()
    for _ in range(3):
        assert sent(original)(PICKS) == original(PICKS)


def test_a_pickle_that_is_seeded_or_copied_afterwards_follows_that_seed():
    original, losses = function(), set()
    for _ in range(3):
        twin = sent(original)
        assert twin.copy()(PICKS) == function()(PICKS)
        twin.parametrization.random_state.seed(5)
        losses.add(twin(PICKS))
    assert len(losses) == 1
