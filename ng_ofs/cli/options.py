"""The flags that several commands share."""

import contextlib
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from ng_ofs.design.problem import Problem
    from ng_ofs.settings import Study
    from ng_ofs.study.problem import ProblemLoader

Seed = Annotated[int, Option(help="The seed of all random numbers.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Samples = Annotated[int, Option(help="The number of simulated measurements behind each error.")]
Full = Annotated[bool, Option("--full", help="Print all tables, such as the error budget and the requirements.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that are already there.")]
NumFilters = Annotated[int | None, Option(help="How many filters to pick (16, or 4 under mission).")]
Scheduler = Annotated[str | None, Option(help="A Dask scheduler, to solve a recipe's crystals.", metavar="URL")]


def cluster(scheduler: str | None) -> contextlib.AbstractContextManager[Any]:
    """Return a context that gives a client of the scheduler, or None."""
    if scheduler is None:
        return contextlib.nullcontext()
    from ng_ofs.benchmark.executors import connected

    return connected(scheduler)


def _input(meaning: str, metavar: str) -> Any:
    return Option(help=meaning, metavar=metavar, rich_help_panel="Input (flags override the study file)")


def _layout(meaning: str, metavar: str) -> Any:
    return Option(
        help=meaning, metavar=metavar, rich_help_panel="File layout of the library (guessed where not stated)"
    )


@dataclass(frozen=True)
class Inputs:
    library: Annotated[
        str | None,
        _input(
            "A file or folder of curves, a recipe, or a name: plate, etalons, cavities, crystals, sron, builtin.",
            "PATH",
        ),
    ] = None
    atmosphere: Annotated[str | None, _input('A table of optical depths, "builtin" or "line-by-line".', "PATH")] = None
    config: Annotated[Path | None, _input("A study file; ng-ofs init writes one.", "FILE")] = None
    preset: Annotated[
        str | None,
        _input(
            "paper (the default) for research, or mission for an instrument. Between them lie real-scenes and flight.",
            "NAME",
        ),
    ] = None
    files: Annotated[str | None, _layout("Read only these files of a folder, such as '*.csv'.", "NAMES")] = None
    sheet: Annotated[str | None, _layout("Read only this worksheet or matrix.", "NAME")] = None
    encoding: Annotated[str | None, _layout("Code page of tables that are not Unicode.", "NAME")] = None
    layout: Annotated[str | None, _layout("Whether the curves are columns or rows.", "WHICH")] = None
    skip_rows: Annotated[str | None, _layout("Skip the first N rows, or rows such as 1-3,17.", "N")] = None
    header_row: Annotated[int | None, _layout("The row of names, counted from 1; 0 for none.", "N")] = None
    rows: Annotated[str | None, _layout("The rows of numbers to read, such as 76-146.", "ROWS")] = None
    columns: Annotated[
        str | None,
        _layout("Columns or variables, such as T1,T2 or axis=1,trn,reference=inc or real=2,imag=3.", "NAMES"),
    ] = None
    axis_file: Annotated[str | None, _layout("A file with the wavelengths, if the curves have none.", "FILE")] = None
    axis_range: Annotated[
        str | None, _layout("The ends of an evenly spaced axis that the file lacks, such as 1580,1720.", "ENDS")
    ] = None
    wavelength_unit: Annotated[str | None, _layout("nm, um, m, angstrom, cm-1, 1/um, THz, GHz, Hz or eV.", "UNIT")] = (
        None
    )
    period_nm: Annotated[
        float | None, _layout("The axis is a normalized frequency: this period over the wavelength.", "NM")
    ] = None
    transmission_unit: Annotated[str | None, _layout("fraction, percent, od, dB or amplitude.", "UNIT")] = None
    full_scale: Annotated[float | None, _layout("The value that stands for 1, such as 10000.", "VALUE")] = None
    reference_file: Annotated[str | None, _layout("Divide the curves by those of this file.", "FILE")] = None
    missing: Annotated[str | None, _layout("What stands for a missing value, such as -999.", "MARKS")] = None
    labels: Annotated[str | None, _layout("A name for each curve, with commas between.", "NAMES")] = None

    def load(self, executor: Any = None, **selection: Any) -> "Problem":
        loader = self.loader(executor, **selection)
        return loader.problem(loader.study())

    def study(self) -> "Study":
        """Return the settings alone, without importing the simulator."""
        from ng_ofs.study.study_file import read_study

        data = {key: value for key, value in vars(self).items() if key not in ("config", "preset")}
        return read_study(self.config, {"data": data}, self.preset)

    def loader(self, executor: Any = None, **selection: Any) -> "ProblemLoader":
        from ng_ofs.study.problem import ProblemLoader

        data = dict(vars(self))
        library, atmosphere, config, preset = map(data.pop, ("library", "atmosphere", "config", "preset"))
        return ProblemLoader(library, atmosphere, config, preset, {"data": data, "selection": selection}, executor)


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command whose first parameter is an `Inputs` one flag for each of its fields."""
    own = list(inspect.signature(command).parameters.values())[1:]
    shared = [
        inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=f.type)
        for f in fields(Inputs)
    ]

    @functools.wraps(command)
    def expanded(**arguments: Any) -> None:
        command(Inputs(**{parameter.name: arguments.pop(parameter.name) for parameter in shared}), **arguments)

    expanded.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *shared]}
    return expanded
