"""The hand-over as a page to print."""

import math
from typing import Any

import numpy as np

from ng_ofs.recipes.acceptance import Acceptance
from ng_ofs.report.drawing import new_figure, png, series_color
from ng_ofs.report.hand_over_tables import HandOver, Table
from ng_ofs.report.page import Block, Picture, render
from ng_ofs.report.plate_figure import plate_figure
from ng_ofs.report.style import own_style
from ng_ofs.report.text_tables import TextTable

_MOST_CURVES, _STRIPS_ABREAST = 16, 4
_PRINTING = """\
@page { margin: 14mm; }
@media print {
  body { font-size: 11px; margin: 0; } table, .note { font-size: 9.5px; } th, td { padding: 0 .6em; }
  h1 { margin: 0; } h3 { margin-top: 1em; break-after: avoid; } .note { break-before: avoid; }
  .scroll { overflow: visible; } .scroll, tr, img { break-inside: avoid; }
}
"""


def hand_over_page(hand_over: HandOver) -> str:
    """Return the HTML of all the tables, with the curves as a figure."""
    order, accepted, tables = hand_over
    count, strips = len(order.parts), len(order.strip_parts)
    made = f"One plate of {order.parts[0].material.name} with {count} level" if order.plate_nm else f"{count} part"
    lead = f"{made}{'s' * (count > 1)}, as {strips} strip{'s' * (strips > 1)} of optical filter over a detector."
    blocks: list[Block] = [Picture("Layout", plate_figure(order.filter_set) or b"")]
    for name, table in tables.items():
        if name == "curves":
            some = f" The first {_MOST_CURVES} are drawn, and the CSV file has all." * (count > _MOST_CURVES)
            blocks.append(Picture(table.title, _curves_figure(accepted, order.word), table.note + some))
        elif name == "strips":
            blocks.append(_folded(_as_text(table)))
        elif name == "materials":  # the sources are too long to stand beside the numbers
            numbers = [{key: cell for key, cell in row.items() if "source" not in key} for row in table.rows]
            sources = (
                f"{row['material']}: {row['source']}. dn/dT: {row['dn_dt_source']}. "
                f"Expansion: {row['expansion_source']}."
                for row in table.rows
            )
            note = "\n".join([table.note, *dict.fromkeys(sources)]).strip()
            blocks.append(_as_text(Table(table.title, numbers, note)))
        else:
            blocks.append(_as_text(table))
    return render("Hand-over to the workshop", lead, blocks).replace("</style>", _PRINTING + "</style>", 1)


def _as_text(table: Table) -> TextTable:
    def text(cell: Any) -> str:
        return f"{cell:.10g}" if isinstance(cell, float) else "" if cell is None else str(cell)

    cells = table.cells()
    words = tuple(at for at, column in enumerate(zip(*cells, strict=True)) if str in map(type, column))
    header = [name.replace("_", " ") for name in table.header]
    return TextTable(table.title, header, [list(map(text, row)) for row in cells], table.note, words)


def _folded(strips: TextTable) -> TextTable:
    """Set the strips' numbers, parts and ends in several columns side by side."""
    height = max(math.ceil(len(strips.rows) / _STRIPS_ABREAST), 4)
    rows = [[cell for row in strips.rows[at::height] for cell in (*row[:4], " ")] for at in range(height)]
    return TextTable(strips.title, [*strips.header[:4], " "] * (len(rows[0]) // 5), rows, strips.note, ())


@own_style()
def _curves_figure(accepted: Acceptance, word: str) -> bytes:
    shown = accepted.curves[:_MOST_CURVES]
    rows = math.ceil(len(shown) / 2)
    figure, panels = new_figure(9.5, 1 + 1.2 * rows, rows, 2, sharex=True, sharey=True)
    figure.subplots_adjust(wspace=0.12)
    for part, (axes, (nominal, *band)) in enumerate(zip(panels, shown, strict=False)):
        if band:
            axes.fill_between(accepted.wavelength_nm, *band, color=series_color(part), alpha=0.4, linewidth=0)
        axes.plot(accepted.wavelength_nm, nominal, color="0.1", linewidth=0.7)
        axes.set_title(f"{word} {part + 1}", fontsize=9, pad=2)
    panels[0].set(xlim=accepted.wavelength_nm[[0, -1]], ylim=(0, 1.05 * np.max(shown) or 1))
    panels[-1].set_visible(len(shown) % 2 == 0)
    figure.supxlabel("wavelength (nm)", fontsize=10)
    figure.supylabel("transmission", fontsize=10)
    return png(figure)
