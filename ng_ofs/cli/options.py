"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from ng_ofs.design.problem import Problem
    from ng_ofs.study.problem import ProblemLoader

Seed = Annotated[int, Option(help="Seed of all randomness.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Samples = Annotated[int, Option(help="Fresh noise draws behind the reported error.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that are already there.")]
NumFilters = Annotated[int | None, Option(help="How many filters to pick (16).")]


def _input(meaning: str, metavar: str) -> Any:
    return Option(help=meaning, metavar=metavar, rich_help_panel="Input (flags override the study file)")


@dataclass(frozen=True)
class Inputs:
    library: Annotated[str | None, _input('A file or folder of curves, "sron" or "builtin" (the default).', "PATH")] = (
        None
    )
    atmosphere: Annotated[str | None, _input('A table of optical depths, "builtin" or "line-by-line".', "PATH")] = None
    config: Annotated[Path | None, _input("A study file; ng-ofs init writes one.", "FILE")] = None
    preset: Annotated[
        str | None, _input("paper (the default), or real-scenes: line by line, over real ground.", "NAME")
    ] = None
    wavelength_unit: Annotated[
        str | None, _input("Of the library: nm, um, m, cm-1, angstrom, THz, GHz, Hz or eV.", "UNIT")
    ] = None
    transmission_unit: Annotated[
        str | None, _input("Of the library: fraction, percent, od, dB or amplitude.", "UNIT")
    ] = None
    layout: Annotated[str | None, _input("Whether the library's filters are its columns or rows.", "WHICH")] = None
    columns: Annotated[
        str | None, _input("The library's columns or variables to read, such as T1,T2 or axis=x,label=id,T*.", "NAMES")
    ] = None
    sheet: Annotated[str | None, _input("Read only this worksheet of the library.", "NAME")] = None
    encoding: Annotated[str | None, _input("Code page of tables that are not Unicode.", "NAME")] = None

    def load(self, **selection: Any) -> "Problem":
        loader = self.loader(**selection)
        return loader.problem(loader.study())

    def loader(self, **selection: Any) -> "ProblemLoader":
        from ng_ofs.study.problem import ProblemLoader

        data = dict(vars(self))
        library, atmosphere, config, preset = map(data.pop, ("library", "atmosphere", "config", "preset"))
        return ProblemLoader(library, atmosphere, config, preset, {"data": data, "selection": selection})


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command whose first parameter is an `Inputs` one flag for each of its fields."""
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
