"""Workbooks, array files, JCAMP-DX, ECSV and VOTable, written by other libraries where there are such."""

import base64
import pickle
import struct
import zipfile
import zlib

import h5py
import jcamp
import numpy as np
import pytest
import scipy.io
from made_up_curves import (
    AXIS_UNITS,
    NAMES,
    NM,
    A,
    B,
    C,
    curve,
    holds_curves,
    lines,
    read,
    read_twice,
    rows,
    write_workbook,
)

from ng_ofs import InputError, Notice
from ng_ofs.curves.sources import read_collection
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data
from ng_ofs.tables.formats.jcamp import jcamp_sheets

CURVES = np.array([A, B, C])
WORKBOOKS = pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])


def check(path, labels=NAMES, count=3, **data):
    library = read_twice(path, **data)
    assert holds_curves(library, range(count))
    assert labels is None or library.labels == labels
    return library


@WORKBOOKS
@pytest.mark.parametrize(("number_format", "scale"), [("0.0%", 1), ('0.0" %"', 100), ("0.0\\%", 100), (None, 100)])
def test_per_cent_as_a_format_or_only_a_sign(tmp_path, suffix, number_format, scale):
    table = [["nm", *(f"{name} (%)" for name in NAMES)], *rows(NM, *CURVES * scale)]
    check(write_workbook(tmp_path / f"a{suffix}", {"Sheet1": table}, number_format))


@WORKBOOKS
def test_a_sheet_for_each_filter_beside_a_summary(tmp_path, suffix):
    sheets = {"Summary": [["Filter", "Wavelength (nm)", "Peak"], *rows(NAMES, [1600, 1650, 1700], 0.9)]}
    sheets |= {name: [["Wavelength", "RSR"], *rows(NM, values)] for name, values in zip(NAMES, CURVES, strict=True)}
    path = write_workbook(tmp_path / f"a{suffix}", sheets)
    assert "holds no curves" in dict(check(path).dropped)[f"{path}, sheet Summary, row 2"]
    assert holds_curves(read(path, sheet="F-B"), [1])
    with pytest.raises(InputError, match=r"no sheet 'F_B'.*Did you mean"):
        read(path, sheet="F_B")


def test_one_filter_with_a_sheet_for_each_quantity(tmp_path):
    sheets = {
        "Transmission": [["Item #", "FB1650", "Wavelength (nm)", "% Transmission"], *rows(None, None, NM, 100 * A)],
        "Optical Density": [["Wavelength (nm)", "OD"], *rows(NM, -np.log10(A))],
        "Reflectance": [["Wavelength (nm)", "Unpolarized"], *rows(NM, 1 - A)],
    }
    check(write_workbook(tmp_path / "a.xlsx", sheets), None, 1)


def test_text_that_is_saved_as_xls(tmp_path):
    (tmp_path / "a.xls").write_text("nm\tF-A\tF-B\tF-C\n" + lines(NM, *CURVES, between="\t"))
    check(tmp_path / "a.xls")


def cells(values):
    array = np.empty(len(values), dtype=object)
    array[:] = list(values)
    return array


MATLAB = {
    "names in a cell": ({"lambda": NM / 1e3, "T": CURVES.T, "R": 1 - CURVES.T, "names": cells(NAMES)}, NAMES),
    "a struct": (
        {"sweep": {"wl": NM, "Transmission": CURVES, "radius": [2, 3, 4]}},
        ("radius=2", "radius=3", "radius=4"),
    ),
    "a struct each": (
        {name: {"nm": NM, "T": values} for name, values in zip("abc", CURVES, strict=True)},
        tuple("abc"),
    ),
    "a vector each": ({"wavelength": NM, "a1": A, "b1": B, "c1": C, "n": 3.5}, ("a1", "b1", "c1")),
    "a matrix each": ({name: np.c_[NM, values] for name, values in zip("uvw", CURVES, strict=True)}, tuple("uvw")),
    "Lumerical": ({"f": AXIS_UNITS["THz"](NM) * 1e12, "T": CURVES.T[:, None], "E": CURVES.T * 1j}, None),
    "two parts": ({"wl": NM, "t_re": 0.6 * np.sqrt(CURVES), "t_im": -0.8 * np.sqrt(CURVES)}, None),
    "S-parameters": ({"wl": NM, "S11": CURVES * 1j, "S21": np.sqrt(CURVES) * 1j}, None),
    "unknown names": ({"x": NM, "responses": CURVES}, None),
}


