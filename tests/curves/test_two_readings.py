"""A file that allows two readings is refused with both, and a format that is not read is refused by its name."""

import bz2
import gzip
import io
import json
import lzma
import sqlite3
import tarfile
import zipfile

import numpy as np
import pytest
from made_up_curves import NM, A, B, C, holds_curves, lines, read, read_twice
from matplotlib.figure import Figure

from ng_ofs.errors import InputError, Notice
from ng_ofs.tables.cells import read_cells

NOISE = 1 + 0.02 * np.sin(NM)
OD_A, OD_B = -np.log10(A), -np.log10(B)
FLAT = 0.25 + (NM - 1650) / 1e5
CSV = lines(NM, A).encode()


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="curves.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return saved


def picture(kind):
    Figure(figsize=(1, 1)).savefig(buffer := io.BytesIO(), format=kind)
    return buffer.getvalue()


def zipped():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", CSV)
    return buffer.getvalue()


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table curves (nm)")
    return connection.serialize()


FOREIGN = {
    "PDF": lambda: picture("pdf"),
    "PNG": lambda: picture("png"),
    "JPEG": lambda: picture("jpg"),
    "TIFF": lambda: picture("tif"),
    "PostScript": lambda: picture("eps"),
    "XML": lambda: picture("svg"),
    "XML or HTML": lambda: "<spectrum>\n" + lines(NM, A) + "</spectrum>",
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "tar": lambda: tarfile.TarInfo("a.csv").tobuf() + CSV,
    "ZIP": zipped,
    "SQLite": database,
    "JSON": lambda: json.dumps({"nm": NM.tolist(), "T": A.tolist()}, indent=1),
    "is JSON": lambda: json.dumps(np.c_[NM, A].tolist()).replace("], ", "],\n"),
    "SOPRA": lambda: "VERSION*1*\nFORMAT*1*\n" + lines("DATA1", 1, NM, 1 + A, B, between="*"),
}


@pytest.mark.parametrize("name", FOREIGN)
@pytest.mark.parametrize("reader", [read, read_cells])
def test_a_foreign_format_is_refused_by_its_name_whatever_its_suffix(name, reader, saved):
    with pytest.raises(InputError, match=rf"curves.txt .*{name}\b"):
        reader(saved(FOREIGN[name]()))


def test_a_suffix_names_a_format_only_if_the_file_is_binary(saved):
    with pytest.raises(InputError, match="JASCO"):
        read(saved(b"\xd0\xcf\x11\xe0" + bytes(range(256)), "a.jws"))
    assert holds_curves(read(saved(CSV, "a.jws")), [0])


ZEMAX = "TABLE STACK\n" + "".join(
    f"ANGL {angle}\n" + lines("WAVE", NM / 1e3, 1 - t, 1 - t, t, t, between=" ") for angle, t in ((0, A), (45, B))
)
GLAZING = "{ Units, Wavelength Units } SI Microns\n{ Thickness } 4\n" + lines(NM / 1e3, A, B / 2, C / 2, between=" ")
# The text, what the refusal says, and a statement under which the file holds the curve A.
TWO_READINGS = {
    "a coating table": (
        ZEMAX,
        "Zemax",
        {"rows": "3-78", "header_row": 0, "layout": "columns", "columns": "axis=2,5", "wavelength_unit": "um"},
    ),
    "a glazing": (GLAZING, "LBNL", {"columns": "2"}),
    "two quantities": ("Transmittance and reflectance\n" + lines(NM, A, B / 2), "have no names", {"columns": "2"}),
    "an error": ("# transmission with its uncertainty\n" + lines(NM, A, B / 99), "have no names", {"columns": "2"}),
    "the sun": ("nm,Solar irradiance,F1\n" + lines(NM, B, A), "or the illumination", {"columns": "F1"}),
    "a unit in passing": (
        "# the first of the columns is in Angstroms\n" + lines(NM, A),
        "could be in nm or.* in angstrom",
        {"wavelength_unit": "nm"},
    ),
}


@pytest.mark.parametrize("name", TWO_READINGS)
def test_two_readings_are_refused_until_one_is_stated(name, saved):
    text, message, keys = TWO_READINGS[name]
    with pytest.raises(InputError, match=f"{message}.* State it: --"):
        read(saved(text))
    assert holds_curves(read_twice(saved(text), **keys), [0])


