"""Reading a table of 50,000 filters × 2,000 wavelengths, against a quarter of it. Needs 2 GB of disk."""

import tempfile
from pathlib import Path

from common import finish, process, show  # isort: skip (it limits NumPy's threads)

import numpy as np

AXIS = [f"{nm:.4f}" for nm in np.linspace(1620, 1675, 2000)]


def write(path: Path, filters: int, by_row: bool) -> None:
    rng, labels = np.random.default_rng(0), [f"F{index}" for index in range(filters)]
    across, down = (AXIS, labels) if by_row else (labels, AXIS)
    rows = [",".join(f"{value:.5f}" for value in rng.random(len(across))) for _ in range(20)]
    with path.open("w") as file:
        file.write(",".join(["wavelength_nm", *across]) + "\n")
        file.writelines(f"{lead},{rows[index % 20]}\n" for index, lead in enumerate(down))


with tempfile.TemporaryDirectory() as name:
    path = Path(name) / "library.csv"
    for by_row in (False, True):
        measured = []
        for filters in (12_500, 50_000):
            write(path, filters, by_row)
            measured.append(process("-m", "ng_ofs", "library", "--library", path)[:2])
        for unit, quarter, whole in zip(("s", "MB"), *measured, strict=True):
            show(f"a {'row' if by_row else 'column'} per filter: {unit}", whole)
            show("    over that of a quarter (linear growth gives 4)", whole / quarter, most=4.6)
    write(path, 110_000, by_row=True)
    code = "import sys, ng_ofs\ntry: ng_ofs.select(sys.argv[1])\nexcept ng_ofs.InputError as error: print(error)"
    refusal_s, _, message = process("-c", code, path)
    show("refusing 110,000 filters / reading 50,000", refusal_s / measured[1][0], most=0.2)
    print(message)
finish()
