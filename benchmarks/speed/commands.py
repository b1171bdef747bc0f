"""Whole commands: time, memory and the one-time compilation."""

import json
import tempfile
from pathlib import Path

from benchmarks.common import FLAGS, TOLERANCES, finish, process, show

with tempfile.TemporaryDirectory() as name:
    folder, select = Path(name), ["-m", "ng_ofs", "select", *FLAGS]
    cache = {"NUMBA_CACHE_DIR": str(folder / "compiled")}
    cold, warm = process(*select, **cache), process(*select, **cache)
    show("select, s", warm[0], most=6)
    show("select, MB", warm[1], most=500)
    show("select, one-time compilation, s", cold[0] - warm[0])
    show("select, MB while compiling", cold[1], most=500)
    runs = [process(*select[:3], *FLAGS[:2], *p, **cache) for _ in range(3) for p in ((), ("--preset", "real-scenes"))]
    paper, real = (min(run[0] for run in runs[start::2]) for start in (0, 1))
    show("select --preset real-scenes / select", real / paper, most=2)
    show("select --preset real-scenes, MB", runs[-1][1], most=500)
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

    plan = ["-m", "ng_ofs", "benchmark", "ofs_distance", *FLAGS, "--runs", 4]
    one, two = (process(*plan, "--workers", count, "--out", folder / f"workers{count}") for count in (1, 2))
    show("benchmark of 36 runs: one worker / two", one[0] / two[0], least=1.7)
    show("benchmark, MB of the largest process", max(one[1], two[1]), most=1000)
    show("ofs_smoke, s", process("-m", "ng_ofs", "benchmark", "ofs_smoke", "--out", folder / "smoke")[0], most=60)
finish()
