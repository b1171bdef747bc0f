"""Whole commands: time, memory, the one-time compilation, and Exchange on a larger library."""

import json
import tempfile
from pathlib import Path

from common import FLAGS, TOLERANCES, enlarged, finish, problem, process, seconds, show  # isort: skip

import numpy as np

from ng_ofs.design.bound import lower_bound
from ng_ofs.design.exchange import exchange
from ng_ofs.design.problem import Problem
from ng_ofs.files.problem import load_problem


def search_seconds(task: Problem) -> float:
    return seconds(
        lambda: (
            exchange(task.simulator, task.rules, np.random.default_rng(0)),
            lower_bound(task.simulator, task.rules),
        )
    )


with tempfile.TemporaryDirectory() as name:
    folder, select = Path(name), ["-m", "ng_ofs", "select", *FLAGS]
    cache = {"NUMBA_CACHE_DIR": str(folder / "compiled")}
    cold, warm = process(*select, **cache), process(*select, **cache)
    show("select, s", warm[0], most=6)
    show("select, MB", warm[1], most=500)
    show("select, one-time compilation, s", cold[0] - warm[0])
    show("select, MB while compiling", cold[1], most=500)
    show("select --out, s", process(*select, "--out", folder / "out", **cache)[0], most=6)
    show("--help, s", process("-m", "ng_ofs", "--help")[0])
    for _ in range(2):
        umda = process(*select, "--optimizer", "UMDAUPLSDist", **cache)
    show("select --optimizer UMDAUPLSDist, s", umda[0], most=30)
    show("select --optimizer UMDAUPLSDist, MB", umda[1], most=500)
    study = "[tolerances]\n" + "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in TOLERANCES["tolerances"].items()
    )
    (folder / "study.toml").write_text(study)
    show("select with tolerances, s", process(*select, "--config", folder / "study.toml", **cache)[0], most=15)

    usual = problem()
    library = usual.simulator.library
    np.savez(
        folder / "large.npz", wavelength_nm=library.grid.wavelength_nm, transmission=enlarged(library.transmission, 10)
    )
    search_seconds(usual)
    small = search_seconds(usual)
    show("Exchange and bound, s", small, most=2)
    show(
        "the same with 10 times the filters / that", search_seconds(load_problem(folder / "large.npz")) / small, most=12
    )
    large = process("-m", "ng_ofs", "select", "--library", folder / "large.npz", **cache)
    show("select with 10 times the filters, MB", large[1], most=1000)

    plan = ["-m", "ng_ofs", "benchmark", "ofs_distance", *FLAGS, "--runs", 4]
    one, two = (process(*plan, "--workers", count, "--out", folder / f"workers{count}") for count in (1, 2))
    show("benchmark of 36 runs: one worker / two", one[0] / two[0], least=1.7)
    show("benchmark, MB of the largest process", max(one[1], two[1]), most=1000)
    show("ofs_smoke, s", process("-m", "ng_ofs", "benchmark", "ofs_smoke", "--out", folder / "smoke")[0], most=60)
finish()
