import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ng_ofs.errors import Notice
from ng_ofs.optics import Cone, Layer, Material, Resolution, Stack, curves
from ng_ofs.recipes import compute_curves, read_recipe

HOLE = {"shape": "circle", "lattice_nm": 700, "width_nm": [200, 250, 300, 350, 400, 450]}
RECIPE = {
    "format": 1,
    "substrate": "SiO2",
    "orders": 21,
    "layers": [{"material": "Si", "thickness_nm": 400, "hole": HOLE}],
}
LIGHT = np.linspace(1625, 1670, 10), Cone(0.07), Resolution()


@pytest.fixture
def stacks(tmp_path, monkeypatch):
    monkeypatch.setenv("NG_OFS_CACHE", str(tmp_path))
    recipe = read_recipe(RECIPE)
    return recipe.stacks(recipe.filters)


def solved(stacks, light=LIGHT):
    """How many had to be solved; the curves must be right in any case."""
    reports = []
    with ThreadPoolExecutor(1) as pool:
        result = compute_curves(stacks, *light, progress=lambda *both: reports.append(both), executor=pool, cache=True)
    assert result == pytest.approx(curves(stacks, *light), abs=1e-9)
    assert not reports or reports[-1] == (len(stacks), len(stacks))
    return len(reports[1:])


def test_the_cache_goes_by_content(stacks):
    assert [solved(stacks[:2]), solved(stacks[::-1]), solved(stacks)] == [2, 4, 0]
    (wavelength_nm, cone, fine), stack = LIGHT, stacks[0]
    for light in (
        (wavelength_nm + 0.01, cone, fine),
        (wavelength_nm, Cone(), fine),
        (wavelength_nm, cone, fine.times(2)),
    ):
        assert solved([stack], light) == 1
    layer = stack.layers[0]
    others = [layer._replace(material=Material("Si", n=(3.6,))), layer._replace(thickness_nm=401)]
    others += [layer._replace(hole=layer.hole._replace(orders=29))]
    assert solved([stack._replace(layers=(other,)) for other in others] + [Stack(stack.layers)]) == 4


@pytest.mark.parametrize(
    ("damage", "lost"),
    [(lambda whole: whole[:-5], 1), (lambda whole: whole[:40] + b"12345678" + whole[48:], 1), (lambda _: b"junk", 3)],
)
def test_a_damaged_cache_is_computed_again(damage, lost, stacks, tmp_path):
    solved(stacks[:3])
    (path,) = (tmp_path / "crystals").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(Notice, match="damaged"):
        assert solved(stacks[:3]) == lost
    assert solved(stacks[:3]) == 0


def test_a_cache_that_cannot_be_written_costs_only_time(stacks, tmp_path):
    (tmp_path / "crystals").write_text("in the way")
    with pytest.warns(Notice, match="not kept"):
        assert solved(stacks[:2]) == 2


def test_films_and_twins_among_crystals_and_no_cache_unasked(stacks, tmp_path):
    mixed = [stacks[0], Stack((Layer(Material.constant(2), 100),)), stacks[1], stacks[0]]
    assert compute_curves(mixed, *LIGHT) == pytest.approx(curves(mixed, *LIGHT), abs=1e-9)
    assert not list(tmp_path.iterdir())


def test_a_dask_client_solves_crystals_and_the_cache_stays_here(stacks):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        result = compute_curves(stacks, *LIGHT, executor=client, cache=True)
        assert client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1] == len(stacks)
    assert result == pytest.approx(curves(stacks, *LIGHT), abs=1e-9) and solved(stacks) == 0


def test_a_script_on_all_cores_resumes_after_a_kill_and_leaves_no_workers(stacks, tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, numpy as np\n"
        "from ng_ofs.optics import Cone, Resolution\n"
        "from ng_ofs.recipes import compute_curves, read_recipe\n"
        f"recipe = read_recipe({RECIPE})\n"
        "light = np.linspace(1625, 1670, 10), Cone(0.07), Resolution()\n"
        "die = lambda done, total: done == 4 and os._exit(9)\n"
        "compute_curves(recipe.stacks(recipe.filters), *light, progress=die, cache=True)\n"
    )
    # The pipes close only when the workers have ended too.
    done = subprocess.run([sys.executable, tmp_path / "script.py"], env=os.environ, capture_output=True, timeout=120)
    assert done.returncode == 9 and solved(stacks) == 2