@pytest.mark.parametrize("name", MATLAB)
def test_matlab_5(tmp_path, name):
    scipy.io.savemat(tmp_path / "a.mat", MATLAB[name][0], do_compression=True)
    check(tmp_path / "a.mat", MATLAB[name][1])


def test_a_damaged_matlab_file_is_refused(tmp_path):
    """A wrong type or flag in an uncompressed file would end the process inside SciPy."""
    scipy.io.savemat(tmp_path / "a.mat", {"wl": NM, "T": CURVES})
    content = (tmp_path / "a.mat").read_bytes()
    for position, value in ((176, 200), (176, 14), (145, 8)):
        (tmp_path / "a.mat").write_bytes(content[:position] + bytes([value]) + content[position + 1 :])
        with pytest.raises(InputError, match="not a readable MATLAB file"):
            read(tmp_path / "a.mat")


def test_matlab_7_3(tmp_path):
    def save(name, values, kind):
        dataset = file.create_dataset(name, data=np.atleast_2d(values).T)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset.ref

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        save("lambda", NM * 1e-9, "double")
        save("T", CURVES, "double")
        names = [save(f"#refs#/{name}", np.frombuffer(name.encode("utf-16-le"), "u2"), "char") for name in NAMES]
        save("labels", np.array(names, dtype=h5py.ref_dtype), "cell")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    check(tmp_path / "a.mat")


