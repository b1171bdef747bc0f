"""Figures of sweeps, as PNG."""

import numpy as np
from matplotlib import ticker
from matplotlib.lines import Line2D

from ng_ofs.report.drawing import OTHER, OWN, legend, literal, new_figure, percent, png, series_color
from ng_ofs.report.style import own_style
from ng_ofs.report.sweep_tables import value_text
from ng_ofs.results import Sweep, Trade, total

_MOST_TICKS = 12
_NAMED_LINES = 16


@own_style()
def counts_figure(sweep: Sweep, gas: str) -> bytes:
    figure, axes = new_figure()
    counts, robust = [row.num_filters for row in sweep.rows], sweep.rows[0].total_mse is not None
    axes.plot(
        counts,
        [percent(total(row)) for row in sweep.rows],
        "o-",
        color=OWN,
        label="total" if robust else "best found",
    )
    if robust:
        axes.plot(counts, [percent(row.mse) for row in sweep.rows], "s-", color=OTHER, label="its noise alone")
    axes.plot(
        counts,
        [percent(row.lower_bound) for row in sweep.rows],
        ":",
        color="black",
        label=f"lower bound{' of the varying error' * bool(sweep.rows[0].minimize)} (linearized model)",
    )
    axes.set(xlabel="distinct filters", ylabel=f"{literal(gas)} error (%)", ylim=(0, 1.1 * axes.get_ylim()[1]))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return png(figure)


@own_style()
def trade_figure(sweep: Sweep) -> bytes:
    """The first varied key runs along the axis, and each combination of the others gets a colour."""
    (first, values), *others = (sweep.vary or {}).items()
    rows = [row for row in sweep.rows if isinstance(row, Trade)]
    lines = len(rows) // len(values)
    figure, axes = new_figure(9.5, 4.4)
    figure.subplots_adjust(right=0.74)
    handles = [Line2D([], [], color="black", marker="o"), Line2D([], [], color="black", marker="x", linestyle="--")]
    labels = ["designed for each value", "the base study's selection"][: 1 + (sweep.base is not None)]
    handles, errors = handles[: len(labels)], []
    for rank in range(lines):
        own, color = rows[rank::lines], series_color(rank) if others else "black"
        best = percent(np.array([total(row) for row in own]))
        base = percent(np.array([row.base_total_mse for row in own], dtype=float))
        drawn = axes.plot(best, "o-", color=color)
        axes.plot(base, "x--", color=color)
        errors += [*best, *base]
        if others and rank < _NAMED_LINES:
            handles += drawn
            labels.append(", ".join(f"{key.split('.')[-1]} {value_text(own[0].values[key])}" for key, _ in others))
    ticks = range(0, len(values), -(-len(values) // _MOST_TICKS))
    axes.set_xticks(ticks, [literal(value_text(values[tick]), 100 // len(ticks)) for tick in ticks])
    axes.set(xlabel=first, ylabel="total error (%)")
    if np.nanmax(errors) > 20 * np.nanmin(errors):
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.1 * np.nanmax(errors))
    legend(axes, handles, labels, loc="upper left", bbox_to_anchor=(1, 1.03))
    return png(figure)
