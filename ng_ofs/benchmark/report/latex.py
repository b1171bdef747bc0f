"""Tables as LaTeX, for the package booktabs. Whatever a cell holds stays text."""

from ng_ofs.report.text_tables import TextTable

_COMMANDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would belong to the line break before them
    "*": "{*}",
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"×": r"$\times$", "−": "$-$", "²": "$^2$", "±": r"$\pm$", "γ": r"$\gamma$", "δ": r"$\delta$", "µ": r"$\mu$"},
}
_LONG_CELL = 60  # a column with longer cells wraps its lines


def _text(cell: str) -> str:
    return "".join(_COMMANDS.get(character, character if character.isprintable() else " ") for character in cell)


def latex_table(table: TextTable) -> str:
    """Return a `table` environment, whose caption is the title and the note."""
    widths = [max(len(row[column]) for row in [table.header, *table.rows]) for column in range(len(table.header))]
    wrapped = f"p{{{0.7 / max(sum(width > _LONG_CELL for width in widths), 1):.2f}\\linewidth}}"
    columns = (wrapped if width > _LONG_CELL else "l" if n in table.left else "r" for n, width in enumerate(widths))
    header, *rows = (" & ".join(map(_text, row)) + r" \\" for row in [table.header, *table.rows])
    caption = _text(f"{table.title.rstrip('.')}{'' if table.title.endswith('?') else '.'} {table.note}".strip())
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{table}", r"\centering\small", rf"\caption{{{caption}}}"]
    lines += [rf"\begin{{tabular}}{{{''.join(columns)}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])
