"""The public surface may grow but not shrink.

Each release has a surface.txt with one fact a line, which this file prints when it is run with that release installed.
The facts come from the public interface and from `ng_ofs.settings`, so the code behind them is free to change.
"""

import contextlib
import dataclasses
import gzip
import inspect
import json
import re
import shutil
import tempfile
import tomllib
import typing
from pathlib import Path

import nevergrad as ng
import numpy as np
import pytest
import typer
from in_process import cli
from sklearn.linear_model import LinearRegression

import ng_ofs
from ng_ofs import settings
from ng_ofs.benchmark import harness, plans
from ng_ofs.cli.app import app

HERE = Path(__file__).parent
# The keys inside these objects are the user's names, or are not promised.
OPAQUE = ("files", "versions")
# results.csv is promised as Nevergrad's table, whose plotting command fails on the old name under pandas 3.
RENAMED = {"column results.csv: pseudotime": "column results.csv: info/pseudotime"}
# The built-in recipes and materials, and the shapes of holes, as docs/recipes.md and docs/crystals.md name them.
RECIPES = "etalons cavities crystals paper-crystals"
MATERIALS = "air Si a-Si Ge SiO2 TiO2 Ta2O5 HfO2 Al2O3 Nb2O5 Si3N4 ZnS ZnSe MgF2 CaF2 sapphire"
SHAPES = "circle square square-bcc octagon cross cross-hw"
PROFILES = "us-standard tropical midlatitude-summer midlatitude-winter subarctic-summer subarctic-winter"
# Together these bring out the optional keys and files. They run in this order, in one folder.
COMMANDS = [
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
    "library --library untidy.csv --at 1650",
    "library --ground ground.csv --at 1650",
    "library --library recipe.toml",
    "select --config flown.toml --samples 100 --budget 3 --alternatives 2 --out flown",
    "select --config flown.toml --samples 100 --budget 3 --refine --effort 0.01 --out refined",
    "evaluate refined/picks.toml --config flown.toml --samples 100",
    "sweep --config flown.toml --samples 100 --vary pixel_gain=0.001 --out flown-trades",
    "evaluate picks.toml --samples 100",
    "select --library picks.toml --config bounded.toml --samples 100 --budget 3 --alternatives 2 --out own",
    "sweep --library library.csv --config bounded.toml --samples 100 --vary gain=0.001 --out bounded",
    "benchmark ofs_films --num-filters 6 --optimizers RandomSearch --runs 1 --budget 2 --out new/films",
]
FILES = {
    "untidy.csv": "wavelength_nm,F1,F1_std,F2\n1600,0.5,0.01,0.2\n1650,0.6,0.01,0.3\n1700,0.7,0.01,0.4\n",
    "flown.toml": 'preset = "flight"\ndata.library = "recipe.toml"\nretrieval.gas_priors = { CO2 = 0.05 }\n'
    '[selection]\nnum_filters = 6\nminimize = "varying"\ndefault_cost = 1\nmin_distance = 0.001\n',
    "bounded.toml": 'retrieval = { fit = ["CH4", "albedo"], target_bounds = [1.055, 1.056] }\n'
    "selection = { num_filters = 2, min_distance = 1e-6 }\n",
}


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


def member_facts(name, thing, members):
    """That an object has these documented attributes, and the arguments of those that are methods."""
    facts = set()
    for member in filter(lambda member: hasattr(thing, member), members.split()):
        facts.add(f"python {name}.{member}")
        if inspect.ismethod(method := getattr(thing, member)):
            facts |= signature_facts(f"{name}.{member}", method)
    return facts


def attribute_facts(name, result):
    """The attributes of a result, and of the results within it."""
    if isinstance(result, list):
        return {fact for item in result for fact in attribute_facts(name, item)}
    if not dataclasses.is_dataclass(result):
        return set()
    names = [attribute for attribute in dir(result) if not attribute.startswith("_")]
    facts = {f"attribute {name}.{attribute}" for attribute in names}
    return facts.union(*(attribute_facts(f"{name}.{attribute}", getattr(result, attribute)) for attribute in names))


