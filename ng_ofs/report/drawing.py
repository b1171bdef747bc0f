"""What all figures share. They are drawn without pyplot, so they need no screen and leave no state behind.

A function that makes a figure is decorated with `own_style()`, so that the user's settings do not reach it.
"""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure

from ng_ofs.report.style import own_style

OWN, OTHER, GAS, WARNING = "#1f6fb2", "#777777", "#e8a33d", "#c0392b"
_CHANGING_METADATA = {"png": "Software", "pdf": "CreationDate", "svg": "Date"}


def new_figure(
    width: float = 9, height: float = 4, rows: int = 1, columns: int = 1, **sharing: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, height))
    # Margins in inches. An automatic layout would take longer than the search that the figure shows.
    figure.subplots_adjust(0.85 / width, 0.6 / height, 1 - 0.2 / width, 1 - 0.35 / height, 0.22, 0.3)
    axes = figure.subplots(rows, columns, squeeze=False, **sharing).ravel()
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes if len(axes) > 1 else axes[0]


def series_color(rank: int) -> Any:
    """Ten strong colours, then their ten pale partners."""
    return colormaps["tab20"](2 * rank % 20 + rank // 10 % 2)


def literal(text: str, most: int = 35) -> str:
    """Users' text, shortened, and so that Matplotlib does not read it as mathematics."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def legend(axes: Any, handles: Sequence[Any], labels: Sequence[str], **placing: Any) -> None:
    # The space keeps a label that starts with an underscore from being hidden.
    axes.legend(handles, [" " + literal(label) for label in labels], frameon=False, fontsize=8, **placing)


def percent(mse: Any) -> Any:
    """The root of a mean squared relative error, in per cent."""
    return 100 * np.sqrt(mse)


class _Png(bytes):
    figure: Figure  # kept for `in_format`

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (bytes(self),)


def png(figure: Figure) -> bytes:
    image = _Png(_saved(figure, "png"))
    image.figure = figure
    return image


def in_format(image: bytes, suffix: str) -> bytes:
    """Return what `png` returned in one of `style.FORMATS`. The same figure always gives the same bytes."""
    if suffix == "png":
        return bytes(image)
    assert isinstance(image, _Png)
    # Publishers refuse Matplotlib's default fonts of Type 3.
    with own_style(), rc_context({"pdf.fonttype": 42, "svg.hashsalt": "ng_ofs"}):
        return _saved(image.figure, suffix)


def _saved(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # the tables hold such labels
        figure.savefig(buffer, format=suffix, dpi=110, metadata={_CHANGING_METADATA[suffix]: None})
    return buffer.getvalue()
