"""Figures of selections from a library, as PNG."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from ng_ofs.display import source_name
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.closed_form import NOISE
from ng_ofs.physics.simulator import Estimate, Simulator
from ng_ofs.physics.sources.catalog import VARYING
from ng_ofs.report.drawing import GAS, OTHER, OWN, WARNING, legend, literal, new_figure, percent, png, series_color
from ng_ofs.report.style import own_style
from ng_ofs.results import KernelLayer

_NAMED_CURVES = 20
_MOST_PANELS = 32


def _absorbed(simulator: Simulator) -> np.ndarray:
    """Return the share of the light that the target gas absorbs in each bin."""
    model = simulator.models[0]
    return simulator.atmosphere.sampling.bin_means(-np.expm1(-model.state[0] * model.slant_depth[0]))


def draw_curves(axes: Any, simulator: Simulator, filters: Sequence[int], named: bool = True) -> None:
    """Transmission curves over the share of the light that the target gas absorbs."""
    library = simulator.library
    wavelength, filters = library.grid.wavelength_nm, list(dict.fromkeys(filters))
    handles = [axes.fill_between(wavelength, _absorbed(simulator), color=GAS, alpha=0.45, linewidth=0)]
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
def panels_figure(simulator: Simulator, allocation: FilterAllocation) -> bytes:
    """A small panel for each distinct pick, or for those that weigh most if there are too many."""
    library, filters = simulator.library, allocation.merged()[0]
    weights, wavelength = simulator.signal_weights(allocation), library.grid.wavelength_nm
    shown = np.arange(len(filters)) if weights is None else np.argsort(-np.abs(weights), kind="stable")
    shown = np.sort(shown[:_MOST_PANELS])
    columns = 2 if len(shown) <= 6 else 3 if len(shown) <= 9 else 4
    rows = -(-len(shown) // columns)
    titles = [
        _wrapped(f"{number}: {library.labels[index]}", 140 // columns)
        for number, index in zip(library.numbers(filters), filters, strict=True)
    ]
    tall = any("\n" in titles[pick] for pick in shown)
    figure, _ = new_figure(9.5, 1 + (1.45 + 0.15 * tall) * rows)
    figure.clear()
    height = figure.get_figheight()
    figure.subplots_adjust(0.07, 0.55 / height, 0.985, 1 - (0.45 + 0.1 * tall) / height, 0.07, 0.55 + 0.05 * tall)
    absorbed = _absorbed(simulator)
    for place, pick in enumerate(shown):
        axes, index = figure.add_subplot(rows, columns, place + 1), filters[pick]
        axes.fill_between(wavelength, absorbed, color=GAS, alpha=0.8, linewidth=0.3)
        negative = weights is not None and weights[pick] < 0
        axes.plot(wavelength, library.transmission[index], color=WARNING if negative else OWN, linewidth=0.9)
        weight = "" if weights is None else f"\nweight {weights[pick]:+.3g}".replace("-", "−")
        axes.set_title(f"{titles[pick]}{weight}", fontsize=7.5, pad=2)
        axes.set(xlim=wavelength[[0, -1]], ylim=(0, 1.05), yticks=[0, 0.5, 1])
        axes.locator_params(axis="x", nbins=4)
        axes.tick_params(labelsize=8, labelleft=place % columns == 0, labelbottom=place + columns >= len(shown))
        axes.spines[["top", "right"]].set_visible(False)
    some = f"; the {len(shown)} of {len(filters)} filters that weigh most" * (len(shown) < len(filters))
    figure.supxlabel(f"wavelength (nm){some}", fontsize=10)
    figure.supylabel("transmission", fontsize=10, x=0.005)
    return png(figure)


def _wrapped(text: str, width: int) -> str:
    return "\n".join(literal(line, width) for line in textwrap.wrap(text, width, max_lines=2, placeholder="…"))


@own_style()
def budget_figure(budget: dict[str, float], total_mse: float) -> bytes:
    names = sorted(budget, key=budget.__getitem__)
    figure, axes = new_figure(height=1.2 + 0.26 * len(names))
    figure.subplots_adjust(left=0.26)
    varying = [name in (NOISE, *VARYING) for name in names]
    bars = axes.barh(
        list(map(source_name, names)),
        [percent(budget[name]) for name in names],
        color=[OWN if v else OTHER for v in varying],
    )
    axes.bar_label(bars, fmt="%.2f", padding=3, fontsize=8)
    handles = [Patch(color=OWN), Patch(color=OTHER), axes.axvline(percent(total_mse), color="black", linestyle=":")]
    labels = ["varying within a scene", "constant within a scene", "all together"]
    legend(axes, handles, labels, loc="lower right", bbox_to_anchor=(0.94, 0))
    axes.set(xlabel="error (%)", ylim=(-0.6, len(names) - 0.4))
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
