"""What a file declares about itself: missing values, packing, hidden sheets, and sizes that it cannot have."""

import base64
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from made_up_curves import NM, A, B, holds_curves, read, rows, write_workbook

from ng_ofs import InputError
from ng_ofs.tables.cells import read_cells

GAP = 40  # at 1650 nm


def hdf5(path, values, **attributes):
    with h5py.File(path, "w") as file:
        file["wavelength_nm"] = NM
        file.create_dataset("T", data=values, fillvalue=attributes.pop("fill", None)).attrs.update(attributes)
        file.attrs["name"] = "Batch 7"
    return path


def netcdf(path, values, **attributes):
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension("filter", 2)
        file.createDimension("wavelength_nm", len(NM))
        file.createVariable("wavelength_nm", "d", ["wavelength_nm"])[:] = NM
        variable = file.createVariable("T", values.dtype.char, ["filter", "wavelength_nm"])
        variable[:] = values
        for key, value in attributes.items():
            setattr(variable, key, value)
    return path


CURVES = np.array([A, B])
DECIBELS, SHORTS = 10 * np.log10(CURVES), (1e4 * CURVES).round().astype("i2")
UNSIGNED = (6e4 * CURVES).round().astype("u2").view("i2")
DECLARED = {
    "double marker": (DECIBELS.astype("f4"), -77.7, {"units": "dB", "missing_value": np.float64(-77.7)}),
    "single marker": (DECIBELS, -77.7, {"UNITS": "dB", "_FillValue": np.float32(-77.7)}),
    "several markers": (DECIBELS, -88, {"Units": "dB", "missing_value": np.array([-77.0, -88])}),
    "marker as text": (DECIBELS, -77, {"units": "dB", "missing_value": "-77."}),
    "packed range": (SHORTS, -1, {"scale_factor": 1e-4, "valid_range": np.array([0, 10_000], "i2")}),
    "unpacked range": (SHORTS, 10_100, {"scale_factor": 1e-4, "valid_range": np.array([0.0, 1.0])}),
    "minimum": (CURVES, -0.01, {"valid_min": 0.0}),
    "maximum": (SHORTS - 5000, 5100, {"SCALE_FACTOR": 1e-4, "add_offset": 0.5, "valid_max": np.int16(5000)}),
    "unsigned": (UNSIGNED, -1, {"_Unsigned": "true", "scale_factor": 1 / 6e4, "_FillValue": np.int16(-1)}),
    "unwritten": (SHORTS, -32767, {"scale_factor": 1e-4, "fill": -32767}),
}


@pytest.mark.parametrize("save", [hdf5, netcdf])
@pytest.mark.parametrize("name", DECLARED)
def test_a_declared_gap_is_no_value(tmp_path, save, name):
    values, marker, attributes = DECLARED[name]
    assert holds_curves(read(save(tmp_path / "whole", values, **attributes)), [0, 1])
    values = values.copy()
    values[1, GAP] = marker
    with pytest.raises(InputError, match=r"not a number|is missing"):
        read(save(tmp_path / "gap", values, **attributes))


@pytest.mark.parametrize("values", ['<VALUES null="-1"/>', '<VALUES ref="v"/>'])
def test_the_null_of_a_votable_is_no_value(tmp_path, values):
    pairs = list(zip(NM, [*range(GAP), -1, *range(len(NM) - GAP - 1)], strict=True))
    stream = base64.b64encode(b"".join(struct.pack(">dh", *pair) for pair in pairs)).decode()
    for data in (
        "<TABLEDATA>" + "".join(f"<TR><TD>{x}</TD><TD>{y}</TD></TR>" for x, y in pairs) + "</TABLEDATA>",
        f'<BINARY><STREAM encoding="base64">{stream}</STREAM></BINARY>',
    ):
        (tmp_path / "a.xml").write_text(
            '<VOTABLE><PARAM name="p"><VALUES ID="v" null="-1"/></PARAM><TABLE><FIELD name="nm" datatype="double"/>'
            f'<FIELD name="T" unit="%" datatype="short">{values}</FIELD><DATA>{data}</DATA></TABLE></VOTABLE>'
        )
        with pytest.raises(InputError, match=r"row 41.*is missing"):
            read(tmp_path / "a.xml")


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_a_hidden_sheet_is_read_only_when_it_is_named(tmp_path, suffix):
    sheets = {"Current": [["nm", "F1"], *rows(NM, A)], "Withdrawn": [["nm", "F2"], *rows(NM, B)]}
    path = write_workbook(tmp_path / f"a{suffix}", sheets, hidden="Withdrawn")
    assert holds_curves(read(path), [0]) and holds_curves(read(path, sheet="Withdrawn"), [1])
    assert next(iter(read_cells(path).rows))[1][:2] == ["nm", "F1"]


def test_a_small_file_that_expands_too_far_is_refused(tmp_path):
    """Each of these stays below the limit for all files."""
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("T", (10**4, 10**4), "f8", chunks=True)
    np.savez_compressed(tmp_path / "a.npz", T=np.zeros(4_000_000, "u1"))
    scipy.io.savemat(tmp_path / "a.mat", {"T": np.zeros(4_000_000, "u1")}, do_compression=True)
    (tmp_path / "a.jdx").write_text("##TITLE=a\n##NPOINTS=90000000\n##XYDATA=(X++(Y..Y))\n1600 E00s0000000\n")
    (tmp_path / "a.csv").write_text("," * 20_000 + "1\n" + "1,2\n" * 5000)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            '<table xmlns="urn:oasis:names:tc:opendocument:xmlns:table:1.0" '
            'xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><table-row t:number-rows-repeated="90000000">'
            '<table-cell><p xmlns="urn:oasis:names:tc:opendocument:xmlns:text:1.0">1</p></table-cell>'
            "</table-row></table>",
        )
    with zipfile.ZipFile(tmp_path / "b.ods", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", "<a>" + "<b/>" * 2_000_000 + "</a>")
    book = openpyxl.Workbook()
    book.active.append({16_000: 1})
    for _ in range(300):
        book.active.append([1, 2])
    book.save(tmp_path / "a.xlsx")
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=f"{path.name} expands to .* the limit is"):
            read(path)


@pytest.mark.parametrize("data", ["XYDATA=(X++(Y..Y))\n1600", "XYDATA=(X++(Y..Y))", "XYPOINTS=(XY..XY)"])
def test_jcamp_without_points(tmp_path, data):
    (tmp_path / "a.jdx").write_text(f"##TITLE=a\n##FIRSTX=1600\n##LASTX=1700\n##NPOINTS=0\n##{data}\n##END=\n")
    with pytest.raises(InputError, match="has no points"):
        read(tmp_path / "a.jdx")
