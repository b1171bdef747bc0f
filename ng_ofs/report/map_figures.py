"""Maps of what was retrieved, as PNG."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps

from ng_ofs.report.drawing import literal, new_figure, png
from ng_ofs.report.style import own_style

if TYPE_CHECKING:
    import xarray as xr

_MOST_PIXELS = 1500  # along each side
_NO_VALUE = "#bbbbbb"


def draw_map(axes: Any, values: np.ndarray, title: str, unit: str, colours: str, **placing: Any) -> None:
    """Draw an image with its colour bar. Without `vmin` and `vmax`, the colours span nearly all of the values."""
    values = values[:: -(-len(values) // _MOST_PIXELS), :: -(-values.shape[1] // _MOST_PIXELS)]
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [0.2, 99.95]) if finite.size else (0, 1)
    colormap = colormaps[colours].with_extremes(bad=_NO_VALUE)
    image = axes.imshow(values, cmap=colormap, interpolation="nearest", **{"vmin": low, "vmax": high} | placing)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.04, 1))).ax.set_title(unit, fontsize=8)
    axes.set_title(title, loc="left", fontsize=10)


@own_style()
def retrieval_figure(found: "xr.Dataset") -> bytes:
    """Return maps of the gas and of its uncertainty, for the first image if there are several."""
    first = found.isel(dict.fromkeys(found["flag"].dims[:-2], 0))
    figure, panels = new_figure(10, 4.6, columns=2)
    figure.subplots_adjust(right=0.91, wspace=0.4)
    rows, columns = first["flag"].shape
    placing = {
        "extent": (-0.5, columns - 0.5, rows - 0.5, -0.5),
        "aspect": "equal" if 0.2 < rows / columns < 5 else "auto",
    }
    gas = literal(found.attrs["target_gas"]) + ", first image" * (found["flag"].ndim > 2)
    draw_map(panels[0], first["target_ppb"].values, f"{gas} (grey: no value)", "ppb", "inferno", **placing)
    draw_map(panels[1], first["uncertainty_ppb"].values, "its uncertainty", "ppb", "viridis", **placing)
    for axes in panels:
        axes.set(ylabel=literal(str(first["flag"].dims[0])), xlabel=literal(str(first["flag"].dims[1])))
    return png(figure)
