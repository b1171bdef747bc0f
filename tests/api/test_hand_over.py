"""What a workshop gets, and the limits of its tolerances."""

import csv
import html
import tomllib

import numpy as np
import pytest
from in_process import cli

import ng_ofs
from ng_ofs.analysis.build_requirements import build_requirements
from ng_ofs.optics.materials import builtin_materials
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.recipes import read_recipe
from ng_ofs.recipes.builds import build
from ng_ofs.report.hand_over_page import hand_over_page
from ng_ofs.report.hand_over_tables import HandOver
from ng_ofs.study.problem import ProblemLoader
from ng_ofs.study.selection import read_filter_set

STUDY = {"instrument": {"strips": 8, "guard_rows": 2, "pixel_pitch_um": 20, "columns": 100}}
STEPS = [0, 6, 12, 18, 21]


def filter_set(filters, library=None, config=None, preset="paper"):
    return read_filter_set(filters, ProblemLoader(library, None, config, preset, {}))[1]


def table(folder, name):
    return list(csv.DictReader((folder / f"hand-over-{name}.csv").read_text(encoding="utf-8-sig").splitlines()))


def column(rows, key):
    return [float(row[key]) for row in rows]


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    cli("recipe", "plate", folder / "mine.toml", "--measured-nm", 150312)
    return ng_ofs.evaluate(STEPS, folder / "mine.toml", config=STUDY, samples=50, out=folder), folder


def test_depths_count_from_the_measured_thickness(measured):
    result, folder = measured
    levels = table(folder, "parts")
    wafers = [sum(layer["thickness_nm"] for layer in each["layers"][2:-2]) for each in result.geometries]
    assert column(levels, "thickness_left_nm") == wafers
    assert column(levels, "etch_depth_nm") == [150312 - wafer for wafer in wafers]
    recipe = read_recipe(folder / "mine.toml")
    (highest,) = recipe.stacks([recipe.filters[0]._replace(values=(recipe.families[0].free[0].bounds[1],))])
    assert sum(layer.thickness_nm for layer in highest.layers[2:-2]) == 150312


def test_coatings_are_in_the_order_of_deposition_and_films_are_told_from_bulk(measured):
    runs = [(row["levels"], row["face"], row["material"]) for row in table(measured[1], "coatings")]
    assert runs == [("all", face, material) for face in ("lit", "back") for material in ("SiO2", "Si")]
    uses = {(row["material"], row["used_as"]): row for row in table(measured[1], "materials")}
    assert uses.keys() == {("Si", "bulk"), ("Si", "film"), ("SiO2", "film")}
    assert float(uses["SiO2", "film"]["n_1625_nm"]) == pytest.approx(1.4431, abs=1e-4)


def test_the_strips_cover_the_detector(measured):
    result, strips = measured[0], table(measured[1], "strips")
    assert column(strips, "level") == [pick + 1 for pick in result.strips]
    assert column(strips, "from_mm")[1:] == column(strips, "to_mm")[:-1] and float(strips[-1]["to_mm"]) == 12.8
    assert sum(column(strips, "used_rows")) == sum(result.pixels) == 640 - 8 * 2


def test_saved_picks_give_the_same_hand_over_and_error_as_built(measured, tmp_path):
    result, folder = measured
    again = ng_ofs.evaluate(folder / "picks.toml", config=STUDY, samples=50, out=tmp_path)
    assert again.as_built == result.as_built and again.as_built.p90_mse > again.as_built.median_mse
    for name in ("summary", "coatings", "strips", "curves"):
        assert table(tmp_path, name) == table(folder, name)


def test_files_that_the_user_made_or_edited_stay(tmp_path):
    def save():
        ng_ofs.evaluate(STEPS, "plate", samples=50, out=tmp_path, overwrite=True)
        return {path.name for path in tmp_path.iterdir()}

    own = [tmp_path / "hand-over.html", tmp_path / "hand-over-parts.csv"]
    for path in own:
        path.write_text("mine")
    first = save()
    assert {"hand-over-2.html", "hand-over-parts-2.csv"} < first and save() == first
    page = tmp_path / "hand-over-2.html"
    page.write_bytes(page.read_bytes().replace(b"<h1>", b"<h1>Ordered: "))
    assert save() == first | {"hand-over-3.html"} and [path.read_text() for path in own] == ["mine"] * 2


def test_the_curve_to_accept_by_is_airys_at_room_temperature_and_the_band_holds_nine_builds_in_ten():
    wafer = {"material": "Si", "thickness_nm": [20000, 31000], "tolerance_nm": 10}
    cold = {"instrument": {"operating_temperature_k": 250, "tilt_deg": 3}}
    nm, curves, _ = HandOver.of(
        filter_set({"format": 1, "substrate": "air", "layers": [wafer]}, None, cold), []
    ).accepted
    n = builtin_materials()["Si"].index(nm).real

    def airy(thickness_nm):
        return 1 / (1 + ((n**2 - 1) / (2 * n) * np.sin(2 * np.pi * n * thickness_nm / nm)) ** 2)

    nominal, low, high = curves[0]
    assert nominal == pytest.approx(airy(20000), abs=1e-9)
    built = airy(np.random.default_rng(1).normal(20000, 10, (2000, 1)))
    assert np.mean((low <= built) & (built <= high)) == pytest.approx(0.9, abs=0.06)


