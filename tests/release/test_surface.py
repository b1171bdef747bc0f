"""The public surface may grow but not shrink.

Each release has a surface.txt with one fact a line, which this file prints when it is run with that release installed.
"""

import contextlib
import inspect
import json
import shutil
import tempfile
from pathlib import Path

import nevergrad as ng
import pytest
import typer
from in_process import cli

import ng_ofs
from ng_ofs.benchmark import harness, plans
from ng_ofs.cli.app import app
from ng_ofs.settings import PRESETS
from ng_ofs.study.problem import load_problem

HERE = Path(__file__).parent
# The keys inside these objects are the user's names, or are not promised.
OPAQUE = ("files", "versions")
# results.csv is promised as Nevergrad's table, whose plotting command fails on the old name under pandas 3.
RENAMED = {"column results.csv: pseudotime": "column results.csv: info/pseudotime"}


def signature_facts(name, function):
    facts, required = set(), []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            facts.add(f"python {name}: {parameter.name} defaults to {parameter.default!r}")
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            facts.add(f"python {name}: {parameter.name} is argument {place}")
    return facts | {f"python {name}: requires {required}"}


def python_facts():
    facts = {f"python {name}" for name in ng_ofs.__all__}
    for name in ng_ofs.__all__:
        thing = getattr(ng_ofs, name)
        if inspect.isclass(thing):
            bases = [base for base in thing.__mro__ if not base.__module__.startswith("ng_ofs")]
            facts.add(f"python {name}: is a {bases[0].__name__}")
        if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
            facts |= signature_facts(name, thing.__init__ if inspect.isclass(thing) else thing)
    ours = (name for name, each in ng.optimizers.registry.items() if type(each).__module__.startswith("ng_ofs."))
    return facts | {f"optimizer {name}" for name in ours} | {f"plan {n}" for n in plans.PLANS if n in harness.registry}


def setting_facts():
    """The keys of the study file, with the value that each has under each preset."""
    facts = set()
    for preset in PRESETS:
        study = load_problem(preset=preset).simulator.study.model_dump(exclude={"preset"})
        for section, values in (study | {"scenes": study["scenes"][0]}).items():
            facts |= {f"setting {preset}: {section}.{key} defaults to {value!r}" for key, value in values.items()}
    return facts


def command_facts():
    root, facts = typer.main.get_command(app), set()
    for name, command in {"ng-ofs": root, **root.commands}.items():
        facts.add(f"command {name}: requires {[each.name for each in command.params if each.required]}")
        for each in command.params:
            facts |= {f"command {name}: {flag}" for flag in (*each.opts, *each.secondary_opts)}
            if not each.required and each.default is not None:
                facts.add(f"command {name}: {each.opts[0]} defaults to {each.default}")
    return facts


def key_facts(name, content):
    if isinstance(content, list):
        return {fact for item in content for fact in key_facts(name, item)}
    if not isinstance(content, dict):
        return set()
    facts = {f"key {name}.{key}" for key in content}
    return facts.union(*(key_facts(f"{name}.{key}", item) for key, item in content.items() if key not in OPAQUE))


def output_facts(folder):
    """The JSON keys and the files of every command, on a study that brings out the optional ones."""
    shutil.copytree(HERE / "0.1" / "benchmark", folder / "runs")
    study = (HERE / "0.1" / "study.toml").read_text().replace("[selection]", "[selection]\ndefault_cost = 1")
    (folder / "study.toml").write_text(study.replace("num_filters = 8", "num_filters = 6\nmin_distance = 0.001"))
    shutil.copy(HERE / "0.1" / "library.csv", folder)
    shutil.copy(HERE / "0.2" / "lines.par", folder)
    commands = [
        "select --config study.toml --samples 100 --budget 3 --alternatives 2 --out out",
        "evaluate baseline --config study.toml --samples 100",
        "sweep --config study.toml --samples 100 --num-filters 5 --out out",
        "library --library library.csv",
        "landscape --library library.csv --num-filters 6 --points 2 --selections 3 --out out",
        "benchmark ofs_smoke --library library.csv --num-filters 6 --optimizers MultisetOpt --runs 2 --budget 60 "
        "--out runs",
        "report runs",
        "select --library library.csv --num-filters 6 --preset real-scenes --samples 100 --budget 3 --out real",
        "sweep --config study.toml --samples 100 --vary gain=0,0.002 --out trades",
        "library --library library.csv --at 1650",
        "atmosphere --lines lines.par --band 1650,1652 --step 0.01 --out air/air.csv",
    ]
    facts = set()
    with contextlib.chdir(folder):
        for command in map(str.split, commands):
            facts |= key_facts(command[0], cli(*command, "--json").json)
    for path in folder.glob("*/*.json"):
        facts |= key_facts(path.name, json.loads(path.read_text()))
    for path in folder.glob("*/**/*.csv"):
        facts |= {f"column {path.name}: {name}" for name in path.read_text().splitlines()[0].split(",")}
    files = (path.relative_to(folder) for path in folder.glob("*/**/*") if path.is_file())
    return facts | {f"file {path.as_posix()}" for path in files if "plots" not in path.parts}


@pytest.fixture(scope="module")
def surface(tmp_path_factory):
    return python_facts() | setting_facts() | command_facts() | output_facts(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("promised", sorted(HERE.glob("*/surface.txt")), ids=lambda path: path.parent.name)
def test_nothing_that_a_release_offered_is_gone(surface, promised):
    assert sorted({RENAMED.get(fact, fact) for fact in promised.read_text().splitlines()} - surface) == []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted(python_facts() | setting_facts() | command_facts() | output_facts(Path(scratch))), sep="\n")
