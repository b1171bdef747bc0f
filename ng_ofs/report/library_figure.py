"""The figure of a library over its own range, as PNG."""

import numpy as np
from matplotlib import ticker
from matplotlib.collections import LineCollection

from ng_ofs.curves.survey import Survey
from ng_ofs.report.drawing import GAS, OWN, legend, literal, new_figure, png, series_color
from ng_ofs.report.style import own_style

_NAMED_CURVES, _DRAWN_CURVES, _IMAGE_ROWS, _IMAGE_COLUMNS = 20, 300, 5000, 1500


@own_style()
def library_figure(survey: Survey) -> bytes:
    """The curves, or an even sample of them, above an image of all. The study's band is shaded."""
    figure, (lines, image) = new_figure(9.5, 8, rows=2)
    figure.subplots_adjust(right=0.72, hspace=0.2)
    labels, grid, (first_nm, last_nm) = survey.collection.labels, survey.grid, survey.range_nm
    count = len(labels)
    handles = [lines.axvspan(grid.first_nm, grid.last_nm, color=GAS, alpha=0.2, linewidth=0)]
    names = [f"band, {grid.first_nm:g} to {grid.last_nm:g} nm"]
    curves = list(survey.collection.each_curve(-(-count // _DRAWN_CURVES)))
    if count <= _NAMED_CURVES:
        for index, curve in enumerate(curves):
            handles += lines.plot(*curve, color=series_color(index))
            names.append(f"{index}: {labels[index]}")
    else:
        drawn = LineCollection([np.column_stack(curve) for curve in curves], colors=OWN, linewidths=0.6, alpha=0.4)
        handles.append(lines.add_collection(drawn))
        names.append(f"{len(curves)} of the {survey.members}" if len(curves) < count else f"{count} {survey.members}")
    lines.set(xlim=(first_nm, last_nm), ylim=(-0.03, 1.05), xlabel="wavelength (nm)", ylabel=survey.quantity)
    legend(lines, handles, names, loc="upper left", bbox_to_anchor=(1, 1.03))
    coverage = "" if survey.covers.all() else f", of which {survey.covers.sum()} cover the band"
    title = f"{literal(survey.collection.name)}: {count} curve{'s' * (count != 1)}{coverage}"
    lines.set_title(title, loc="left")

    shown = survey.transmission_at(np.linspace(first_nm, last_nm, _IMAGE_COLUMNS), 1 + count // _IMAGE_ROWS)
    extent = (first_nm, last_nm, count - 0.5, -0.5)
    colours = image.imshow(shown, aspect="auto", extent=extent, vmin=0, vmax=1, interpolation="nearest")
    image.set(xlabel="wavelength (nm)", ylabel="index")
    image.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    figure.colorbar(colours, cax=image.inset_axes((1.03, 0, 0.03, 1)), label=survey.quantity)
    return png(figure)
