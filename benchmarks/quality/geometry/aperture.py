"""The methane error against the aperture, for SRON's filters, the best crystals and the best films.

It redraws docs/images/aperture.png. SRON's filters need NG_OFS_REFERENCE.
"""

import functools
import json
from pathlib import Path

import numpy as np

import ng_ofs
from benchmarks.common import REFERENCE, paper_top
from benchmarks.designs import FLIGHT, FOLDER, REAL_SCENES, design, percent
from ng_ofs.optics import Cone, Resolution
from ng_ofs.recipes import compute_curves, read_recipe
from ng_ofs.recipes.filters import JUDGING
from ng_ofs.report.drawing import new_figure, png, series_color
from ng_ofs.report.style import own_style
from ng_ofs.study.problem import load_problem
from ng_ofs.tables.output import write_atomically

DEFAULT_MM, APERTURES_MM, CRYSTAL_APERTURES_MM = 18, (6, 9, 13, 18, 25, 36), (9, 18, 36)
IMAGE = Path(__file__).parents[3] / "docs" / "images" / "aperture.png"


def study(aperture_mm):
    sides = {"aperture_along_mm": aperture_mm, "aperture_across_mm": aperture_mm}
    return REAL_SCENES | ({} if aperture_mm == DEFAULT_MM else {"instrument": sides})


@functools.cache
def rebuilt(picks):
    """SRON's filters from their geometry. Each is scaled as a whole, so that head-on it lies on SRON's own curve."""
    sron, recipe = load_problem(REFERENCE / "sron-filters").simulator.library, read_recipe("paper-crystals")
    by_label = dict(zip(recipe.labels(recipe.filters), recipe.filters, strict=True))
    distinct, counts = np.unique(picks, return_counts=True)
    stacks = recipe.stacks([by_label[sron.labels[index]] for index in distinct])
    ours_nm, their_nm, scales = np.linspace(1612, 1684, 721), sron.grid.wavelength_nm, np.linspace(0.993, 1.007, 561)
    curves = compute_curves(stacks, ours_nm, Cone(), Resolution().times(JUDGING), cache=True)
    lines = ["format = 1", f"substrate = {stacks[0].substrate.as_written()}", f"pixels = {(40 * counts).tolist()}"]
    lines += [f"orders = {stacks[0].layers[0].hole.orders}"]
    for index, stack, curve in zip(distinct, stacks, curves, strict=True):
        misfit = np.interp(their_nm / scales[:, None], ours_nm, curve) - sron.transmission[index]
        scale, (layer,) = scales[(misfit**2).sum(axis=1).argmin()], stack.layers
        thickness = f'{{ value = {scale * layer.thickness_nm}, tolerance_nm = 1, run = "slab" }}'
        width = f"{{ value = {scale * layer.hole.width_nm}, tolerance_nm = 2 }}"
        hole = f'{{ shape = "{layer.hole.shape}", lattice_nm = {scale * layer.hole.lattice_nm}, width_nm = {width} }}'
        lines += ["[[families]]", f"label = {json.dumps(sron.labels[index])}"]
        lines += [
            f"layers = [{{ material = {layer.material.as_written()}, thickness_nm = {thickness}, hole = {hole} }}]"
        ]
    path = FOLDER / f"sron-{sum(picks)}.toml"
    FOLDER.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines))
    return path


def as_designed(picks, config):
    return percent(ng_ofs.evaluate(picks, config=config, samples=2).linear_total_mse)


def sron_series():
    folder = REFERENCE / "sron-filters"
    optimum = ng_ofs.select(folder, config=REAL_SCENES, samples=100).filters
    for name, picks in (("the paper's selection", paper_top().tolist()), ("the best 16 of its library", optimum)):
        for config in (REAL_SCENES, FLIGHT):
            given = ng_ofs.evaluate(picks, folder, config=config, samples=100).linear_total_mse
            result = ng_ofs.evaluate(rebuilt(tuple(picks)), config=config, samples=100)
            errors = [percent(mse) for mse in (given, result.linear_total_mse, result.as_built.median_mse)]
            print(name, config["preset"], "head-on, in the cone, as built:", np.round(errors, 2), flush=True)
        head_on = as_designed(rebuilt(tuple(picks)), REAL_SCENES | {"instrument": {"f_number": np.inf}})
        print(f"{name}, rebuilt and head-on: {head_on:.2f}")
        yield name, APERTURES_MM, [[as_designed(rebuilt(tuple(picks)), study(mm))] for mm in APERTURES_MM]


def own_series():
    for name, recipe, apertures in (
        ("crystals, refined", "crystals", CRYSTAL_APERTURES_MM),
        ("cavities, refined", "cavities", APERTURES_MM),
        ("etalons, refined", "etalons", APERTURES_MM),
    ):
        yield name, apertures, [design(recipe, study(mm)).errors[:2] for mm in apertures]


@own_style()
def draw(series):
    figure, axes = new_figure(8, 5)
    for rank, (name, apertures, errors) in enumerate(series):
        designed, *built = np.array(errors).T
        axes.loglog(apertures, designed, "o-", color=series_color(rank), label=name)
        for each in built:
            axes.loglog(apertures, each, ":", color=series_color(rank))
    axes.plot([], [], ":", color="grey", label="the same, as built (median)")
    axes.set_xticks(APERTURES_MM, [f"{mm} mm, F/{6.7437 * DEFAULT_MM / mm:.3g}" for mm in APERTURES_MM], fontsize=8)
    axes.set_yticks([1, 2, 5, 10, 20, 50], ["1", "2", "5", "10", "20", "50"])
    axes.minorticks_off()
    axes.set(xlabel="side of the aperture", ylabel="methane error in real scenes, %")
    axes.legend(frameon=False, fontsize=8, ncols=3, loc="upper center")
    return png(figure)


def main():
    series = [*(sron_series() if REFERENCE else ()), *own_series()]
    for name, apertures, errors in series:
        print(name, {mm: np.round(each, 2).tolist() for mm, each in zip(apertures, errors, strict=True)})
    write_atomically(IMAGE, draw(series))


if __name__ == "__main__":
    main()
