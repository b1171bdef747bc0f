"""Figures of a comparison of optimizers and of the landscape studies, as PNG."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ng_ofs.benchmark.report.series import Series
from ng_ofs.physics.simulator import Estimate, Simulator
from ng_ofs.report.drawing import OTHER, OWN, legend, literal, new_figure, png, series_color
from ng_ofs.report.selection_figures import draw_curves
from ng_ofs.report.style import own_style
from ng_ofs.search.steps import StepSizes

if TYPE_CHECKING:
    from ng_ofs.benchmark.landscape import Landscape

_REFERENCE_LINES = {
    "baseline": ("baseline", "--"),
    "exchange": ("Exchange (closed form known)", "-."),
    "lower_bound": ("lower bound (linearized model)", ":"),
}


def _scale(series: dict[str, Series]) -> str:
    return "log" if all(np.nanmin(each.losses) > 0 and each.final.min() > 0 for each in series.values()) else "linear"


def _references(draw: Any, references: dict[str, float]) -> tuple[list[Any], list[str]]:
    lines = [
        draw(value, color="black", linestyle=_REFERENCE_LINES[key][1], linewidth=1) for key, value in references.items()
    ]
    return lines, [_REFERENCE_LINES[key][0] for key in references]


@own_style()
def convergence_figure(series: dict[str, Series], references: dict[str, float]) -> bytes:
    figure, (current, best) = new_figure(10, 8.5, rows=2, sharex=True)
    figure.subplots_adjust(right=0.73, hspace=0.12)
    handles = []
    for rank, each in enumerate(series.values()):
        color, counts = series_color(rank), np.arange(1, each.losses.shape[1] + 1)
        starts = np.arange(0, len(counts), 1 + len(counts) // 100)  # single evaluations would hide all other curves
        means = [np.nanmean(part) for part in np.split(each.losses, starts[1:], axis=1)]
        current.plot(starts + 1, means, color=color, linewidth=1)
        handles += best.plot(counts, each.best_so_far.mean(axis=0), color=color)
        best.fill_between(
            counts, *np.percentile(each.best_so_far, [25, 75], axis=0), color=color, alpha=0.15, linewidth=0
        )
    _references(current.axhline, references)
    lines, names = _references(best.axhline, references)
    current.set(yscale=_scale(series), ylabel="current loss, mean, smoothed")
    best.set(yscale=_scale(series), ylabel="best so far, mean and quartiles", xlabel="evaluations")
    if _scale(series) == "log":  # the first few evaluations would squeeze all that follows
        best.set_ylim(
            top=1.5
            * max(
                *(each.best_so_far[:, each.losses.shape[1] // 40].mean() for each in series.values()),
                *references.values(),
                0,
            )
        )
    legend(current, handles + lines, [*series, *names], loc="upper left", bbox_to_anchor=(1, 1))
    return png(figure)


@own_style()
def final_figure(series: dict[str, Series], references: dict[str, float]) -> bytes:
    figure, axes = new_figure(10, 1.6 + 0.42 * len(series))
    figure.subplots_adjust(left=0.3, top=1 - 0.55 / figure.get_figheight())
    for rank, each in enumerate(series.values()):
        handles = []
        for values, offset, color in ((each.final, -0.17, OWN), (each.noisy_best, 0.17, OTHER)):
            handles += axes.plot(
                values, np.full(len(values), rank + offset), "o", color=color, alpha=0.35, markersize=4
            )
            axes.plot(np.median(values), rank + offset, "|", color="black", markersize=11, markeredgewidth=2)
    lines, names = _references(axes.axvline, references)
    axes.set_yticks(range(len(series)), [literal(name, 32) for name in series])
    axes.set(xscale=_scale(series), xlabel="final loss of each run, and the median", ylim=(len(series) - 0.5, -0.5))
    labels = ["fresh evaluation", "lowest noisy loss", *names]
    legend(axes, handles + lines, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return png(figure)


@own_style()
def diverse_errors_figure(estimates: Sequence[Estimate], baseline: float) -> bytes:
    figure, axes = new_figure(height=3.2)
    ranks, errors = np.arange(1, len(estimates) + 1), [estimate.mse for estimate in estimates]
    axes.errorbar(
        ranks, errors, [estimate.stderr for estimate in estimates], fmt=".", color=OWN, label="with its standard error"
    )
    axes.axhline(baseline, color=OTHER, linestyle="--", label="baseline")
    axes.set(xlabel="rank in the diverse set", ylabel="mean squared error", ylim=(0, None))
    axes.ticklabel_format(axis="y", scilimits=(0, 0))
    axes.legend(frameon=False, loc="center left")
    return png(figure)


@own_style()
def diverse_curves_figure(simulator: Simulator, selections: np.ndarray) -> bytes:
    figure, panels = new_figure(9.5, 3.7 * len(selections), rows=len(selections))
    figure.subplots_adjust(right=0.72, hspace=0.25)
    for rank, (axes, picks) in enumerate(zip(np.atleast_1d(panels), selections, strict=True), 1):
        draw_curves(axes, simulator, picks.tolist())
        axes.set_title(f"rank {rank}", loc="left")
    return png(figure)


@own_style()
def landscape_figure(landscape: "Landscape") -> bytes:
    figure, panels = new_figure(3 * len(landscape.p_values) + 3, 3.4, columns=len(landscape.p_values) + 1)
    figure.subplots_adjust(wspace=0.35)
    for axes, name in zip(panels, landscape.p_values, strict=False):
        axes.imshow(landscape.differing(name), cmap="Blues", vmin=-0.1, vmax=1.3)
        axes.set(title=f"{name}: {landscape.differing(name).mean():.0%}", xlabel="neighbour", ylabel="parent")
    for name, misses in landscape.misses.items():
        panels[-1].semilogy(np.linspace(0, 1, len(misses)), misses, label=name)
    panels[-1].set(title="mutation", xlabel="step size", ylabel="mean relative miss")
    panels[-1].legend(frameon=False)
    return png(figure)


@own_style()
def tolerance_figure(bias_to_variance: float) -> bytes:
    """Draw the paper's Figure 6 from above: the right-hand sides of its Equations 10 and 11."""
    figure, panels = new_figure(10, 3.8, columns=2)
    variances, biases = np.meshgrid(1 + np.linspace(0.01, 3, 150) * bias_to_variance, np.linspace(0.02, 0.99, 150))
    bounds = {"Y": (variances - 1) / (1 - biases**2), "X": (1 / variances - 1) / (1 - 1 / biases**2)}
    for axes, (name, bound) in zip(panels, bounds.items(), strict=True):
        filled = axes.contourf(variances, biases, np.log(bound), levels=14, cmap="viridis")
        axes.contour(variances, biases, bound, levels=[bias_to_variance], colors="black", linewidths=2)
        figure.colorbar(filled, ax=axes, label=f"ln of the least E²({name}) / Var({name})")
        axes.set(xlabel="Var(X) / Var(Y)", ylabel="|E(X) / E(Y)|")
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.locator_params(axis="x", nbins=4)
    figure.subplots_adjust(right=0.94, wspace=0.35)
    return png(figure)


@own_style()
def step_figure(mean: float = 0.1) -> bytes:
    """Draw the paper's Figure 10, beside steps that the distance-driven EA's own sampler drew."""
    figure, axes = new_figure(height=3.2)
    sizes, rng, steps = StepSizes(mean, gamma=1), np.random.default_rng(0), np.linspace(0, 1, 201)
    axes.hist([sizes.step(rng) for _ in range(10_000)], steps[::2], density=True, color=OTHER, label="10,000 draws")
    axes.plot(steps, sizes.density(steps), color=OWN, label=f"greatest entropy for a mean of {mean:g}")
    axes.set(xlabel="step size", ylabel="density", xlim=(0, 1))
    axes.legend(frameon=False)
    return png(figure)
