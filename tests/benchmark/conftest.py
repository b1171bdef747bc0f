import textwrap

import pytest
from helpers import wavy_curves, write_library
from in_process import cli

HEAD = """
import functools
import nevergrad as ng
import numpy as np
from nevergrad.benchmark import Experiment, registry
from nevergrad.functions import ExperimentFunction
from ng_ofs import ConfiguredUMDA, Multiset, OFSFunction

def total(picks):
    return float(picks.sum())

@registry.register
def mine(seed=None):
"""


@pytest.fixture
def own_plan(tmp_path, monkeypatch):
    """Runs a plan, given as the body of its function, in a working directory that has curves.csv."""
    write_library(tmp_path / "curves.csv", wavy_curves(12))
    monkeypatch.chdir(tmp_path)
    # These two take longer than the runs, and test_runs.py has them.
    monkeypatch.setattr("ng_ofs.benchmark.harness.draw_plots", lambda *_: None)
    monkeypatch.setattr("ng_ofs.benchmark.runner._REFERENCE_SAMPLES", 100)

    def run(body, *more, out="out", script="plan.py", status=0):
        # The comment makes the script this test's own, since a process loads equal ones only once.
        (tmp_path / script).write_text(f"# {tmp_path}" + HEAD + textwrap.indent(textwrap.dedent(body), "    "))
        return cli("benchmark", "mine", "--imports", script, "--out", out, "--json", *more, status=status)

    return run
