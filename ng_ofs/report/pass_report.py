"""The report.html of a pass."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import ticker
from scipy import special

from ng_ofs.report.drawing import OTHER, OWN, literal, new_figure, png, series_color
from ng_ofs.report.map_figures import draw_map
from ng_ofs.report.page import Block, Picture, render
from ng_ofs.report.pass_tables import pass_summary, pass_tables
from ng_ofs.report.style import own_style
from ng_ofs.results import DetectionCurve, Flight

if TYPE_CHECKING:
    import xarray as xr


def pass_report(result: Flight) -> str:
    blocks: list[Block] = [pass_picture(result), *pass_tables(result)]
    if result.detection_curve is not None:
        figure = _curve_figure(result.detection_curve, result.detection_limit_kg_per_h)
        blocks.append(
            Picture("Probability of detection", figure, "Leaks lay anywhere on land, in winds of any direction.")
        )
    note = "The first row sees a point on the ground first. The design's filters are counted from 0."
    blocks.append(Picture("The strips on the detector", strips_figure(result.strips), note))
    return render("A pass over the ground", pass_summary(result), blocks)


def pass_picture(result: Flight, title: str = "The ground, the plume and the map", lead: str = "") -> Picture:
    note = (
        f"{lead}\nThe instrument flies from top to bottom. The true plume is drawn as a perfect retrieval would "
        "show it. Grey cells are water, cloud or gaps, and are not searched. "
        f"{result.dataset.attrs['ground_credit']}"
    )
    return Picture(title, maps_figure(result.dataset), note.strip())


@own_style()
def maps_figure(dataset: "xr.Dataset") -> bytes:
    along, across = (dataset[name].values / 1e3 for name in ("along_m", "across_m"))
    half_along, half_across = (along[1] - along[0]) / 2, (across[1] - across[0]) / 2
    extent = (across[0] - half_across, across[-1] + half_across, along[-1] + half_along, along[0] - half_along)
    ratio = (extent[2] - extent[3]) / (extent[1] - extent[0])
    figure, panels = new_figure(9.5, 1.5 + 7 * min(max(ratio, 0.4), 1.3), rows=2, columns=2)
    figure.subplots_adjust(left=0.07, right=0.91, wspace=0.36, hspace=0.22)
    placing = {"extent": extent, "aspect": "equal" if 0.25 < ratio < 4 else "auto"}
    usable, gas = dataset["ground_class"].values == 0, literal(dataset.attrs["target_gas"])
    found = np.where(usable, dataset["enhancement_ppb"].values, np.nan)
    true = dataset["true_enhancement_ppb"].values * dataset["enhancement_ppb"].attrs["averaging_kernel"]
    sigma = float(np.median(dataset["enhancement_sigma_ppb"].values[usable]))
    shades = placing | {"vmin": -sigma, "vmax": max(5 * sigma, 0.5 * true.max())}
    draw_map(panels[0], dataset["true_albedo"].values, "The ground", "albedo", "bone", **placing)
    draw_map(panels[1], true, "The true plume", "ppb", "inferno", **shades)
    draw_map(panels[2], found, f"The retrieved {gas} above its background", "ppb", "inferno", **shades)
    mask = dataset["mask"].values
    draw_map(
        panels[3],
        found,
        "The mask of the plume that was found" if mask.any() else "No plume was found",
        "ppb",
        "inferno",
        **shades,
    )
    panels[3].imshow(np.ones((*mask.shape, 4)) * [1, 1, 1, 0.8] * ~mask[..., None], interpolation="nearest", **placing)
    for axes in panels[::2]:
        axes.set_ylabel("along track (km)")
    for axes in panels[2:]:
        axes.set_xlabel("across track (km)")
    return png(figure)


@own_style()
def strips_figure(strips: list[int]) -> bytes:
    figure, axes = new_figure(9.5, 1.3)
    figure.subplots_adjust(left=0.02, top=0.98)
    axes.bar(range(len(strips)), 1, 1, color=[series_color(pick) for pick in strips], edgecolor="white", linewidth=0.3)
    for at, pick in enumerate(strips if len(strips) <= 80 else ()):
        axes.text(at, 0.5, str(pick), ha="center", va="center", fontsize=6.5)
    axes.set(xlim=(-0.5, len(strips) - 0.5), ylim=(0, 1), yticks=[], xlabel="strip")
    return png(figure)


@own_style()
def _curve_figure(curve: DetectionCurve, formula_kg_per_h: float | None) -> bytes:
    figure, axes = new_figure(height=3.6)
    leaks = np.array([step.leak_kg_per_h for step in curve.steps])
    axes.plot(leaks, [100 * step.found / step.passes for step in curve.steps], "o", color=OWN, label="passes")
    if curve.leak_50_kg_per_h and curve.leak_90_kg_per_h:
        smooth = np.geomspace(leaks[0], leaks[-1], 100)
        steepness = special.logit(0.9) / np.log(curve.leak_90_kg_per_h / curve.leak_50_kg_per_h)
        axes.plot(
            smooth, 100 * special.expit(steepness * np.log(smooth / curve.leak_50_kg_per_h)), color=OWN, label="fit"
        )
    if formula_kg_per_h:
        axes.axvline(formula_kg_per_h, color=OTHER, linestyle="--", label="predicted detection limit")
    axes.set(xscale="log", xlabel="leak (kg/h)", ylabel="found (%)")
    axes.set_xticks(leaks, [f"{leak:,.10g}" for leak in leaks])
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.legend(frameon=False, loc="lower right")
    return png(figure)
