"""Tables as LaTeX, for the packages booktabs and longtable. Whatever a cell holds stays text."""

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
    """Return the table's environment, whose caption is the title and the note."""
    widths = [max(len(row[column]) for row in [table.header, *table.rows]) for column in range(len(table.header))]
    wrapped = f"p{{{0.7 / max(sum(width > _LONG_CELL for width in widths), 1):.2f}\\linewidth}}"
    columns = (wrapped if width > _LONG_CELL else "l" if n in table.left else "r" for n, width in enumerate(widths))
    header, *rows = (" & ".join(map(_text, row)) + r" \\" for row in [table.header, *table.rows])
    caption = _text(f"{table.title.rstrip('.')}{'' if table.title.endswith('?') else '.'} {table.note}".strip())
    spec, body = "".join(columns), "\n".join([r"\toprule", header, r"\midrule", *rows, r"\bottomrule"])
    if wrapped in spec:  # it may run over several pages
        parts = [rf"\begin{{longtable}}{{{spec}}}", rf"\caption{{{caption}}} \\", body, r"\end{longtable}"]
    else:
        parts = [r"\begin{table}\centering\small", rf"\caption{{{caption}}}", rf"\begin{{tabular}}{{{spec}}}", body]
        parts += [r"\end{tabular}", r"\end{table}"]
    return "\n".join([r"% Needs \usepackage{booktabs,longtable}.", *parts, ""])
