"""Reading large tables: against release 0.2, against a quarter of their size, and against NumPy.

Needs 2 GB of disk and the project's git history. Times are CPU times.
"""

import io
import resource
import subprocess
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import finish, process, show
from ng_ofs.study.atmosphere_columns import find_columns

RELEASE = "b77004d"
AXIS = [f"{nm:.4f}" for nm in np.linspace(1620, 1675, 2000)]


def write_wide(path: Path, filters: int, by_row: bool) -> None:
    rng, labels = np.random.default_rng(0), [f"F{index}" for index in range(filters)]
    across, down = (AXIS, labels) if by_row else (labels, AXIS)
    rows = [",".join(f"{value:.5f}" for value in rng.random(len(across))) for _ in range(20)]
    with path.open("w") as file:
        file.write(",".join(["wavelength_nm", *across]) + "\n")
        file.writelines(f"{lead},{rows[index % 20]}\n" for index, lead in enumerate(down))


def write_long(path: Path, rows: int) -> None:
    curve = "".join(
        f"@,{nm},{value:.5f}\n" for nm, value in zip(AXIS, np.random.default_rng(0).random(2000), strict=True)
    )
    with path.open("w") as file:
        file.write("filter,wavelength_nm,transmission\n")
        file.writelines(curve.replace("@", f"F{index}") for index in range(rows // len(AXIS)))


def cost(*arguments: object, **environment: str) -> tuple[float, float]:
    """The CPU seconds and the peak MB of a Python process."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    megabytes = process("-P", *arguments, **environment)[1]
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, megabytes


def reading(path: Path, **environment: str) -> tuple[float, float]:
    return cost("-m", "ng_ofs", "library", "--library", path, **environment)


def against_release(name: str, path: Path, release: Path) -> tuple[float, float]:
    now, then = reading(path), reading(path, PYTHONPATH=str(release))
    show(f"{name}: s", now[0])
    show("    over that of release 0.2", now[0] / then[0], most=1)
    show("    memory over that of release 0.2", now[1] / then[1])
    return now


def show_growth(name: str, quarter: tuple[float, float], whole: tuple[float, float]) -> None:
    for unit, small, large in zip(("s", "MB"), quarter, whole, strict=True):
        show(f"{name}: {unit}", large)
        show("    over that of a quarter (linear growth gives 4)", large / small, most=4.6)


def cpu_seconds(action, *arguments, **options) -> float:
    start = time.process_time()
    action(*arguments, **options)
    return time.process_time() - start


with tempfile.TemporaryDirectory() as name:
    path, release = Path(name) / "library.csv", Path(name) / "release"
    archive = subprocess.check_output(["git", "archive", RELEASE, "ng_ofs"], cwd=Path(__file__).parents[2])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(release, filter="data")
    cost("-m", "compileall", "-q", release)
    for by_row in (False, True):
        shape = f"filters × 2,000 wavelengths, a {'row' if by_row else 'column'} per filter"
        write_wide(path, 12_500, by_row)
        quarter = against_release(f"12,500 {shape}", path, release)
        write_wide(path, 50_000, by_row)
        whole = reading(path)
        show_growth(f"50,000 {shape}", quarter, whole)

    (folder := Path(name) / "folder").mkdir()
    for index in range(1000):
        write_wide(folder / f"F{index}.csv", 1, by_row=False)
    against_release("a folder of 1,000 files", folder, release)

    write_wide(path, 110_000, by_row=True)
    code = "import sys, ng_ofs\ntry: ng_ofs.select(sys.argv[1])\nexcept ng_ofs.InputError: pass\nelse: sys.exit(1)"
    show("refusing 110,000 filters / reading 50,000", cost("-c", code, path)[0] / whole[0], most=0.2)

    write_long(path, 2_500_000)
    quarter = against_release("a long table of 2.5 million rows", path, release)
    write_long(path, 10_000_000)
    show_growth("a long table of 10 million rows", quarter, reading(path))

    table = np.column_stack([np.linspace(1600, 1700, 100_000), np.random.default_rng(0).random((100_000, 79))])
    header = ",".join(["wavelength_nm", *(f"tau_G{index}" for index in range(79))])
    np.savetxt(path, table, "%.8g", ",", header=header, comments="")
    seconds = cpu_seconds(find_columns, path, None, None)
    show("an atmosphere of 100,000 rows × 80 columns: s", seconds)
    show("    over that of numpy.loadtxt", seconds / cpu_seconds(np.loadtxt, path, delimiter=",", skiprows=1))
finish()
