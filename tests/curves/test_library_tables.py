"""A table as people save it must give what the clean one gives, or an error that names the place."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import wavy_curves
from hypothesis import given
from hypothesis import strategies as st

from ng_ofs import InputError, Notice
from ng_ofs.curves.library import read_library
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data
from ng_ofs.tables import text
from ng_ofs.tables.numerals import decimal_mark, number

AXIS = np.arange(1620.0, 1676.0, 1.25)
CURVES = wavy_curves(3, wavelength=AXIS).round(4)
LABELS = ("Ä µ", "b-2", "007")


def read(source, **data):
    return read_library(source, Grid(), Data(**data))[0]


EXPECTED = read((AXIS, CURVES)).transmission


def grid(axis=AXIS, curves=CURVES, name="wavelength_nm", labels=LABELS):
    return [[name, *labels], *([f"{value:.10g}" for value in row] for row in np.column_stack([axis, curves.T]))]


def joined(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def transposed(rows):
    return [list(row) for row in zip(*rows, strict=True)]


def changed(row, column, cell):
    rows = grid()
    rows[row][column] = cell
    return rows


def saved(tmp_path, content):
    path = tmp_path / "library.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


CLEAN = joined(grid())
GERMAN = joined(grid(), ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": joined(grid(), "\t"),
    "padded": joined(grid(), " , "),
    "spaces": joined(grid(name="Wavelength (nm)", labels=[f'"{label}"' for label in LABELS]), "   "),
    "decimal commas": GERMAN,
    "declared delimiter": "sep=;\n" + GERMAN,
    "thousands": GERMAN.replace("\n16", "\n1.6"),
    "quoted decimal commas": joined([[f'"{cell.replace(".", ",")}"' for cell in row] for row in grid()]),
    "spaces in thousands": GERMAN.replace("\n16", "\n1\u202f6"),
    "both decimal marks": joined(
        [[*row[:2], *(c.replace(".", ",") for c in row[2:])] for row in grid(curves=CURVES * 100)], ";"
    ),
    "remarks": joined([[*row, "checked" if i % 2 else "Remarks" * (i == 0)] for i, row in enumerate(grid())]),
    "upper case": CLEAN.replace("wavelength_nm", "WAVELENGTH_NM"),
    "titles": "Filters, batch 7\n# humidity 45%\nDate,2024,1\n\n" + CLEAN + "\nMean,0.5,0.5,0.5\nEnd of data\n",
    "commented header": "# exported\n# " + CLEAN,
    "empty rows and columns": joined([[], *(["", row[0], "", *row[1:], ""] for row in grid())]).replace(
        "\n", "\n,,,\n"
    ),
    "repeated header": joined([*grid()[:9], grid()[0], *grid()[9:]]),
    "row counter": joined([[str(i - 1) if i else "", *row] for i, row in enumerate(grid())]),
    "wavelength last": joined([[*row[1:], row[0]] for row in grid()]),
    "falling": joined(grid(AXIS[::-1], CURVES[:, ::-1])),
    "micrometres": joined(grid(AXIS / 1e3, name="λ [µm]")),
    "metres unnamed": joined(grid(AXIS * 1e-9, name="x")),
    "wavenumbers": joined(grid(1e7 / AXIS, name="cm-1")),
    "wavenumbers unnamed": joined(grid(1e7 / AXIS, name="x")),
    "per cent by value": joined(grid(curves=CURVES * 100)),
    "per cent signs": joined(
        [grid()[0], *([row[0], *(c + "%" for c in row[1:])] for row in grid(curves=CURVES * 100)[1:])]
    ),
    "mixed units": joined(
        grid(curves=np.array([CURVES[0] * 100, -np.log10(CURVES[1]), CURVES[2]]), labels=["Ä µ (%)", "b-2 [OD]", "007"])
    ),
    "row of units": joined([["Wavelength", *LABELS], ["nm", "OD", "OD", "OD"], *grid(curves=-np.log10(CURVES))[1:]]),
    "density in the title": "Optical density\n" + joined(grid(curves=-np.log10(CURVES))),
    "rows": joined(transposed(grid())),
    "rows with titles": "Batch 7\n\n"
    + joined(transposed(grid(name="label")), ";").replace(".", ",")
    + "\nExported today\n",
    "rows with an empty corner": joined(transposed(grid(name=""))),
    "rows with units": joined(transposed([[f"{r[0]} nm" if i else "label", *r[1:]] for i, r in enumerate(grid())])),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(tmp_path, form):
    library = read(saved(tmp_path, FORMS[form]))
    assert library.labels == LABELS
    assert library.transmission == pytest.approx(EXPECTED, abs=1e-6)


@given(
    st.sampled_from(",;\t"),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.integers(0, 40),
)
def test_forms_combine(tmp_path_factory, delimiter, comma, by_row, encoding, titles):
    body = joined(transposed(grid()) if by_row else grid(), delimiter)
    content = "A title\n" * titles + (body.replace(".", ",") if comma and delimiter != "," else body)
    library = read(saved(tmp_path_factory.mktemp("forms"), content.encode(encoding)))
    assert library.labels == LABELS and library.transmission == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("cell", "others", "value"),
    [
        ("1,625", ["0.5"], 1625),
        ("1,625", ["0,5"], 1.625),
        ("237,637", ["0,5", "4.5e-4"], 237.637),
        ("1.625,5", ["0.5"], 1625.5),
    ],
)
def test_a_mark_before_three_digits(cell, others, value):
    assert number(cell, decimal_mark([cell, *others])) == value


def test_a_straight_line_stays_straight():
    ramp = read((AXIS, (AXIS[None] - 1600) / 100)).transmission[0]
    assert ramp == pytest.approx((Grid().wavelength_nm - 1600) / 100)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (joined(changed(5, 2, "")), r"row 6, column 3 \(b-2\): the value is missing"),
        (joined(changed(5, 2, "n/a")), r"row 6, column 3 \(b-2\): 'n/a' is not a number"),
        (joined(changed(5, 3, "nan")), "row 6, column 4"),
        (joined(changed(5, 3, "1_0")), "row 6, column 4"),
        (joined(changed(5, 0, "#N/A")), "row 6, column 1"),
        (joined(changed(1, 0, "16x0")), "row 2, column 1"),
        (joined(changed(1, 0, "")), "row 2, column 1"),
        (joined(changed(-1, 0, "16x0")), "row 46, column 1"),
        (joined(grid()[:40]) + "1670\n", "row 41, column 2"),
        (joined(changed(9, 1, "53")), "row 10, column 2.*53.*outside"),
        (joined(changed(9, 1, "-0.4")), "row 10, column 2.*outside"),
        (joined(changed(9, 0, "1620")), "row 10.*1620 is repeated from.*row 2"),
        (joined(changed(0, 3, "b-2")), "column 4.*'b-2' is repeated from.*column 3"),
        (joined(changed(0, 2, "")), "column 3: there are values but no name"),
        (CLEAN.replace("007", "007,empty"), r"column 5 \(empty\): there is a name but no values"),
        (CLEAN.replace(".", ","), "decimal commas"),
        (joined(changed(7, 1, '"0.5')), "row 8: a quotation mark"),
        (joined(grid(AXIS + 20)), "1640 to 1695 nm and does not cover the band"),
        (joined(grid(labels=["a (%)", "b (%)", "c (%)"])), "header says per cent"),
        (joined(grid(name="x", labels=["1600", "1650", "1700"])), "--layout"),
        (joined(transposed(changed(5, 2, "?"))), "row 3, column 6"),
        (joined(transposed(changed(5, 0, "?"))), "row 1, column 6"),
        (joined([*transposed(grid()), ["last", "0.5"]]), "row 5, column 3"),
        (joined([*transposed(grid()), ["last", *[""] * len(AXIS)]]), "row 5, column 2"),
        ("just words\n", "no table of numbers"),
        ("", "is empty"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and len(value) < 70 else "",
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"library.csv.*{message}"):
        read(saved(tmp_path, content))


def test_assumptions_are_said_and_can_be_overridden(tmp_path):
    path = saved(tmp_path, joined(grid(AXIS / 1e3, name="x")))
    with pytest.warns(Notice) as said:
        read(path)
    assert "wavelengths in um" in str(said[0].message) and "as fraction" in str(said[1].message)
    assert read(path, transmission_unit="percent").transmission == pytest.approx(EXPECTED / 100)
    with pytest.raises(InputError, match="read in nm"):
        read(path, wavelength_unit="nm")


def test_values_slightly_out_of_range_are_kept_with_a_notice(tmp_path):
    with pytest.warns(Notice, match="slightly.*row 21, column 2"):
        read(saved(tmp_path, joined(changed(20, 1, "1.03"))))


def test_labels_that_look_like_units_or_comments_stay_labels(tmp_path):
    labels = ("ND 50%", "OD2", "#3")
    for rows in (grid(labels=labels), transposed(grid(labels=labels))):
        library = read(saved(tmp_path, joined(rows)))
        assert library.labels == labels and library.transmission == pytest.approx(EXPECTED)


def test_numeric_labels_either_way(tmp_path):
    labels = ("1", "2", "3")
    for rows in (grid(labels=labels), transposed(grid(name="id", labels=labels))):
        assert read(saved(tmp_path, joined(rows))).labels == labels


def test_other_code_pages(tmp_path):
    labels = ("фильтр один", "фильтр два", "третий образец")
    assert read(saved(tmp_path, joined(grid(labels=labels)).encode("cp1251"))).labels == labels
    labels = ("żółć", "b", "c")
    assert read(saved(tmp_path, joined(grid(labels=labels)).encode("cp1250")), encoding="cp1250").labels == labels


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("curves")
    sheet.append(["Batch 7"])
    sheet.append([None, "Wavelength (nm)", *(f"{label} (%)" for label in LABELS)])
    for row in np.column_stack([AXIS, CURVES.T]).tolist():
        sheet.append([None, *row])
        for cell in sheet[sheet.max_row][2:]:
            cell.number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    library = read(tmp_path / "a.xlsx")
    assert library.labels == LABELS and library.transmission == pytest.approx(EXPECTED)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "b.xlsx")
    assert read(tmp_path / "b.xlsx").labels[2:4] == ("curves: 007", "curves Copy: Ä µ")
    assert read(tmp_path / "b.xlsx", sheet="curves").labels == LABELS
    (tmp_path / "c.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="not a readable workbook"):
        read(tmp_path / "c.xlsx")


def test_npz_files(tmp_path):
    np.savez(tmp_path / "a.npz", Wavelength_um=AXIS / 1e3, transmission=CURVES.T * 100, labels=LABELS)
    library = read(tmp_path / "a.npz")
    assert library.labels == LABELS and library.transmission == pytest.approx(EXPECTED)
    np.savez(tmp_path / "b.npz", wavelength=AXIS, transmission=CURVES, labels=np.array(LABELS, dtype=object))
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "b.npz")


def test_arrays_and_frames():
    frame = pd.DataFrame(CURVES.T, index=AXIS, columns=LABELS)
    for source in (frame, frame.T, frame.reset_index(names="wavelength"), (AXIS, CURVES, LABELS)):
        library = read(source)
        assert library.labels == LABELS and library.transmission == pytest.approx(EXPECTED)
    for source in (np.vstack([AXIS, CURVES]), np.vstack([AXIS, CURVES]).T, EXPECTED, frame.T.reset_index(drop=True)):
        assert read(source).transmission == pytest.approx(EXPECTED)
    frame.iloc[4, 1] = np.nan
    with pytest.raises(InputError, match=r"row 5, column 3 \(b-2\)"):
        read(frame)


def test_too_many_values_are_refused_before_parsing(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_VALUES", 100)
    with pytest.raises(InputError, match="the limit is 100"):
        read(saved(tmp_path, joined(changed(5, 2, '"unclosed'))))
