"""Paths with ~, and file names that are not UTF-8 or differ only in case."""

import json
import os

import pytest
from helpers import wavy_curves, write_library
from in_process import cli

from ng_ofs import InputError
from ng_ofs.study.problem import load_problem
from ng_ofs.study.selection import read_allocation


def test_a_tilde_works_in_every_input_path(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write_library(tmp_path / "library.csv", wavy_curves(5))
    (tmp_path / "study.toml").write_text("[scene]\nalbedo = 0.3\n")
    (tmp_path / "costs.csv").write_text("label,cost\nF1,7\n")
    (tmp_path / "picks").write_text("0,1,2,4\n")
    problem = load_problem("~/library.csv", config="~/study.toml", costs="~/costs.csv", default_cost=1, num_filters=4)
    assert problem.simulator.study.scenes[0].albedo == 0.3
    assert problem.constraints.costs.tolist() == [1, 7, 1, 1, 1]
    assert read_allocation("~/picks", problem.simulator).filters.tolist() == [0, 1, 2, 4]
    with pytest.raises(InputError, match=r"~nobody-at-all\.csv: no such file"):
        load_problem("~nobody-at-all.csv")


def test_odd_file_names_become_valid_labels(tmp_path):
    folder = tmp_path / os.fsdecode(b"ger\xe4t")
    folder.mkdir()
    for name, curve in zip([b"5\xb5m", b"A", b"a", b"\x81"], wavy_curves(4), strict=True):
        write_library(folder / os.fsdecode(name + b".csv"), curve[None])
    cli("select", "--library", folder, "--num-filters", 4, "--samples", 100, "--out", tmp_path / "out")
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert result["library"] == "gerät"
    assert sorted(result["labels"]) == ["5µm", "A", "\\x81", "a"]
    assert "5µm.csv" in result["inputs"]["library"]["files"]