def result_facts():
    flown = {"config": "flown.toml", "samples": 100}
    results = {
        "select": [
            ng_ofs.select(config="study.toml", samples=100, budget=3, alternatives=2),
            ng_ofs.select(budget=3, refine=True, effort=0.01, **flown),
        ],
        "evaluate": [ng_ofs.evaluate("refined/picks.toml", **flown)],
        "sweep": [ng_ofs.sweep(config="study.toml", samples=100, vary={"tolerances.gain": [0]})],
    }
    facts = set()
    for name, made in results.items():
        facts |= attribute_facts(name, made) | member_facts(f"{name}()", made[0], "to_dict _repr_html_")
    return facts


def object_facts():
    """The methods, attributes and tables of the objects that the public classes and functions give."""
    space = ng_ofs.Multiset(9, 2, features=np.arange(9.0)[:, None])
    facts = member_facts("Multiset", space, "options size distinct features value sample")
    for name, family in ng.optimizers.registry.items():
        if type(family).__module__.startswith("ng_ofs."):
            optimizer = family(space.copy(), budget=3)
            facts |= member_facts(name, optimizer, "ask tell suggest recommend pareto_front history dump load")
            facts |= {f"optimizer {name}: {key} is {value!r}" for key, value in family.config().items()}
    for loss in (lambda picks: float(picks.sum()), lambda picks: [float(picks.min()), -float(picks.max())]):
        optimizer = ng.optimizers.MultisetOpt(space.copy(), budget=3)
        optimizer.minimize(loss)
        facts |= {f"column history: {column}" for column in optimizer.history}
    functions = {
        "OFSFunction": ng_ofs.OFSFunction("library.csv", num_filters=6),
        "GeometryFunction": ng_ofs.GeometryFunction("recipe.toml", num_filters=6),
    }
    for name, function in functions.items():
        facts |= member_facts(name, function, "parametrization evaluation_function recipe_of copy")
        facts |= {f"descriptor {name}: {key}" for key in function.descriptors}
    facts |= {f"key GeometryFunction.value.{key}" for key in functions["GeometryFunction"].parametrization.value}
    facts |= member_facts("skopt_problem()[1]", ng_ofs.skopt_problem("library.csv", num_filters=6)[1], "filters")
    table = np.random.default_rng(0).random((20, 3))
    selector = ng_ofs.FeatureSelector(LinearRegression(), 1).fit(table, table[:, 0])
    methods = "fit transform get_support get_feature_names_out set_fit_request"
    facts |= member_facts("FeatureSelector", selector, f"{methods} support_ n_features_to_select_ cv_score_ history_")
    return facts | {f"column history_: {column}" for column in selector.history_}


