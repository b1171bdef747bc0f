"""Every public name is documented in full. pytest runs the examples as doctests."""

import dataclasses
import inspect
import re
from typing import Any

import pytest

import ng_ofs
from ng_ofs import results

PUBLIC = {name: getattr(ng_ofs, name) for name in ng_ofs.__all__ if name != "__version__"}
RESULTS = [name for name, thing in PUBLIC.items() if thing.__module__ == results.__name__]
CALLED = [name for name in PUBLIC if name not in (*RESULTS, "InputError", "Notice")]


def sections(thing):
    _, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) + "\n")
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """Return the type and the description of each name. One entry may list several names."""
    found = re.findall(r"(?m)^(\S.*)\n((?: +\S.*\n)+)", section)
    return {name.strip("* "): head + text for head, text in found for name in head.split(" : ")[0].split(",")}


def parameters(thing):
    found = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing).parameters
    return [each for name, each in found.items() if name != "self" and not name.startswith("_")]


@pytest.mark.parametrize("name", CALLED)
def test_every_parameter_is_described_with_its_default(name):
    found = sections(PUBLIC[name])
    described = entries(found["Parameters"])
    assert sorted(described) == sorted(each.name for each in parameters(PUBLIC[name]))
    for each in parameters(PUBLIC[name]):
        assert each.default is each.empty or re.search("default|optional", described[each.name]), each.name
    assert ">>>" in found["Examples"] and "Raises" in found
    assert inspect.isclass(PUBLIC[name]) or "Returns" in found


@pytest.mark.parametrize("name", CALLED)
def test_signatures_have_real_types(name):
    assert [each.name for each in parameters(PUBLIC[name]) if each.annotation in (Any, "Any", each.empty)] == []


def test_every_result_type_is_public():
    types = {name for name, thing in vars(results).items() if dataclasses.is_dataclass(thing)}
    assert types - {"Result", "_Shown"} == set(RESULTS)


@pytest.mark.parametrize("name", RESULTS)
def test_every_attribute_of_a_result_is_described(name):
    kind = PUBLIC[name]
    # A Design refers to SelectionResult for the attributes that they share.
    homes = {*kind.__mro__, *(ng_ofs.SelectionResult.__mro__ if issubclass(kind, ng_ofs.Design) else ())}
    described = {key for home in homes for key in entries(sections(home).get("Attributes", ""))}
    fields = {field.name for field in dataclasses.fields(kind)}
    assert fields <= described and set(entries(sections(kind)["Attributes"])) <= fields
