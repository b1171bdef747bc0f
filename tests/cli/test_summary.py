"""What a result says first, in the terminal and in its report."""

import contextlib
import json
from dataclasses import replace

import pytest
from in_process import cli

import ng_ofs
from ng_ofs.cli.terminal import say_note
from ng_ofs.display import leak_text, source_name, source_unit
from ng_ofs.physics.sources.unknowns import NAMES
from ng_ofs.report.summary import about_the_picks, summary
from ng_ofs.report.text_tables import detail_tables
from ng_ofs.results import Requirement
from ng_ofs.settings import Tolerances

QUICK = {"library": "builtin", "num_filters": 5, "samples": 100, "budget": 1}


@pytest.fixture(scope="module")
def main_command(tmp_path_factory):
    folder = tmp_path_factory.mktemp("main")
    with contextlib.chdir(folder):
        printed = cli("select", "--preset", "mission", "--refine", "--effort", 0.02, "--samples", 2000, "--out", "out")
    files = (folder / "out" / name for name in ("result.json", "report.html"))
    return printed, *(file.read_text(encoding="utf-8") for file in files)


@pytest.fixture(scope="module")
def flight():
    with pytest.warns(ng_ofs.Notice):
        return ng_ofs.select(preset="flight", **QUICK)


def test_the_main_command_fits_on_one_screen(main_command):
    lines = (main_command[0].stderr + main_command[0].stdout).splitlines()
    # A full effort prints more progress: a line for each fifth, and one after each 20 s of silence.
    others = [line for line in lines if "% done" not in line]
    assert len(others) + 10 <= 40
    assert [line for line in lines if len(line) > 100] == []


def test_a_mission_opens_with_the_leak_as_built_and_its_conditions(main_command):
    printed, record, page = main_command
    built = json.loads(record)["as_built"]
    first, second, third = printed.stdout.splitlines()[:3]
    assert f"{leak_text(built['median_detection_limit_kg_per_h'])} as built" in first
    assert "wind 3 m/s, albedo 0.15" in second and leak_text(built["p90_detection_limit_kg_per_h"]) in third
    places = [page.index(text) for text in (first, second, "The plate", "A plume as this", "Error budget")]
    assert places == sorted(places) and "The instrument passed over" in page
    assert "64 strips" in printed.stdout and 'href="hand-over.html"' in page


def test_a_long_note_breaks_between_clauses_unless_it_names_a_file(capsys):
    clause = "a clause of some length " * 3 + "ends"
    say_note(f"{clause}, {clause}. Yes.")
    say_note(f"a.csv: {clause}, {clause}.")
    expected = [f"note: {clause},", f"  {clause}. Yes.", f"note: a.csv: {clause}, {clause}."]
    assert capsys.readouterr().err.splitlines() == expected


def test_a_design_that_cannot_be_flown_gets_its_report(tmp_path):
    config = {"instrument": {"full_well_e": 1000}}
    with pytest.warns(ng_ofs.Notice):
        ng_ofs.evaluate([3, 17, 42, 99, 250], "builtin", preset="mission", config=config, samples=100, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "No pass could be simulated" in page and "Error budget" in page


def test_an_older_preset_adds_the_leak_under_mission(flight):
    leak = leak_text(flight.mission_detection_limit_kg_per_h)
    assert leak != leak_text(flight.detection_limit_kg_per_h)
    assert all(leak in text for text in ("\n".join(summary(flight)), repr(flight), flight._repr_html_()))
    assert all(f"pixel {along} × 300 m" in "\n".join(summary(flight)) for along in (450, 150))
    table = cli("sweep", "--preset", "flight", "--library", "builtin", "--num-filters", 5, "--samples", 100).stdout
    assert "leak under mission" in table


def test_the_proof_is_never_claimed_for_the_order_of_the_strips(flight):
    ordered = replace(flight, proven_optimal=False, filters_proven_optimal=True, strips=[1, 0, 1], parts=[[0, 1], [2]])
    assert "Their order is the best that was found, and is not proven" in " ".join(summary(ordered))
    assert "not for the order" in repr(ordered)
    assert "best of all" not in " ".join(summary(replace(ordered, filters_proven_optimal=False)))
    first, second = flight.filters[:2]
    strips, parts = about_the_picks(ordered)
    assert strips.endswith(f"{second} {first} {second}") and parts.endswith(f"{first} = {second}.")


def test_every_source_has_a_name_and_every_tolerance_a_unit(flight):
    assert [name for name in NAMES if "_" in source_name(name)] == []
    assert [name for name in Tolerances.model_fields if source_unit(name) == ""] == []
    row = Requirement(name="gain", value=3, error_per_unit=0.1, limit=5, linear_limit=5, build_unit="nm")
    (table,) = (each for each in detail_tables(replace(flight, requirements=[row])) if each.title == "Requirements")
    assert table.rows == [["gain", "3", "5", "nm", "0.1", "total", "in the recipe"]]
