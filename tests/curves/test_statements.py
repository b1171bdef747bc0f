"""What a user can state about a file, and what happens if that does not fit it."""

import json
from pathlib import Path

import numpy as np
import pytest
from made_up_curves import NAMES, NM, A, B, C, curve, holds_curves, lines, read_twice

from ng_ofs import InputError
from ng_ofs.physics.grid import Grid

CASES = Path(__file__).parent / "layouts"
EXPECTED = json.loads((CASES / "expected.json").read_text())
FACTS = {
    "numbered_names_as_axis": {"wavelength_unit": "THz"},
    "flux_beside_incident": {"columns": "trn,reference=inc"},
    "meep_flux_lines": {"wavelength_unit": "1/um", "reference_file": "empty.dat"},
    "normalized_frequency": {"period_nm": 1100},
    "fraction_beside_percent": {"columns": "2"},
    "port_blocks": {"rows": "76-146", "columns": "axis=1,amplitude=2", "wavelength_unit": "Hz"},
    "matrix_without_axis": {"columns": "Resp", "layout": "rows", "axis_range": "1580,1720"},
    "ground_separate_wavelengths": {"axis_file": "demo_Wavelengths_microns.txt", "missing": -1.23e34},
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_case_is_right_or_refused_with_a_statement_that_settles_it(name):
    case = EXPECTED[name]
    assert (name in FACTS) == (case["expect"] == "stated")
    for facts in [{}, FACTS[name]] if name in FACTS else [{}]:
        try:
            library = read_twice(CASES / case["path"], case.get("ground", False), **facts)
        except InputError as error:
            assert name in FACTS and not facts and "State it: --" in str(error)
            continue
        at_1650 = [np.interp(1650, Grid().wavelength_nm, values) for values in library.transmission]
        assert at_1650 == pytest.approx(case["transmission_1650"], abs=2e-3)
        assert list(library.labels) == case["labels"]


LAMP, ENDS, BY_ROW = 900 + 5 * np.sin(NM / 30), [1610, 1685], np.transpose([A, B, C])
WIDE = "nm,F-A,F-B,F-C\n" + lines(NM, A, B, C)
FILES = {
    "axis.txt": "Wavelengths in microns\n" + lines(NM / 1e3),
    "calibration.csv": "pixel,nm,width\n" + lines(range(76), NM, 3),
    "meter.csv": "nm,Power (dBm)\n" + lines(NM, 10 * np.log10(LAMP) - 50),
    "short.txt": lines(NM[:50]),
    "lamp.csv": "Lamp\nnm,Intensity (counts)\n"
    + lines(np.arange(1600, 1700.0), 900 + 5 * np.sin(np.arange(1600, 1700) / 30)),
    "empty.out": "Using MPI\nrun 0 finished at t = 50.0 (1000 timesteps)\n" + lines("flux1:", 500 / NM, LAMP, 1e-5),
}
STATED = {
    "the first rows skipped": ("nm,old\n" + lines(NM, C) + "nm,new\n" + lines(NM, A), {"skip_rows": 77}, [0]),
    "a row skipped": ("nm,T\n" + lines([*NM[:40], 1649, *NM[40:]], [*A[:40], 7, *A[40:]]), {"skip_rows": "42-42"}, [0]),
    "rows under a distant header": ("nm,OD\n" + lines(NM, -np.log10(A)), {"rows": "9-70"}, [0]),
    "rows with their header": ("nm,T\n" + lines(NM, A) + "nm,OD\n" + lines(NM, -np.log10(B)), {"rows": "78:"}, [1]),
    "a header row": ("nm,OD\nwavelength,T\n" + lines(NM, -np.log10(A)), {"header_row": 1}, [0]),
    "no header": ("nm,OD\n" + lines(NM, A), {"header_row": 0}, [0]),
    "some rows of curves": (lines(["nm", *NAMES], *np.vstack([NM, A, B, C]).T), {"rows": [2, 4]}, [0, 2]),
    "an axis file": ("F-A,F-B\n" + lines(A, B), {"axis_file": "axis.txt"}, [0, 1]),
    "an axis in a table": (lines(*BY_ROW), {"axis_file": "calibration.csv"}, [0, 1, 2]),
    "a range for one column": ("T\n" + lines(A), {"axis_range": ENDS}, [0]),
    "a range for one column in OD": ("Absorbance\n" + lines(-np.log10(A)), {"axis_range": ENDS}, [0]),
    "a range for one row": (lines(*A[:, None]), {"axis_range": "1.61-1.685"}, [0]),
    "a range for labelled rows": (lines(NAMES, *BY_ROW), {"axis_range": ENDS}, [0, 1, 2]),
    "a range for numbered samples": (
        lines(["id", *NAMES], *np.vstack([range(76), A, B, C]).T),
        {"axis_range": ENDS},
        [0, 1, 2],
    ),
    "a range beside pixels": ("pixel,T\n" + lines(range(76), A), {"axis_range": ENDS}, [0]),
    "in periods": (lines(NM / 800, A), {"wavelength_unit": "period", "period_nm": 800}, [0]),
    "two parts": (lines(NM, -0.6 * np.sqrt(A), 0.8 * np.sqrt(A)), {"columns": "real=3,imag=2"}, [0]),
    "a unit for each": (lines(NM, 100 * A, -np.log10(B), C), {"columns": "percent=2,od=3,fraction=4"}, [0, 1, 2]),
    "one reference": ("nm,a,Lamp,b\n" + lines(NM, A * LAMP, LAMP, B * LAMP), {"columns": "reference=Lamp"}, [0, 1]),
    "a reference each": (lines(NM, 2 * A, 2, 3 * B, 3), {"columns": "2,4,reference=3,reference=5"}, [0, 1]),
    "a reference in dB": (
        "nm,out (dB),in (dB)\n" + lines(NM, 10 * np.log10(A) - 7, -7),
        {"columns": "reference=in"},
        [0],
    ),
    "a reference row": (
        lines(["nm", "a", "lamp"], *np.vstack([NM, A * LAMP, LAMP]).T),
        {"columns": "reference=lamp"},
        [0],
    ),
    "a reference of another shape": (
        "nm,a,b\n" + lines(NM, A * LAMP, B * LAMP),
        {"reference_file": "lamp.csv"},
        [0, 1],
    ),
    "Meep's log": (
        "Using MPI\nfield decay(t = 50): 0.1 / 0.2 = 0.5\non time step 500\n" + lines("flux1:", 500 / NM, A * LAMP, -B),
        {"reference_file": "empty.out", "period_nm": 500, "columns": "3"},
        [0],
    ),
    "a reference in dBm": (
        "nm,Power (dBm)\n" + lines(NM, 10 * np.log10(A * LAMP) - 50),
        {"reference_file": "meter.csv"},
        [0],
    ),
    "a full scale": (lines(NM, (1e4 * A).round()), {"full_scale": 10_000}, [0]),
    "a flux against the normal": (lines(NM, -A), {"full_scale": -1}, [0]),
    "a marker": (lines(NM, np.where(NM < 1620, 65535, A)), {"missing": "65535,OVER"}, [0]),
    "two tables": (
        lines(NM, 100 * A) + lines(NM / 1e3, B),
        {"tables": [{"rows": "1-76", "labels": "a"}, {"rows": "77-", "transmission_unit": "fraction", "labels": "b"}]},
        [0, 1],
    ),
}
CONTRADICTED = {
    "row 200. Its last row is 77": {"rows": "2-200"},
    "nothing in row 90": {"header_row": 90},
    "no column, variable or filter '2-9'": {"columns": "2-9"},
    r"column 2: read in um.*does not cover": {"columns": "axis=2,3", "wavelength_unit": "um"},
    r"row 16, column 3 \(F-B\).*read as dB": {"transmission_unit": "dB"},
    r"column 2 \(F-A\): each real= needs one imag=": {"columns": "real=2"},
    r"row 1, column 2: 'F-A' is not a wavelength": {"layout": "rows"},
    "2 labels, but .* has 3 curves: column 2": {"labels": "a,b"},
    "76 samples, but .*short.txt has 50": {"axis_file": "short.txt"},
    "absent.csv: no such file": {"reference_file": "absent.csv"},
    "its own reference": {"reference_file": "curves.txt"},
    "other than 0": {"full_scale": 0},
    "not from both": {"axis_file": "axis.txt", "axis_range": ENDS},
    "--period-nm goes with": {"period_nm": 800, "wavelength_unit": "nm"},
    r"rows must be rows such as": {"rows": "all"},
    r"\[data.prior_ground\] has no key 'row'. Did you mean 'rows'": {"prior_ground": {"row": 1}},
    r"\[data.tables\] header_row must be": {"tables": [{"header_row": -1}]},
}


def stated(folder, text, keys):
    for name, content in (FILES | {"curves.txt": text}).items():
        (folder / name).write_text(content)
    return read_twice(folder / "curves.txt", False, **keys)


@pytest.mark.parametrize("name", STATED)
def test_what_is_stated_is_obeyed(tmp_path, name):
    text, keys, indices = STATED[name]
    assert holds_curves(stated(tmp_path, text, keys), indices)


@pytest.mark.parametrize("message", CONTRADICTED)
def test_a_statement_that_does_not_fit_names_the_place(tmp_path, message):
    with pytest.raises(InputError, match=message):
        stated(tmp_path, WIDE, CONTRADICTED[message])


def test_stated_rows_must_all_be_numbers(tmp_path):
    with pytest.raises(InputError, match=r"row 78, column 1.*'End' is not a number"):
        stated(tmp_path, WIDE + "End\n", {"rows": "2-78"})


def test_arrays_take_the_same_statements(tmp_path):
    np.savez(tmp_path / "a.npz", x=1100 / NM, out=np.array([A, B, C]) * LAMP, source=LAMP, names=NAMES)
    keys = {"period_nm": 1100, "columns": "axis=x,out,reference=source,ignore=F-B"}
    library = read_twice(tmp_path / "a.npz", **keys)
    assert holds_curves(library, [0, 2]) and library.labels == ("F-A", "F-C")
    assert holds_curves(read_twice({"T": A}, axis_range=ENDS), [0])
    masked = np.ma.masked_greater([A + (NM == 1650) / 2], 0.6)
    with pytest.raises(InputError, match="is missing"):
        read_twice((NM, masked))


def test_one_file_of_a_folder_may_have_its_own_layout(tmp_path):
    for index, name in enumerate(("a.csv", "b.csv", "c.txt")):
        (tmp_path / name).write_text(lines(NM, -np.log10(curve(index)) if index == 1 else curve(index)))
    library = read_twice(tmp_path, files="*.csv", tables=[{"files": "b.csv", "transmission_unit": "od"}])
    assert holds_curves(library, [0, 1]) and library.labels == ("a", "b")
