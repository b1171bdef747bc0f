"""A drawing of the filters as they lie on the detector, as PNG."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.patches import Patch

from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.recipes.parts import Order
from ng_ofs.report.drawing import legend, literal, new_figure, png, series_color
from ng_ofs.report.style import own_style

_MOST_NAMED = 20


@own_style()
def plate_figure(filter_set: FilterSet) -> bytes | None:
    """Draw the strips from above and, if they are levels of one plate, a section. It is None without a recipe."""
    if (order := Order.of(filter_set)) is None:
        return None
    figure, axes = new_figure(9.5, 3.9, columns=2 if order.plate_nm else 1)
    above = axes[0] if order.plate_nm else axes
    (along_mm, across_mm), edges = order.size_mm, order.edges_mm
    colors = [series_color(part) for part in order.strip_parts]
    above.bar(edges[:-1], across_mm, np.diff(edges), align="edge", color=colors, edgecolor="white", linewidth=0.3)
    above.set(xlim=(0, along_mm), ylim=(0, across_mm), xlabel="along track, from the first row (mm)")
    above.set(ylabel="across track (mm)", aspect="equal" if 0.25 < along_mm / across_mm < 4 else "auto")
    above.set_title(f"From above: {along_mm:.4g} × {across_mm:.4g} mm, in {len(colors)} strips", fontsize=10)
    if order.plate_nm:
        _section(axes[1], order, order.plate_nm)
    elif (count := len(order.parts)) <= _MOST_NAMED:
        handles = [Patch(color=series_color(part)) for part in range(count)]
        names = [f"part {part + 1}" for part in range(count)]
        legend(above, handles, names, loc="center left", bbox_to_anchor=(1.02, 0.5), ncols=1 + (count > 10))
    return png(figure)


def _section(axes: Any, order: Order, plate_nm: float) -> None:
    """Draw each level once. Depths and coatings are to scale, and the plate between them is shortened."""
    piece, places = order.parts[0], np.arange(len(order.parts))
    depths = np.array([plate_nm - part.thickness_nm for part in order.parts])
    coatings_nm = sum(layer.thickness_nm for layer, _ in piece.front + piece.back)
    left_nm = max(0.6 * (depths.max() + coatings_nm), 100)  # what is drawn of the thinnest level
    tops, middle = left_nm + depths.max() - depths, left_nm / 2
    axes.bar(places, tops, 1, color=list(map(series_color, range(len(places)))), alpha=0.55)
    for place, depth in zip(places, depths, strict=True) if len(places) <= 8 else ():
        text = f"level {place + 1}\n" + (f"−{depth:.1f} nm" if depth else "not etched")
        axes.text(place, middle, text, ha="center", va="center", fontsize=8 if len(places) <= 5 else 5.5)
    names = [layer.material.name for layer, _ in piece.front + piece.back]
    shades = {name: colormaps["Greys"](0.2 + 0.37 * rank % 0.7) for rank, name in enumerate(dict.fromkeys(names))}
    labels = [(tops[-1] / 2, f"{literal(piece.material.name, 10)} plate,\n{plate_nm / 1000:.3f} µm")]
    for coatings, face, sign in ((piece.front, tops, 1), (piece.back, 0 * tops, -1)):
        for (material, nm, _), _ in coatings:
            axes.bar(places, sign * nm, 1, face, color=shades[material.name])
            if nm > left_nm / 15:  # thinner ones would print over each other
                labels.append((face[-1] + sign * nm / 2, f"{literal(material.name, 10)} {nm:.1f} nm"))
            face = face + sign * nm
    for height, text in labels:
        axes.text(len(places) - 0.45, height, text, va="center", fontsize=8)
    axes.set_xlim(-0.5, 1.3 * len(places) - 0.5)
    axes.set_title("The levels in section, lit from above (plate shortened)", fontsize=10)
    axes.set_axis_off()