def allowed_words(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return set(typing.get_args(annotation))
    return {word for part in typing.get_args(annotation) for word in allowed_words(part)}


def setting_facts():
    """The keys of the study file, with the value that each has under each preset and the words that it allows."""
    facts = set()
    for preset in settings.PRESETS:
        with tempfile.TemporaryDirectory() as out:
            ng_ofs.select(preset=preset, budget=1, samples=100, out=out)
            saved = json.loads(Path(out, "result.json").read_text())["settings"]
        study = settings.Study.model_validate(saved)
        for section, values in (dict(study) | {"scenes": study.scenes[0]}).items():
            for key, field in getattr(type(values), "model_fields", {}).items():
                facts.add(f"setting {preset}: {section}.{key} defaults to {getattr(values, key)!r}")
                facts |= {f"setting {section}.{key} allows {word}" for word in allowed_words(field.annotation)}
    return facts


def recipe_facts():
    """The keys and names that recipes may use. A recipe with an unknown one is refused, which fails the test."""
    facts = set()
    for name in ("recipe.toml", "picks.toml"):
        recipe = tomllib.loads((HERE / "recipe-1" / name).read_text())
        cli("library", "--library", HERE / "recipe-1" / name)
        facts |= key_facts("recipe", recipe)
    for name in RECIPES.split():
        cli("recipe", name, f"built-in-{name}.toml")
        facts.add(f"recipe {name}")
    layers = {
        "material": f"material = {MATERIALS.split()}",
        "shape": f"material = 'Si'\nhole = {{ shape = {SHAPES.split()}, lattice_nm = 600, fill = 0.3 }}",
    }
    for kind, layer in layers.items():
        header = f"format = 1\nsubstrate = 'SiO2'\norders = 49\nname = '{kind}'\n"
        Path("names.toml").write_text(f"{header}[[layers]]\nthickness_nm = 100\n{layer}\n")
        facts |= {f"recipe {label}" for label in cli("library", "--library", "names.toml", "--json").json["labels"]}
    return facts


def profile_facts():
    tables = {name: ng_ofs.atmosphere("lines.par", (1650, 1650.1), profile=name) for name in PROFILES.split()}
    return {f"profile {name}" for name, table in tables.items() if "tau_CH4" in table}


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


def copy_inputs(folder):
    shutil.copytree(HERE / "0.1" / "benchmark", folder / "runs")
    study = (HERE / "0.1" / "study.toml").read_text().replace("[selection]", "[selection]\ndefault_cost = 1")
    study = study.replace("num_filters = 8", "num_filters = 6\nmin_distance = 0.001")
    for name, text in (FILES | {"study.toml": study}).items():
        (folder / name).write_text(text)
    for name in ("0.1/library.csv", "0.2/lines.par", "0.2/ground.csv", "0.3/recipe.toml", "0.3/film.csv"):
        shutil.copy(HERE / name, folder)
    shutil.copy(HERE / "recipe-1" / "picks.toml", folder)


def output_facts(folder):
    """The JSON keys, the files and the columns of every command."""
    facts = set()
    for command in map(str.split, COMMANDS):
        facts |= key_facts(command[0], cli(*command, "--json").json)
    facts.discard(f"key benchmark.runs_by_version.{ng_ofs.__version__}")  # a later release does not make such runs
    for path in folder.glob("**/*.json.gz"):
        facts |= key_facts("run", json.loads(gzip.decompress(path.read_bytes())))
    for path in folder.glob("*/*.json"):
        facts |= key_facts(path.name, json.loads(path.read_text()))
    for path in folder.glob("*/**/*.csv"):
        facts |= {f"column {path.name}: {name}" for name in path.read_text().splitlines()[0].split(",")}
    files = (path.relative_to(folder) for path in folder.glob("*/**/*") if path.is_file())
    return facts | {f"file {path.as_posix()}" for path in files if "plots" not in path.parts}


def all_facts(folder):
    copy_inputs(folder)
    with contextlib.chdir(folder):
        facts = python_facts() | command_facts() | setting_facts() | output_facts(folder)
        return facts | result_facts() | object_facts() | recipe_facts() | profile_facts()


# It passed *args and **kwargs on to OFSFunction, none of which was required, and now spells them out.
RENAMED["python skopt_problem: requires ['args', 'kwargs']"] = "python skopt_problem: requires []"


def comparable(facts):
    """The facts under today's names, and with settings of 500 and 500.0 alike."""
    return {re.sub(r"\.0\b", "", fact) if fact.startswith("setting") else RENAMED.get(fact, fact) for fact in facts}


@pytest.fixture(scope="module")
def surface(tmp_path_factory):
    return all_facts(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("promised", sorted(HERE.glob("*/surface.txt")), ids=lambda path: path.parent.name)
def test_nothing_that_a_release_offered_is_gone(surface, promised):
    assert sorted(comparable(promised.read_text().splitlines()) - comparable(surface)) == []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted(all_facts(Path(scratch))), sep="\n")