def test_users_text_stays_text():
    name = "=<script>$\\x{$"
    layers = [{"material": name, "thickness_nm": {"value": 90, "run": name, "tolerance_nm": 1}}]
    layers.append({"material": "Si", "thickness_nm": [9000, 9100]})
    recipe = {"format": 1, "substrate": "air", "layers": layers, "materials": {name: {"n": 2, "source": name}}}
    hand_over = HandOver.of(filter_set(recipe), [])
    page = hand_over_page(hand_over)
    assert "<script>" not in page and html.escape(name) in page
    cells = [cell for text in hand_over.csv_files().values() for row in csv.reader(text.splitlines()) for cell in row]
    assert f"'{name}" in cells and not any(cell.startswith("=") for cell in cells)


def test_crystals_are_handed_over_with_their_holes_and_without_more_solving():
    hole = {"shape": "circle", "lattice_nm": 700, "width_nm": {"value": [200, 300], "tolerance_nm": 2}}
    layers = [{"material": "Si", "thickness_nm": 500, "hole": hole}]
    crystals = filter_set({"format": 1, "substrate": "SiO2", "orders": 25, "layers": layers})
    rows = build_requirements(crystals)
    assert [(row.value, row.build_unit, row.limit) for row in rows] == [(2, "nm", None)]
    hand_over = HandOver.of(crystals, rows)
    assert [row["width_nm"] for row in hand_over.tables["coatings"].rows] == [200, 300]
    assert "upright cone of F/6.74" in hand_over_page(hand_over)


def any_phase(tolerance_nm):
    layers = [
        {"material": "Si", "thickness_nm": [10, 50, 90, 130, 170, 210], "tolerance_nm": 2},
        {"material": "Si", "thickness_nm": 149000, "tolerance_nm": tolerance_nm},
        {"material": "coat", "thickness_nm": 150},
    ]
    materials = {"coat": {"n": 1.8, "index_tolerance": 0.02}}
    config = {"selection": {"minimize": "varying"}}
    return filter_set(
        {"format": 1, "substrate": "air", "layers": layers, "materials": materials}, None, config, "flight"
    )


def test_at_its_limit_a_tolerance_adds_a_tenth_to_the_error_of_random_builds():
    chosen = any_phase(5)
    source, picks = chosen.source, chosen.allocation

    def rms(sizes):
        rng = np.random.default_rng(5)
        stacks = [one for _ in range(200) for one in build(source.recipe, source.geometry.filters, rng, sizes=sizes)]
        simulator = source.solved(stacks, source.resolution(stacks[:6])).with_higher_orders()
        builds = (FilterAllocation(picks.filters + at, picks.pixels) for at in range(0, len(stacks), 6))
        return np.mean([simulator.linear_mse(each, simulator.varying_sources) for each in builds]) ** 0.5

    rows, now = build_requirements(chosen), rms(None)
    assert [row.build_unit for row in rows] == ["nm", "nm", ""] and not all(row.capped for row in rows)
    for row in rows:
        rise = rms({row.name: row.limit}) / now
        assert rise < 1.12 if row.capped else rise == pytest.approx(1.1, abs=0.04), row


def test_a_thickness_whose_phase_is_already_random_has_no_limit():
    row = build_requirements(any_phase(500))[1]
    assert (row.value, row.limit, row.capped) == (500, 500, True)


def test_the_recipe_for_a_plate_as_sold(tmp_path):
    cli("recipe", "plate", tmp_path, "--tolerance-nm", 500)
    base = tomllib.loads((tmp_path / "plate.toml").read_text(encoding="utf-8"))["values"]["base"]
    assert base["tolerance_nm"] == 500 and "shared" in base


@pytest.mark.parametrize(
    ("name", "flag", "value", "message"),
    [
        ("plate", "--measured-nm", 150.3, "must be from 20000"),
        ("plate", "--measured-nm", "nan", "must be from 20000"),
        ("plate", "--tolerance-nm", -1, "must be from 0"),
        ("etalons", "--measured-nm", 150312, "for the recipe plate"),
    ],
)
def test_a_plate_that_cannot_be_is_refused(name, flag, value, message, tmp_path):
    assert message in cli("recipe", name, tmp_path, flag, value, status=2).stderr and not list(tmp_path.iterdir())


def test_a_level_above_the_measured_face_gets_a_note(measured):
    recipe = tomllib.loads((measured[1] / "mine.toml").read_text(encoding="utf-8"))
    recipe["values"]["step"] = [0, 100, 2000]
    with pytest.warns(ng_ofs.Notice, match="cannot be etched into a plate of 150312 nm"):
        ng_ofs.evaluate(recipe, samples=50)
