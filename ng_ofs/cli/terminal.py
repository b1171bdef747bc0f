"""Printing. Results go to stdout, and progress and notices to stderr. Users' text is never read as markup."""

import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ng_ofs.progress import tell
from ng_ofs.tables.portable import json_text, unicode_text

if TYPE_CHECKING:
    from ng_ofs.api.saving import Delivery
    from ng_ofs.report.text_tables import TextTable

_COLUMNS = 100


def printable(text: str) -> str:
    """Return the text with its control characters escaped, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in unicode_text(text))


def say(message: str) -> None:
    tell(printable(message))


def say_note(message: str) -> None:
    """Print a note. A long one breaks after a punctuation mark, unless it names a file, for which a log is searched."""
    first, *clauses = [message] if re.search(r"[/\\]|\.[a-z]", message) else re.split(r"(?<=[.:;,]) ", message)
    lines = [f"note: {first}"]
    for clause in clauses:
        if len(lines[-1]) + len(clause) < _COLUMNS:
            lines[-1] += f" {clause}"
        else:
            lines.append(f"  {clause}")
    say("\n".join(lines))


def say_written(names: list[str], folder: object) -> None:
    *others, last = names
    files = f"Wrote {', '.join(others)}{' and ' * bool(others)}{last}"
    lines, place = textwrap.wrap(files, _COLUMNS, subsequent_indent="  ", break_on_hyphens=False), f"to {folder}"
    say("\n".join(lines) + (" " if len(lines[-1]) + len(place) < _COLUMNS else "\n  ") + place)


def delivery(
    out: Any, overwrite: bool, as_json: bool, tables: Callable[[Any], Iterable["TextTable | str"]]
) -> "Delivery":
    """Return what prints a result as JSON or as its `tables`, saves it, and says which files it wrote."""
    from ng_ofs.api.saving import Delivery

    def show(result: Any) -> None:
        show_json(result.to_dict()) if as_json else show_tables(tables(result))

    return Delivery(out, overwrite, show, lambda names: say_written(names, out))


def show_json(content: dict[str, Any]) -> None:
    print(json_text(content), flush=True)


def show_tables(tables: Iterable["TextTable | str"]) -> None:
    """Print tables, and paragraphs of text between them."""
    console = Console(width=None if sys.stdout and sys.stdout.isatty() else 1000, highlight=False)
    for table in tables:
        if isinstance(table, str):
            for line in printable(table).split("\n"):
                width = min(console.width, _COLUMNS)
                console.print(Text(textwrap.fill(line, width, subsequent_indent="  ", break_on_hyphens=False)))
            console.print()
            continue
        console.print(Text(printable(table.title), style="bold"))
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, show_header=any(table.header))
        for column, name in enumerate(table.header):
            grid.add_column(Text(printable(name)), justify="left" if column in table.left else "right", overflow="fold")
        for row in table.rows:
            grid.add_row(*(Text(printable(cell)) for cell in row))
        console.print(grid)
        console.print(Text(printable(table.note) + "\n" if table.note else ""))


@contextmanager
def progress_bar(description: str, counted: bool = False) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. In a log, only `counted` steps get a line each, since they take long.

    What an optimizer or a user's function prints meanwhile goes to stderr, so that stdout holds only the result.
    """
    if not (sys.stderr and sys.stderr.isatty()):
        with redirect_stdout(sys.stderr):
            yield lambda done, total: say(f"{description}: {done} of {total}") if counted else None
        return
    columns = [*Progress.get_default_columns(), *[MofNCompleteColumn()] * counted, TimeElapsedColumn()]
    with (
        Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar,
        redirect_stdout(sys.stderr),
    ):
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