def test_hdf5_with_a_group_for_each_filter_or_a_table_of_records(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for index, name in enumerate(NAMES):
            nm = NM[index:]
            file.create_dataset(f"{name}/energy", data=AXIS_UNITS["eV"](nm)).attrs["units"] = "eV"
            file.create_dataset(f"{name}/response", data=100 * curve(index, nm)).attrs["units"] = "%"
    check(tmp_path / "a.h5")
    records = np.rec.fromarrays([np.repeat(NAMES, 76).astype("S"), np.tile(NM, 3), CURVES.ravel()], names="filter,wl,T")
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["table"] = records
    check(tmp_path / "b.h5")


def test_netcdf_4_with_packed_values_and_a_square_table(tmp_path):
    nm, square = NM[::-1], np.array([curve(index % 3, NM[::-1]) for index in range(76)]).T
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("wavelength", data=nm * 10).attrs["units"] = "Angstrom"
        file["period"] = 500 + np.arange(76)
        packed = file.create_dataset("srf", data=np.where(nm[:, None] > 1680, -1, square * 30000).astype("i2"))
        packed.attrs.update(scale_factor=[1 / 30000], _FillValue=[-1], units="1")
        for dimension, name in enumerate(("wavelength", "period")):
            file[name].make_scale(name)
            packed.dims[dimension].attach_scale(file[name])
    library = read(tmp_path / "a.nc")
    assert holds_curves(library, np.arange(76) % 3) and library.labels[1] == "period=501"


def test_netcdf_3(tmp_path):
    with scipy.io.netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("band", 3)
        file.createDimension("wavelength", 76)
        file.createVariable("wavelength", "f", ["wavelength"])[:] = NM / 1e3
        file.createVariable("transmittance", "f", ["band", "wavelength"])[:] = CURVES
    check(tmp_path / "a.nc", None)


def test_a_sweep_over_two_parameters(tmp_path):
    table = np.array([[curve(3 * i + j) for j in range(3)] for i in range(2)])
    scipy.io.savemat(tmp_path / "a.mat", {"wl": NM, "T": table.transpose(0, 2, 1), "h": [1, 2], "w": [5, 6, 7]})
    assert check(tmp_path / "a.mat", None, 6).labels[2:4] == ("h=1, w=7", "h=2, w=5")


def test_npy_either_way_round(tmp_path):
    for matrix in (np.vstack([NM, CURVES]), np.c_[NM / 1e3, CURVES.T], np.c_[NM / 1e3, 100 * CURVES.T]):
        np.save(tmp_path / "a.npy", matrix)
        check(tmp_path / "a.npy", None)
    np.save(tmp_path / "a.npy", CURVES)
    with pytest.raises(InputError, match="wavelengths in its first column or row"):
        read(tmp_path / "a.npy")


def test_variables_that_could_each_be_the_filters_are_refused_or_named(tmp_path):
    np.savez(tmp_path / "a.npz", wavelength=NM, before=CURVES[::-1], after=CURVES)
    with pytest.raises(InputError, match=r"any of before, after.*--columns"):
        read(tmp_path / "a.npz")
    check(tmp_path / "a.npz", None, columns=["after"])
    np.savez(tmp_path / "b.npz", wavelength=NM, T=np.sqrt(CURVES) * np.exp(1j))
    check(tmp_path / "b.npz", None)
    np.savez(tmp_path / "c.npz", wavelength=NM, reflectance=CURVES)
    with pytest.raises(InputError, match="no column of transmission"):
        read(tmp_path / "c.npz")


def jcamp_text(data, count, form="XYDATA=(X++(Y..Y))", units="TRANSMITTANCE", title="F-A"):
    return (
        f"##TITLE={title}\n##JCAMP-DX=4.24 $$ remark\n##XUNITS=NANOMETERS\n##YUNITS={units}\n##XFACTOR=1\n"
        f"##YFACTOR=0.0001\n##FIRSTX=1610\n##LASTX={1609 + count}\n##NPOINTS={count}\n##{form}\n{data}\n##END=\n"
    )


@pytest.mark.parametrize(
    "data",
    [
        "1610 1000 2000 2001 2002 2003\n1615 2003 2003 -5 60",
        "1610+1000+2000+2001+2002+2003\n1615+2003+2003-5+60",
        "1610A000B000B001B002B003\n1615B003TeF0",
        "1610A000J000JJJ\n1614B003%%k008O5\n1618F0",
        "1610A000J000JU\n1614B003%Tk008O5\n1618F0",
    ],
)
def test_every_form_of_jcamp_gives_the_same_numbers(tmp_path, data):
    (tmp_path / "a.jdx").write_text(jcamp_text(data, 9))
    values = jcamp_sheets(tmp_path / "a.jdx", None)[0].values[1:]
    assert (
        pytest.approx(np.array([NM[:9], np.array([1000, 2000, 2001, 2002, 2003, 2003, 2003, -5, 60]) / 1e4]))
        == values.T
    )
    if "J" in data:
        assert values[:, 1] == pytest.approx(jcamp.readfile(tmp_path / "a.jdx")["y"])


def test_linked_jcamp_sheets(tmp_path):
    blocks = [
        jcamp_text(lines(NM, -1e4 * np.log10(values)), 76, "XYPOINTS=(XY..XY)", "ABSORBANCE", name)
        for name, values in zip(NAMES, CURVES, strict=True)
    ]
    (tmp_path / "a.dx").write_text("##TITLE=all\n##DATA TYPE=LINK\n##BLOCKS=3\n" + "".join(blocks) + "##END=\n")
    check(tmp_path / "a.dx")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (jcamp_text("1610 1 2 3", 9), "3 points, but ##NPOINTS says 9"),
        (jcamp_text("1610A000JJ\n1612A003JJ", 5), "row 12.*does not repeat"),
        (jcamp_text("1610 1 2 3\n1650 1 2 3", 6), "row 12.*another x"),
        (jcamp_text("1610As99999999999", 9), "more points"),
        (jcamp_text("1610A", 10**9), "the limit is"),
        (jcamp_text("1610 1 2 3", 3, units="ARBITRARY UNITS"), "not a known unit"),
    ],
    ids=lambda value: value[-20:],
)
def test_damaged_jcamp(tmp_path, text, cause):
    (tmp_path / "a.jdx").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.jdx")


