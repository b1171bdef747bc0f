"""A drawing of filters' layers, as PNG."""

import math
from collections.abc import Sequence

from matplotlib import colormaps
from matplotlib.patches import Patch

from ng_ofs.optics import Layer, Stack
from ng_ofs.report.drawing import legend, literal, new_figure, png
from ng_ofs.report.style import own_style

_MOST_STACKS = 40
_LETTERS_ACROSS = 120


@own_style()
def stacks_figure(stacks: Sequence[Stack], numbers: Sequence[int]) -> bytes:
    """A bar for each stack. A layer's length grows with the logarithm of its thickness, so that all can be read."""
    shown = stacks[:_MOST_STACKS]
    materials = dict.fromkeys(material.name for stack in shown for material in stack.materials)
    colors = {name: "white" if name == "air" else colormaps["Pastel1"]((n + 1) % 9) for n, name in enumerate(materials)}
    figure, axes = new_figure(9.5, 1.0 + 0.27 * len(shown))
    figure.subplots_adjust(bottom=0.45 / figure.get_figheight(), top=1 - 0.1 / figure.get_figheight())
    longest = max(sum(map(_length, stack.layers)) for stack in shown) or 1
    for row, stack in enumerate(shown):
        bars = [(_length(layer), layer.material.name, _text(layer), bool(layer.hole)) for layer in stack.layers]
        thickness = "" if stack.substrate_mm is None else f" {stack.substrate_mm:g} mm"
        left = 0.0
        for length, name, text, holed in [*bars, (0.12 * longest, stack.substrate.name, "", False)]:
            edge = "0.3" if text else "none"
            axes.barh(row, length, 0.78, left, color=colors[name], edgecolor=edge, linewidth=0.5, hatch=".." * holed)
            text = text or literal(f"{name}{thickness}", 14)
            if len(text) <= _LETTERS_ACROSS * length / longest:
                backing = {"color": colors[name], "pad": 1} if holed else None
                axes.text(left + length / 2, row, text, ha="center", va="center_baseline", fontsize=7.5, bbox=backing)
            left += length
    axes.set_yticks(range(len(shown)), map(str, numbers[: len(shown)]), fontsize=8)
    some = f" (the first {len(shown)} of {len(stacks)})" * (len(shown) < len(stacks))
    axes.set(xticks=[], xlim=(0, 1.125 * longest), ylim=(len(shown) - 0.4, -0.6), ylabel=f"filter{some}")
    axes.spines[["left", "bottom"]].set_visible(False)
    names = [name for name in colors if name != "air"]
    handles = [Patch(facecolor=colors[name], edgecolor="0.3") for name in names]
    legend(axes, handles, names, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=8)
    return png(figure)


def _length(layer: Layer) -> float:
    return (1 + math.log1p(layer.thickness_nm / 150)) * (4 if layer.hole else 1)


def _text(layer: Layer) -> str:
    hole = layer.hole
    text = f"{layer.thickness_nm:,.1f}".removesuffix(".0")
    return f"{text}, with {hole.shape} holes {hole.width_nm:.1f} wide every {hole.lattice_nm:.1f}" if hole else text
