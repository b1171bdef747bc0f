"""The ng-ofs command. Each subcommand imports what it needs when it runs, so that --help answers at once."""

import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from ng_ofs.cli import engineering, library, measuring, research, spectroscopy
from ng_ofs.cli.terminal import say, say_note
from ng_ofs.errors import InputError, Notice
from ng_ofs.version import __version__


class _PlainFlags:
    """Typer would show <bool> after a flag in the help, as if it took a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_PlainFlags, TyperCommand):
    pass


class _Group(_PlainFlags, TyperGroup):
    pass


app = typer.Typer(cls=_Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command(cls=_Command)(engineering.select)
# Unknown options pass, so that -1 is a bad index.
app.command(cls=_Command, context_settings={"ignore_unknown_options": True})(engineering.evaluate)
for _command in (
    measuring.fly,
    measuring.retrieve,
    library.library,
    engineering.sweep,
    engineering.init,
    engineering.recipe,
    spectroscopy.atmosphere,
    research.benchmark,
    research.report,
    research.landscape,
    research.reproduce,
):
    app.command(cls=_Command)(_command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"ng-ofs {__version__}")
        raise typer.Exit()


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Choose the filters of a trace-gas spectrometer, and compare optimizers on that problem."""


def main() -> None:
    # The matrices are small: more threads only wait for each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["MPLBACKEND"] = "Agg"  # figures go to files, and the user's backend may need a screen or a notebook
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    show_warning = warnings.showwarning

    def show(message: Any, category: type[Warning], *where: Any) -> None:
        if issubclass(category, Notice):
            say_note(str(message))
        else:
            show_warning(message, category, *where)

    warnings.showwarning = show  # type: ignore[assignment]
    try:
        app(prog_name="ng-ofs")
    except (InputError, OSError) as error:
        say(f"error: {error}")
        sys.exit(2)
    except MemoryError as error:  # a size within our limits, on a machine with little memory
        say(f"error: This machine has too little memory for these sizes. {error}".strip())
        sys.exit(2)
