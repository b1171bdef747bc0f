"""Checkpoints, and what release 0.1 did and stored.

dumps-0.1.pkl.gz was pickled by that release. It holds optimizers after 22 of 40 evaluations of `squared_miss`, each
with a candidate that is still to be told and the lowest valid loss so far. SkoptBO was also told a lower loss with a
constraint violation.
"""

import gzip
import pickle
from pathlib import Path

import nevergrad as ng
import numpy as np
import pytest

from ng_ofs import ConfiguredDDEA, InputError, Multiset

VALUES = np.random.default_rng(0).random(60)
# What release 0.1 asked for in 120 evaluations: the sum of all picks, each times its position.
CHECKSUMS = {
    "MuPlusLambdaEA": 55176,
    "CrossoverEA": 49137,
    "DDEA": 53374,
    "DDCrossoverEA": 54001,
    "DDCrossoverEAD2": 51090,
    "UMDA": 57959,
    "UMDAU": 59720,
    "UMDAUPLS": 55603,
    "UMDAUPLSDist": 51316,
    "UMDAUPLSDistD2": 53421,
    "MIES": 57895,
}


def squared_miss(value):
    return float(np.sum((np.array(value) - 0.3) ** 2))


def test_dumps_of_the_first_release_keep_their_evaluations_and_go_on():
    stored = pickle.loads(gzip.decompress(Path(__file__).with_name("dumps-0.1.pkl.gz").read_bytes()))
    assert len(stored) == 8
    for name, (optimizer, pending, lowest) in stored.items():
        assert squared_miss(optimizer.recommend().value) == optimizer.recommend().loss == lowest, name
        optimizer.tell(pending, squared_miss(pending.value))
        assert squared_miss(optimizer.minimize(squared_miss).value) <= lowest, name
        assert (optimizer.num_tell, pickle.loads(pickle.dumps(optimizer)).num_tell) == (40, 40), name


@pytest.mark.parametrize("name", CHECKSUMS)
def test_seeded_runs_are_those_of_the_first_release(name):
    space, checksum = Multiset(60, 5, distance=VALUES, second_distance=VALUES**2), 0
    space.random_state.seed(0)
    optimizer = ng.optimizers.registry[name](space, budget=120)
    for _ in range(120):
        candidate = optimizer.ask()
        optimizer.tell(candidate, float(VALUES[candidate.value].sum()))
        checksum += candidate.value @ np.arange(1, 6)
    assert checksum == CHECKSUMS[name]


@pytest.mark.filterwarnings("ignore:Lambda as constraint")
@pytest.mark.parametrize("name", ["DDEA", "MultisetOpt", "DiscreteOnePlusOne", "own distance"])
def test_lambdas_survive_a_dump(name, tmp_path):
    weight = 2.0
    space = Multiset(50, 3, distance=lambda i, j: weight * abs(i - j))
    if name != "DiscreteOnePlusOne":  # Nevergrad's own dump cannot store this one
        space.register_cheap_constraint(lambda picks: bool(picks.min() > 2))
    family = ng.optimizers.registry.get(name) or ConfiguredDDEA(distance=lambda i, j: (i - j) ** 2)
    optimizer = family(space, budget=25)
    optimizer.minimize(squared_miss)
    optimizer.dump(tmp_path / "state.pkl")
    loaded = family.load(tmp_path / "state.pkl")
    assert loaded.parametrization.distances[0].row(4)[7] == 6
    assert [loaded.ask().value.tolist() for _ in range(5)] == [optimizer.ask().value.tolist() for _ in range(5)]


def test_a_dump_from_a_later_release_is_refused():
    optimizer = ng.optimizers.registry["MIES"](Multiset(5, 2))
    state = optimizer.__getstate__()
    with pytest.raises(InputError, match="Update ng_ofs"):
        optimizer.__setstate__(state | {"dump_version": state["dump_version"] + 1})