@pytest.mark.parametrize("light", ["Direct_Light", "Ed", "Sky", "Downwelling radiance"])
def test_illumination_is_not_taken_for_ground(light, saved):
    path = saved(f"nm,{light},Light soil,Dark soil\n" + lines(NM, C, A, B))
    with pytest.raises(InputError, match=f"'{light}' could be a reflectance.* --columns"):
        read_twice(path, ground=True)
    assert holds_curves(read_twice(path, ground=True, columns=f"ignore={light}"), [0, 1])


@pytest.mark.parametrize("axis", [15798 / 16384 * np.arange(414, 4150, 8), np.arange(4000, 599, -20)])
def test_the_range_of_an_ftir_is_not_taken_for_nm(axis, saved):
    with pytest.raises(InputError, match=r"could be in nm or.* --wavelength-unit cm-1"):
        read(saved(lines(axis, 0.5)))


@pytest.mark.parametrize(
    ("axis", "note"),
    [
        (np.arange(350, 2501, 10), "in nm.* could be in cm-1"),
        (np.arange(4000, 10001, 20), "in cm-1.* could be in nm or angstrom"),
        (np.arange(0.5, 4, 0.01), "in um.* could be in eV"),
    ],
)
def test_an_assumed_unit_is_noted_with_its_rivals(axis, note, saved):
    with pytest.warns(Notice, match=f"assumed wavelengths {note}.*--wavelength-unit"):
        read(saved(lines(axis, 0.5)))


@pytest.mark.parametrize(
    ("header", "columns", "keys"),
    [
        ("Reference_Counts,Dark_Counts,Absorbance_1,Absorbance_2", (900 * NOISE, 5 * NOISE, OD_A, OD_B), {}),
        ("RefCounts,DarkCounts,Abs1,Abs2", (900 * NOISE, 5 * NOISE, OD_A, OD_B), {}),
        ("Background_V,Sample_V,Transmittance_1,Transmittance_2", (NOISE / 99, NOISE / 2, A, B), {}),
        ("Dark current,White reference,F1,F2", (NOISE / 99, NOISE / 2, A, B), {}),
        ("Absorbance A,Absorbance B,Temperature,Integration time", (OD_A, OD_B, 23 * NOISE, 50), {}),
        ("U1,U2,Abs_1,Abs_2", (NOISE / 3, NOISE / 2, OD_A, OD_B), {"columns": "Abs*"}),
    ],
)
def test_raw_signals_beside_the_curves_change_nothing(header, columns, keys, saved):
    assert holds_curves(read_twice(saved(f"nm,{header}\n" + lines(NM, *columns)), **keys), [0, 1])


def test_a_curve_that_is_named_like_a_raw_signal_gets_a_note(saved):
    with pytest.warns(Notice, match="'Baseline' is taken as a curve.* ignore="):
        assert holds_curves(read(saved("nm,F1,F2,Baseline\n" + lines(NM, A, B, C))), [0, 1, 2])


@pytest.mark.parametrize("columns", [(FLAT, 100 * FLAT), (FLAT, -np.log10(FLAT)), (A.round(2), 100 * A)])
def test_a_copy_on_another_scale_is_no_second_filter(columns, saved):
    assert read(saved(lines(NM, *columns))).transmission == pytest.approx(
        read(saved(lines(NM, columns[0]))).transmission
    )


def test_constant_columns_may_be_a_copy_unless_they_have_names(saved):
    with pytest.raises(InputError, match="could be two curves, or one"):
        read(saved(lines(NM, 0.9, 90)))
    assert read(saved("nm,ND2,clear\n" + lines(NM, 0.9, 90))).transmission[:, 0] == pytest.approx([0.009, 0.9])


@pytest.mark.parametrize("numbers", [[1, 2, 3], [1, 4, 9]])
def test_row_numbers_are_no_axis(numbers, saved):
    assert holds_curves(read_twice(saved(lines(["", *numbers], *np.vstack([NM, A, B, C]).T))), [0, 1, 2])


@pytest.mark.parametrize("comment", ["#Methane(wide)\tP0417\n# measured cold, at a tilt", "# Johnson(B) v2"])
def test_brackets_in_a_comment_are_no_unit(comment, saved):
    assert holds_curves(read_twice(saved(f"{comment}\n" + lines(NM, A, between=" "))), [0])
    with pytest.raises(InputError, match="'s' is not a known unit"):
        read(saved("# time(s) signal\n" + lines(NM, A, between=" ")))
