"""Real scenes: the cost of the fine light, and its agreement with HAPI, SRON and SciPy. Needs NG_OFS_REFERENCE."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from oracles import PlainRealScene, hapi_cross_section, sron_radiance_differences

import ng_ofs
from benchmarks.common import REFERENCE, enlarged, finish, paper_top, seconds, show
from ng_ofs.air.builtin import afgl_profile
from ng_ofs.air.hitran import read_lines
from ng_ofs.physics.spectroscopy.cross_section import WING_PER_CM, CrossSection
from ng_ofs.study.problem import load_problem

if REFERENCE is None:
    raise SystemExit(__doc__)
PRESET, rng = {"preset": "real-scenes"}, np.random.default_rng(0)
simulator = load_problem(REFERENCE / "sron-filters", **PRESET).simulator
library = simulator.library.grid.wavelength_nm, simulator.library.transmission
optimum = np.array(ng_ofs.select(library, samples=2, **PRESET).filters)


def against_hapi(gas: str, path: Path, folder: Path) -> None:
    """All 20 layers over the methane band. HAPI gets only the lines that reach it, and neither reading is timed."""
    wavenumber, layers = 1e7 / np.linspace(1670, 1625, 11251), afgl_profile("us-standard").layers([gas], {})
    reach = wavenumber[0] - WING_PER_CM, wavenumber[-1] + WING_PER_CM
    near = [line for line in path.read_text().splitlines(keepends=True) if reach[0] <= float(line[3:15]) <= reach[1]]
    (path := folder / path.name).write_text("".join(near))
    conditions = list(zip(layers.pressure_hpa, layers.temperature_k, layers.share(gas), strict=True))
    section, ours, theirs = CrossSection(read_lines([path], *reach)[0], wavenumber), [], []
    section.cm2(*conditions[0]), hapi_cross_section(path, folder, wavenumber, *conditions[0])
    own_time = seconds(lambda: ours.extend(section.cm2(*layer) for layer in conditions))
    hapi_time = seconds(lambda: theirs.extend(hapi_cross_section(path, folder, wavenumber, *c) for c in conditions))
    miss = (np.abs(np.subtract(ours, theirs)).max(axis=1) / np.max(theirs, axis=1)).max()
    show(f"{gas}: largest difference from HAPI in any layer / its peak", miss, most=1e-3)
    show(f"{gas}: HAPI's time / ours", hapi_time / own_time, least=10)


with tempfile.TemporaryDirectory() as name:
    for stem in ("CH4_iso1_5935-6309", "H2O_iso1_5900-6450", "CO2_iso1_5935-6309"):
        against_hapi(stem[:3], REFERENCE / "lines" / f"{stem}.par", Path(name))
for number, (mean, rms) in enumerate(sron_radiance_differences(REFERENCE / "sron-radiance"), 1):
    show(f"SRON's radiance {number}: |relative difference of the mean|", abs(mean), most=0.005)
    show("    rms in 0.2 nm bins", rms, most=0.005)

selections = [optimum, paper_top(), *(rng.choice(4374, 16, replace=False) for _ in range(20))]
misses = [PlainRealScene(library[1][picks]).differences_from(simulator, picks, 50, rng) for picks in selections]
show("largest difference from SciPy in 22 × 50 draws, in standard deviations", np.max(misses), most=0.01)

paper, real = (ng_ofs.OFSFunction(library, seed=0, preset=preset) for preset in ("paper", "real-scenes"))
paper(optimum), real(optimum)
for title, many in (("the optimum", [optimum] * 300), ("random selections", rng.integers(4374, size=(300, 16)))):
    times = np.array([[seconds(lambda f=f, p=picks: f(p), 5) for f in (paper, real)] for picks in many])
    show(f"{title}: an evaluation / one of the paper's, median", np.median(times[:, 1] / times[:, 0]), most=3)


def cost(curves: np.ndarray, air: object) -> np.ndarray:
    """Seconds and peak MB of loading a study and judging a selection."""
    tracemalloc.start()
    time = seconds(lambda: ng_ofs.evaluate(optimum, (library[0], curves), air, samples=1000, **PRESET))
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return np.array([time, peak])


# If the cost grew as filters × samples, finer light would add five times as much with five times the filters.
airs = [ng_ofs.atmosphere(REFERENCE / "lines", step=step).filter(regex="^(?!layer)") for step in (0.004, 0.001)]
few, many = (
    np.array([np.min([cost(curves, air) for _ in range(3)], axis=0) for air in airs])
    for curves in (library[1], enlarged(library[1], 5))
)
for column, unit in enumerate(("time", "memory")):
    additive = many[0, column] + few[1, column] - few[0, column]
    show(f"5 × the filters and 4 × the samples: {unit} / the sum of each alone", many[1, column] / additive, most=1.3)
finish()