def test_ecsv_units_in_either_style_of_yaml(tmp_path):
    (tmp_path / "a.ecsv").write_text(
        "# %ECSV 1.0\n# ---\n# datatype:\n# - name: x\n#   unit: 1 / cm\n#   datatype: float64\n"
        "# - {name: band 1, unit: '%', datatype: float64}\n# delimiter: ','\n# meta: !!omap\n"
        "# - {note: not absorbance}\nx,band 1\n" + lines(1e7 / NM, 100 * A)
    )
    check(tmp_path / "a.ecsv", ("band 1",), 1)


def votable(data, prolog=""):
    return (
        f'<?xml version="1.0"?>{prolog}<VOTABLE xmlns="http://www.ivoa.net/xml/VOTable/v1.3"><RESOURCE><TABLE>'
        '<PARAM name="filterID" value="Scope/Cam.H"/><PARAM name="WavelengthUnit" value="Angstrom"/>'
        '<FIELD name="Wavelength" datatype="double"/><FIELD name="Transmission" unit="" datatype="float"/>'
        f"<DATA>{data}</DATA></TABLE></RESOURCE></VOTABLE>"
    )


def test_votables(tmp_path):
    pairs = list(zip(10 * NM, A, strict=True))
    stream = base64.b64encode(b"".join(struct.pack(">Bdf", 0, *pair) for pair in pairs)).decode()
    for data in (
        "<TABLEDATA>" + "".join(f"<TR><TD>{x}</TD><TD>{y}</TD></TR>" for x, y in pairs) + "</TABLEDATA>",
        f'<BINARY2><STREAM encoding="base64">{stream}</STREAM></BINARY2>',
    ):
        (tmp_path / "a.vot").write_text(votable(data))
        check(tmp_path / "a.vot", ("Scope/Cam.H",), 1)


def test_no_entities_links_or_pickles(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["T"] = CURVES
    for name in ("link", "virtual", "raw"):
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file["wavelength"] = NM
            if name == "link":
                file["T"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "T")
            elif name == "raw":
                file.create_dataset("T", data=CURVES, external=[(str(tmp_path / "raw.bin"), 0, CURVES.nbytes)])
            else:
                layout = h5py.VirtualLayout(CURVES.shape, float)
                layout[:] = h5py.VirtualSource(tmp_path / "other.h5", "T", CURVES.shape)
                file.create_virtual_dataset("T", layout)
    entity = '<!DOCTYPE a [<!ENTITY a "1650">]>'
    (tmp_path / "entity.xml").write_text(votable("<TABLEDATA><TR><TD>&a;</TD><TD>1</TD></TR></TABLEDATA>", entity))
    (tmp_path / "link.xml").write_text(votable('<BINARY><STREAM href="raw.bin"/></BINARY>'))
    with zipfile.ZipFile(tmp_path / "entity.ods", "w") as archive:
        archive.writestr("content.xml", entity + "<a>&a;</a>")
    np.save(tmp_path / "pickle.npy", cells([NM, A]))
    (tmp_path / "pickle.pkl").write_bytes(pickle.dumps(CURVES))
    for path in tmp_path.iterdir():
        if cause := {"entity": "[Ee]ntities", "pickle": "pickle", "other": None}.get(path.stem, "another file"):
            with pytest.raises(InputError, match=f"{path.name}.*({cause}|not a text file)"):
                read(path)


def test_sizes_are_refused_before_anything_is_unpacked(tmp_path):
    """Each of these files is tiny, and claims many gigabytes."""
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("T", (10**6, 10**6), "f8", chunks=True)
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "T.npy")
    packed = zlib.compress(struct.pack("<II", 14, 4 * 10**9))
    (tmp_path / "a.mat").write_bytes(
        b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed
    )
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            '<t:table xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0" '
            'xmlns:x="urn:oasis:names:tc:opendocument:xmlns:text:1.0"><t:table-row t:number-rows-repeated="1000000">'
            '<t:table-cell t:number-columns-repeated="16000"><x:p>1</x:p></t:table-cell></t:table-row></t:table>',
        )
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="the limit is 200,000,000"):
            read(path)


