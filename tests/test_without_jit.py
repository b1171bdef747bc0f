"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, and every command gives what it gives when compiled."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from in_process import cli

import ng_ofs

CURVES = "--library library.csv --config study.toml --samples 10"
RECIPE = "--library films.toml --config study.toml"
# Each command, and the key of its result that is compared. `landscape` and the benchmarks on a library use the same
# kernels, but with so many draws that they take minutes as plain Python.
COMMANDS = {
    "library --library films.toml --at 1650": "transmission_at",
    "atmosphere --lines lines.par --band 1650,1650.2 --out air.csv": "gases.CH4.integral_nm",
    f"evaluate 0,2,4,5 {CURVES} --preset flight": "total_mse",
    f"select {CURVES} --budget 1 --preset real-scenes": "lower_bound",
    f"select {CURVES} --optimizer MultisetOpt --budget 24": "mse",
    f"select {CURVES} --optimizer UMDAUPLSDist --budget 10": "mse",
    f"select {RECIPE} --samples 10 --budget 1 --refine --effort 0.0001": "refined.grid_linear_mse",
    f"sweep {CURVES} --num-filters 3": "rows.0.mse",
    f"benchmark ofs_films {RECIPE} --optimizers RandomSearch --runs 1 --budget 2 --out runs": "optimizers.0.median",
    "report runs": "cases.geometry.optimizers.RandomSearch.median",
}
STUDY = """
instrument = { band_nm = [1662, 1668], bin_nm = 1 }
retrieval.fit = ["CH4", "albedo"]
selection.num_filters = 3
"""
FILMS = """
format = 1
substrate = "air"
layers = [{ material = "Si", thickness_nm = { from = 20000, to = 60000, step = 8050 } }]
"""


def results(folder):
    wavelength_nm = np.linspace(1600, 1700, 201)
    curves = 0.5 + 0.4 * np.sin(np.outer(wavelength_nm, np.linspace(0.3, 1.5, 6)))
    table = np.column_stack([wavelength_nm, curves])
    np.savetxt(folder / "library.csv", table, delimiter=",", header="wavelength_nm,F1,F2,F3,F4,F5,F6", comments="")
    (folder / "study.toml").write_text(STUDY)
    (folder / "films.toml").write_text(FILMS)
    shutil.copy(Path(__file__).parent / "release" / "0.2" / "lines.par", folder)
    found = {}
    with contextlib.chdir(folder), mock.patch("ng_ofs.benchmark.harness.draw_plots"):  # they are slow
        for command, keys in COMMANDS.items():
            found[command] = cli(*command.split(), "--json").json
            for key in keys.split("."):
                found[command] = found[command][int(key) if key.isdigit() else key]
    return found | {"mutation": ng_ofs.distance_mutation([3, 20], 5, np.arange(30.0), seed=0, budget=20).tolist()}


def test_the_commands_give_the_same_results_as_plain_python(tmp_path_factory):
    folder, cache = tmp_path_factory.mktemp("plain"), tmp_path_factory.mktemp("cache")
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run([sys.executable, __file__, folder], env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not list(cache.iterdir())
    plain = json.loads(done.stdout)
    for command, compiled in results(tmp_path_factory.mktemp("compiled")).items():
        assert plain[command] == pytest.approx(compiled, rel=1e-5), command


if __name__ == "__main__":
    print(json.dumps(results(Path(sys.argv[1]))))
