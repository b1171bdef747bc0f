"""Figures of selections from a library, as PNG."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.collections import LineCollection

from ng_ofs.physics.simulator import Estimate, Simulator
from ng_ofs.report.drawing import GAS, OTHER, OWN, WARNING, legend, literal, new_figure, percent, png, series_color
from ng_ofs.report.style import own_style
from ng_ofs.results import KernelLayer

_NAMED_CURVES = 20


def draw_curves(axes: Any, simulator: Simulator, filters: Sequence[int], named: bool = True) -> None:
    """Transmission curves over the share of the light that the target gas absorbs."""
    library, model = simulator.library, simulator.models[0]
    wavelength, filters = library.grid.wavelength_nm, list(dict.fromkeys(filters))
    absorbed = simulator.atmosphere.sampling.bin_means(-np.expm1(-model.truth[0] * model.slant_depth[0]))
    handles = [axes.fill_between(wavelength, absorbed, color=GAS, alpha=0.45, linewidth=0)]
    labels = [f"absorbed by {simulator.target_gas}"]
    if len(filters) <= _NAMED_CURVES:
        for rank, index in enumerate(filters):
            handles += axes.plot(wavelength, library.transmission[index], color=series_color(rank))
            labels.append(f"{index}: {library.labels[index]}")
    else:
        lines = [np.column_stack([wavelength, library.transmission[index]]) for index in filters]
        handles.append(axes.add_collection(LineCollection(lines, colors=OWN, linewidths=0.6, alpha=0.4)))
        labels.append(f"{len(filters)} filters")
    axes.set(xlim=wavelength[[0, -1]], ylim=(-0.03, 1.05), xlabel="wavelength (nm)", ylabel="transmission")
    if named:
        legend(axes, handles, labels, loc="upper left", bbox_to_anchor=(1, 1.03))


@own_style()
def curves_figure(simulator: Simulator, filters: Sequence[int]) -> bytes:
    figure, axes = new_figure(9.5, 4.6)
    figure.subplots_adjust(right=0.72)
    draw_curves(axes, simulator, filters)
    return png(figure)


@own_style()
def convergence_figure(history: list[tuple[int, float]], step_name: str, baseline: float, bound: float | None) -> bytes:
    figure, axes = new_figure(height=3.6)
    evaluations, errors = np.array(history).T
    axes.plot(evaluations, errors, ".", color=OWN, alpha=0.3, markersize=4, label=step_name)
    axes.step(evaluations, np.minimum.accumulate(errors), where="post", color=OWN, label="best so far")
    axes.axhline(baseline, color=OTHER, linestyle="--", label="baseline")
    if bound:
        axes.axhline(bound, color="black", linestyle=":", label="lower bound (linearized model)")
    axes.set(yscale="log", xlabel="evaluations", ylabel="mean squared error")
    axes.legend(fontsize=8, loc="upper right")
    return png(figure)


@own_style()
def histogram_figure(own: Estimate, baseline: Estimate, gas: str) -> bytes:
    figure, axes = new_figure(height=3.4)
    edges = np.linspace(-4, 4, 101) * max(percent(max(own.mse, baseline.mse)), 1e-9)
    for estimate, name, color in ((baseline, "baseline", OTHER), (own, "selection", OWN)):
        weights = np.repeat(estimate.weights, estimate.errors.shape[1])
        density = (
            np.histogram(-100 * estimate.errors.ravel(), edges, weights=weights)[0] / weights.sum() / np.diff(edges)
        )
        axes.stairs(density, edges, fill=True, alpha=0.55, color=color, label=name)
    axes.set(xlabel=f"retrieved minus true {literal(gas)} (%)", ylabel="density")
    axes.legend(frameon=False)
    return png(figure)


@own_style()
def kernel_figure(layers: list[KernelLayer]) -> bytes:
    figure, axes = new_figure(5.5, 4)
    kernel, pressure_hpa = [layer.kernel for layer in layers], [layer.pressure_hpa for layer in layers]
    axes.axvline(1, color=OTHER, linestyle="--")
    axes.plot(kernel, pressure_hpa, "o-", color=OWN, markersize=4)
    axes.set(xlabel="column averaging kernel", ylabel="pressure (hPa)", ylim=(1.05 * max(pressure_hpa), 0))
    axes.set_xlim(min(0, *kernel), 1.15 * max(1, *kernel))
    return png(figure)


@own_style()
def map_figure(albedos: np.ndarray, zeniths: np.ndarray, mse: np.ndarray, saturated: np.ndarray) -> bytes:
    """`mse` and `saturated` are (zeniths, albedos)."""
    figure, axes = new_figure(height=3.8)
    values = percent(mse)
    norm = colors.LogNorm(values.min() / 1.01, values.max() * 1.01)
    axes.imshow(values, origin="lower", aspect="auto", cmap="Blues", norm=norm, alpha=0.4)
    for (row, column), value in np.ndenumerate(values):
        full = saturated[row, column]
        axes.text(
            column,
            row,
            f"{value:.3g}" + " sat." * int(full),
            ha="center",
            va="center",
            color=WARNING if full else "black",
        )
    axes.set_xticks(range(len(albedos)), [f"{albedo:g}" for albedo in albedos])
    axes.set_yticks(range(len(zeniths)), [f"{zenith:g}°" for zenith in zeniths])
    axes.set(xlabel="albedo", ylabel="solar zenith", title="total error (%)")
    return png(figure)