def test_a_folder_takes_any_format_and_says_what_it_passes_over(tmp_path):
    (tmp_path / "a.spectrum").write_text(lines(NM, A))
    np.savez(tmp_path / "a2.npz", wavelength=NM, transmission=CURVES[1:], labels=NAMES[1:])
    (tmp_path / "run.log").write_text("step loss\n1 0.5\n2 0.4\n3 0.3\n")
    (tmp_path / "a.spectrum.bak").write_text(lines(NM, A))
    with pytest.warns(Notice, match=r"not read as curves: a.spectrum.bak, run.log"):
        check(tmp_path, ("a", "F-B", "F-C"))
    (tmp_path / "b.spectrum").write_text("lost")
    with pytest.raises(InputError, match=r"b.spectrum holds no table"):
        read(tmp_path)


def test_attributes_and_texts_say_what_the_arrays_hold(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["x_unit"] = "THz"
        file.create_dataset("x", data=AXIS_UNITS["THz"](NM)).attrs["long_name"] = "Frequency"
        file.create_dataset("data", data=-np.log10(CURVES)).attrs.update(long_name="Absorbance", names=NAMES)
    check(tmp_path / "a.h5")
    np.savez(tmp_path / "a.npz", wavelength=NM, T=10 * np.log10(CURVES), units="dB", labels=NAMES)
    check(tmp_path / "a.npz")


def test_flags_and_errors_that_the_file_declares_are_no_filters(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["wavelength_nm"] = NM
        file.create_dataset("transmission", data=CURVES).attrs["ancillary_variables"] = "transmission_spread"
        file["transmission_spread"] = CURVES / 2
        file.create_dataset("transmission_ok", data=CURVES > 0, dtype="i1").attrs["flag_meanings"] = "bad good"
        file["transmission_qc"] = np.zeros(CURVES.shape, "i1")
    assert len(check(tmp_path / "a.h5", None).dropped) == 3


@pytest.mark.parametrize(
    ("name", "opening", "form"),
    [
        ("a.s2p", "# GHz S RI R 50\n", lambda s: [s.real, s.imag]),
        ("a.S2P", "! µ\n# ghz s db r 377\n", lambda s: [20 * np.log10(abs(s)), np.angle(s, deg=True)]),
        (
            "a.ts",
            "[Version] 2.0\n# GHz S MA R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Network Data]\n",
            lambda s: [abs(s), np.angle(s, deg=True)],
        ),
        ("a.s2p", "# R 50 RI GHz\n", lambda s: [s.real, s.imag]),
        ("a.txt", "! saved as text\n# GHz S RI R 50\n", lambda s: [s.real, s.imag]),
    ],
)
def test_touchstone_gives_s21(tmp_path, name, opening, form):
    s11, s21, s12 = (np.sqrt(values[::-1]) * np.exp(1j * NM) for values in (B, A, C))
    order = (s11, s12, s21, s11) if "12_21" in opening else (s11, s21, s12, s11)
    body = lines(AXIS_UNITS["GHz"](NM[::-1]), *(part for s in order for part in form(s)), between=" ")
    (tmp_path / name).write_text(opening + body, encoding="cp1252")
    check(tmp_path / name, ("S21",), 1)
    assert holds_curves(read_twice(tmp_path / name, columns=["S12"]), [2])


@pytest.mark.parametrize("half", ["Lower", "Upper"])
def test_touchstone_with_half_a_matrix(tmp_path, half):
    (tmp_path / "a.ts").write_text(
        "[Version] 2.1\n# GHz S MA\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Begin Information]\n"
        f"[End Information]\n[Matrix Format] {half}\n[Network Data]\n"
        + lines(AXIS_UNITS["GHz"](NM[::-1]), 0.1, 0, np.sqrt(A[::-1]), 30, 0.1, 0, between=" ")
    )
    check(tmp_path / "a.ts", ("S21",), 1)


def test_touchstone_from_a_sweep_over_wavelength_and_with_other_parameters(tmp_path):
    body = lines(AXIS_UNITS["THz"](NM), 0.1, 0, np.sqrt(A), 30, np.sqrt(B), 30, 0.1, 0, between=" ")
    (tmp_path / "a.s2p").write_text("# THz S MA R 50\n" + body)
    check(tmp_path / "a.s2p", ("S21",), 1)
    (tmp_path / "a.s2p").write_text("# THz Y MA R 50\n" + body)
    with pytest.raises(InputError, match="Y-parameters; export S-parameters"):
        read(tmp_path / "a.s2p")


def test_touchstone_with_more_ports_needs_a_name(tmp_path):
    (tmp_path / "a.s3p").write_text(
        "# GHz S MA\n" + lines(AXIS_UNITS["GHz"](NM[::-1]), *[np.sqrt(A[::-1]), 0] * 9, between=" ")
    )
    with pytest.raises(InputError, match="many ports"):
        read(tmp_path / "a.s3p")
    check(tmp_path / "a.s3p", ("S31",), 1, columns=["S31"])


def test_an_envi_library_with_all_that_its_header_may_say(tmp_path):
    stored = np.where(NM < 1615, 77, 1e4 * CURVES).round().astype(">i2")
    stored[:, -1] = 9999
    (tmp_path / "a.sli").write_bytes(bytes(16) + stored.tobytes())
    header = (
        "ENVI\nsamples = 76\nlines = 3\nbands = 1\nheader offset = 16\ndata type = 2\nbyte order = 1\n"
        "Reflectance Scale Factor = 10000\ndata ignore value = 77\nwavelength units = Micrometers\n"
        f"spectra names = {{\n Löss, b,\n c}}\nbbl = {{{'1, ' * 75}0}}\n"
        f"wavelength = {{{', '.join(map(str, NM / 1e3))}}}\n"
    )
    (tmp_path / "a.hdr").write_text(header, encoding="cp1252")
    for path in (tmp_path / "a.sli", tmp_path / "a.hdr", tmp_path):
        check(path, ("Löss", "b", "c"), ground=True)
    collection = read_collection(tmp_path / "a.sli", Grid(), Data(), ground=True)
    assert next(collection.each_curve())[0][[0, -1]] == pytest.approx([1615, 1684])
    assert {file.name for file in collection.files} == {"a.hdr", "a.sli"}
    header = header.replace("Reflectance Scale Factor = 10000", "data gain values = {1e-4}").replace("Löss", "c")
    (tmp_path / "a.hdr").write_text(header.replace("Micrometers", "<unspecified>"))
    check(tmp_path / "a.sli", ("c (1)", "b", "c (3)"), ground=True)
    for content in (stored.tobytes()[:100], 2 * stored.tobytes()):
        (tmp_path / "a.sli").write_bytes(content)
        with pytest.raises(InputError, match=r"not a readable ENVI library.*its header says 3 × 76"):
            read(tmp_path / "a.sli")
