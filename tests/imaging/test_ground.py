"""Images of the ground and plumes, from files that are written here as their makers write them."""

import math
import pickle
import re
import sys
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import Affine
from scipy.ndimage import uniform_filter
from spectral.io import envi

from ng_ofs.errors import InputError, Notice
from ng_ofs.imaging.ground import read_column_field, read_ground_image
from ng_ofs.imaging.ground.image import BUILTIN_FILE

BAND = (1620, 1670)
TRUTH = np.random.default_rng(0).uniform(0.05, 0.5, (12, 9))
NM = np.arange(1500.0, 1800, 10)
CUBE = TRUTH[..., None] * (1 + (NM - 1645) / 1000)  # linear, so its mean in the band is TRUTH
GRID = Affine(20, 0, 4e5, 0, -30, 5e6)
LEVEL_2 = "LC08_L2SP_041027_20150604_20200909_02_T1"
LEVEL_1 = "LC08_L1TP_041027_20150604_20200909_02_T1"


def read(source, **options):
    return read_ground_image(source, BAND, **options)


def refused(source, message, **options):
    with pytest.raises(InputError, match=message):
        read(source, **options)


def write(path, values, crs="EPSG:32632", transform=GRID, nodata=None, mask=None, tags=None, **attributes):
    bands = values[None] if values.ndim == 2 else values
    options = {"driver": "JP2OpenJPEG", "quality": 100, "reversible": True} if path.suffix == ".jp2" else {}
    options |= dict(zip(("count", "height", "width"), bands.shape, strict=True))
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(path, "w", dtype=values.dtype, crs=crs, transform=transform, nodata=nodata, **options) as file,
    ):
        for name, value in attributes.items():
            setattr(file, name, value)
        file.update_tags(**tags or {})
        file.write(bands)
        if mask is not None:
            file.write_mask(mask)
    return path


def counts(scale, offset, marks=(0, 65535), dtype="uint16"):
    values = np.round((TRUTH - offset) / scale).astype(dtype)
    values[0, : len(marks)] = marks
    return values


def check(image, missing=0, pixel_m=(30, 20), tolerance=1e-4):
    expected = TRUTH.copy()
    expected[0, :missing] = np.nan
    assert image.reflectance.dtype == np.float32
    assert_allclose(image.reflectance, expected, atol=tolerance)
    assert image.pixel_m == pytest.approx(pixel_m, rel=1e-3)


def gradient_per_km(reflectance):
    cells = uniform_filter(reflectance, (5, 10))[5:-5, 5:-5]
    bright = cells[1:, 1:] > cells.mean() / 3
    steps = (np.diff(cells, axis=0)[:, 1:], np.diff(cells, axis=1)[1:])
    return np.sqrt(np.mean([(step[bright] / cells[1:, 1:][bright] / 0.03) ** 2 for step in steps]))


def test_the_built_in_image():
    image = read(None)
    assert image.pixel_m == (28.5, 28.5) and "Geological Survey" in image.credit
    assert not image.made_up and not image.files and 0.15 < image.reflectance.mean() < 0.2
    assert BUILTIN_FILE.stat().st_size < 130_000
    assert_array_equal(read("builtin", window=(3, 50, 7, 60)).reflectance, image.reflectance[3:53, 7:67])
    assert read(image) is image
    with pytest.warns(Notice, match="not in the study's band"):
        read_ground_image(None, (2300, 2350))


def test_the_reference_scenes(reference):
    paths = sorted((reference / "scenes").glob("*.npz"))
    assert len(paths) == 7
    for path in paths:
        with np.load(path) as file, warnings.catch_warnings(action="error"):
            image = read(path)
            assert image.pixel_m == (file["pixel_m"],) * 2 and image.credit == file["source"]
            assert_array_equal(image.height_m, file.get("height_m"))
            if image.spectra is None:
                assert_array_equal(image.reflectance, file["reflectance"])
            else:
                assert_array_equal(image.spectra, file["reflectance"][..., 3:12])


def test_the_landscape_is_seeded_and_like_real_ground():
    image = read("landscape:30x21", seed=3)
    assert image.reflectance.shape == (1000, 700) and image.made_up and "made-up" in image.name
    assert 0.18 < image.reflectance.mean() < 0.23 and 1.25 < gradient_per_km(image.reflectance) < 1.75
    assert 0.002 < (image.reflectance < 0.03).mean() < 0.08  # lakes
    assert_array_equal(read("landscape", seed=1).reflectance, read("landscape:10x10", seed=1).reflectance)
    assert not np.array_equal(read("landscape", seed=1).reflectance, read("landscape").reflectance)
    assert read("landscape:0.03x60").reflectance.shape == (1, 2000)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("landscape:big", {}, "landscape:30x20"),
        ("landscape:0x5", {}, "empty"),
        ("landscape:3000x3000", {}, "in km"),
        ("landscape", {"pixel_m": 10}, "do not apply"),
        ("missing.tif", {}, "no such file"),
        (".", {}, "folder"),
        ("file:///missing.tif", {}, "not a local file"),
        ("/vsimem/missing.tif", {}, "not a local file"),
        (TRUTH, {"pixel_m": None}, "no pixel size.*--pixel-m"),
        (TRUTH, {"pixel_m": 0.00027}, "degrees"),
        (TRUTH, {"pixel_m": math.nan}, "--pixel-m"),
        (TRUTH, {"pixel_m": (1, 2, 3)}, "one number, or two"),
        (TRUTH, {"scale": 0}, "--scale"),
        (TRUTH, {"offset": math.inf}, "--offset"),
        (TRUTH, {"window": (0, 13, 0, 9)}, "13 rows"),
        (TRUTH, {"window": (-1, 3, 0, 9)}, "first row"),
        (TRUTH, {"window": (1, 3)}, "four numbers"),
        (TRUTH, {"layer": 2}, "no layer 2"),
        (100 * TRUTH, {}, "per cent, give --scale 0.01"),
        (1e4 * TRUTH, {}, "Counts need --scale"),
        (counts(1e-4, 0), {}, "counts.*--scale"),
        (-TRUTH, {}, "not hold reflectance"),
        (0 * TRUTH, {}, "not hold reflectance"),
        (np.nan * TRUTH, {}, "All pixels"),
        (1j * TRUTH, {}, "complex"),
        (TRUTH.astype(str), {}, "text"),
        (TRUTH[0], {}, "rows and columns"),
        (TRUTH[:0], {}, "empty"),
        ([[1, 2], [3]], {}, "differ in length"),
        (CUBE, {}, "--layer"),
        (np.broadcast_to(0.2, (6000, 5000)), {}, "25,000,000.*--window"),
    ],
)
def test_bad_input(source, options, message):
    refused(source, message, **({} if isinstance(source, str) else {"pixel_m": 30}) | options)


def test_arrays_are_scaled_masked_and_left_unchanged():
    values = (100 * TRUTH).astype(np.float32)
    before = values.copy()
    check(read(values, pixel_m=(30, 20), scale=0.01))
    assert_array_equal(values, before)
    check(read(np.ma.masked_equal(counts(1e-4, -0.1, [0]), 0), pixel_m=(30, 20), scale=1e-4, offset=-0.1), 1)


@pytest.mark.parametrize("mark", [-9999, 65535, -3.4e38])
def test_undeclared_marks_are_missing(mark):
    values = TRUTH.copy()
    values[:8] = mark
    with pytest.warns(Notice, match="72 values"):
        assert_array_equal(np.isnan(read(values, pixel_m=30).reflectance), values == mark)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("bands_first", [False, True])
def test_a_window_of_a_falling_cube_in_an_npz_file(tmp_path, order, bands_first):
    cube = np.moveaxis(CUBE[..., ::-1], 2, 0 if bands_first else 2).astype(">f4", order=order)
    keys = {"wavelength_nm": NM[::-1], "pixel_m": [30, 20], "height_m": 100 * TRUTH}
    np.savez_compressed(tmp_path / "a.npz", reflectance=cube, **keys)
    image = read(tmp_path / "a.npz", window=(2, 7, 1, 5))
    assert_array_equal(image.wavelength_nm, np.arange(1610, 1690, 10))
    assert_allclose(image.spectra, CUBE[2:9, 1:6, 11:19], rtol=1e-6)
    assert_allclose(image.reflectance, TRUTH[2:9, 1:6], rtol=1e-5)
    assert_allclose(image.height_m, 100 * TRUTH[2:9, 1:6], rtol=1e-6)


def test_a_cube_must_cover_the_band(tmp_path):
    path = tmp_path / "a.npz"
    for wavelength_nm in (NM - 150, NM + 130, np.r_[NM[:15] - 500, NM[15:] + 500]):
        np.savez(path, reflectance=CUBE, wavelength_nm=wavelength_nm, pixel_m=30)
        refused(path, "does not cover.*--layer")
    with pytest.warns(Notice, match="1000 nm"):
        assert_allclose(read(path, layer="1").reflectance, CUBE[..., 0], rtol=1e-6)
    cube = CUBE.copy()
    cube[..., 14] = cube[0, 0, 15] = np.nan  # an empty band is dropped, and a pixel with a gap is missing
    np.savez(path, reflectance=cube, wavelength_nm=NM, pixel_m=[30, 20])
    check(read(path), 1)


def test_several_images_need_a_layer(tmp_path):
    np.savez(tmp_path / "a.npz", red=TRUTH / 2, swir=TRUTH, pixel_m=[30, 20])
    refused(tmp_path / "a.npz", "red, swir.*--layer")
    check(read(tmp_path / "a.npz", layer="swir"))
    stack = write(tmp_path / "a.tif", np.stack([TRUTH / 2, TRUTH]), descriptions=("red", "swir"))
    refused(stack, "--layer.*red, swir")
    for layer in (2, "2", "swir"):
        check(read(stack, layer=layer))


def test_a_large_image_is_refused_before_it_is_read_and_a_window_is_cheap(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", reflectance=np.full((6000, 5000), 20, np.uint8), pixel_m=30)
    size = {"width": 40_000, "height": 40_000, "count": 1, "dtype": "uint8", "transform": GRID}
    with rasterio.open(tmp_path / "a.tif", "w", tiled=True, sparse_ok=True, **size) as file:
        file.write(np.full((1, 100, 100), 20, np.uint8), window=((0, 100), (0, 100)))
    tracemalloc.start()
    try:
        for name in ("a.npz", "a.tif"):
            refused(tmp_path / name, "--window")
            assert_allclose(read(tmp_path / name, window=(9, 50, 9, 60), scale=0.01).reflectance, 0.2)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_pickles_and_references_to_other_files_are_not_followed(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}]]))
    np.savez(tmp_path / "a.npz", reflectance=np.array([[{}]]))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(TRUTH))
    for name in ("a.npy", "a.npz", "a.pkl"):
        refused(tmp_path / name, "pickle")
    real = write(tmp_path / "real.tif", TRUTH)
    (tmp_path / "virtual.tif").write_text(
        '<VRTDataset rasterXSize="9" rasterYSize="12"><VRTRasterBand dataType="Float64" band="1"><SimpleSource>'
        f"<SourceFilename>{real}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    refused(tmp_path / "virtual.tif", "VRT", pixel_m=30)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        masked = write(tmp_path / "masked.tif", TRUTH, mask=TRUTH > 0.2)
    with pytest.warns(Notice, match="msk is not read"):
        check(read(masked))
    with rasterio.open(real, "r+") as file:
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(masked))
    refused(real, "refers to another file")


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".tif", ".jp2", ".nc", ".img"])
def test_files_that_are_cut_short(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    values = np.random.default_rng(0).integers(1, 5000, (90, 80), np.uint16)
    {
        ".npy": lambda: np.save(path, values),
        ".npz": lambda: np.savez(path, values),
        ".nc": lambda: xr.DataArray(values, name="a").to_netcdf(path, engine="h5netcdf"),
        ".img": lambda: envi.save_image(str(path.with_suffix(".hdr")), values),
    }.get(suffix, lambda: write(path, values))()
    assert_allclose(read(path, pixel_m=30, scale=1e-4).reflectance, values / 1e4, rtol=1e-6)
    content = path.read_bytes()
    for length in (0, 9, len(content) // 2, len(content) - 300):
        path.write_bytes(content[:length])
        refused(path, re.escape(path.name), pixel_m=30, scale=1e-4)


def test_a_zip_file_of_something_else(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("band.jp2", "")
    refused(tmp_path / "a.zip", "Unpack")


def test_a_geotiff_s_own_tags(tmp_path):
    path = write(tmp_path / "a #1?.tif", counts(5e-5, -0.1, [7]), nodata=7, scales=[5e-5], offsets=[-0.1])
    check(read(path), 1)
    check(read(path, scale=5e-5, offset=-0.1), 1)  # which replace the file's, and do not apply twice
    check(read(write(tmp_path / "b.tif", TRUTH, mask=np.arange(108).reshape(12, 9) > 2)), 3)
    check(read(write(tmp_path / "c.tif", 100 * TRUTH, units=["%"])))
    check(read(write(tmp_path / "d.tif", counts(1e-4, 0, [0]), nodata=0, tags={"scale_factor": 1e-4})), 1)
    refused(write(tmp_path / "e.tif", TRUTH, units=["W m-2 sr-1 um-1"]), "not reflectance")


def test_a_geotiff_s_pixel_size(tmp_path):
    path = tmp_path / "a.tif"
    check(read(write(path, TRUTH, transform=Affine(16, 18, 4e5, 12, -24, 5e6))))
    refused(write(path, TRUTH, crs=None, transform=None), "no pixel size")
    refused(write(path, TRUTH, crs="EPSG:3395"), "Mercator.*--pixel-m")
    refused(write(path, TRUTH, crs="EPSG:4326", transform=Affine(3e-4, 0, 9, 0, -3e-4, 50)), "degrees.*--pixel-m")
    check(read(path, pixel_m=(30, 20)))
    with pytest.warns(Notice, match="feet"):
        check(read(write(path, TRUTH, crs="EPSG:2264")), pixel_m=(9.144, 6.096))
    with pytest.warns(Notice, match="Web Mercator"):  # at 60° north
        check(read(write(path, TRUTH, crs="EPSG:3857", transform=Affine(40, 0, 0, 0, -60, 8399738))))


@pytest.mark.parametrize(
    ("name", "stored", "product"),
    [
        (f"{LEVEL_2}_SR_B6.TIF", counts(2.75e-5, -0.2), "Collection 2 Level 2"),
        ("LT05_L2SP_041027_19950604_20200909_02_T1_SR_B5.TIF", counts(2.75e-5, -0.2), "Collection 2 Level 2"),
        (f"{LEVEL_1}_sr_band6.tif", counts(1e-4, 0, (-9999, 20000), "int16"), "Collection 1"),
        ("HLS.S30.T32UQD.2022205T101559.v2.0.B11.tif", counts(1e-4, 0, (-9999, 12000), "int16"), "HLS"),
        ("T32UQD_20220724T101559_B11_20m.jp2", counts(1e-4, -0.1), "from processing baseline"),
        ("S2A_MSIL1C_20190724T1015_N0208_R065.SAFE/T32UQD_20190724T101559_B11.jp2", counts(1e-4, 0), "before"),
        ("S2A_MSIL1C_20190724T1015_N0500_R065.SAFE/T32UQD_20190724T101559_B11.jp2", counts(1e-4, -0.1), "from"),
    ],
)
def test_products_known_by_name(tmp_path, name, stored, product):
    with pytest.warns(Notice, match=product) as notes:
        check(read(write(tmp_path / name, stored)), 2)
    assert len(notes) == 1


def test_other_bands_and_converted_files_of_landsat(tmp_path):
    with pytest.warns(Notice, match="865 nm"):
        read(write(tmp_path / f"{LEVEL_2}_SR_B5.TIF", counts(2.75e-5, -0.2)))
    refused(write(tmp_path / f"{LEVEL_2}_ST_B6.TIF", counts(2.75e-5, -0.2)), "counts")
    check(read(write(tmp_path / f"{LEVEL_2}_SR_B6.TIF", TRUTH)))


def test_landsat_level_1(tmp_path):
    path = write(tmp_path / f"{LEVEL_1}_B6.TIF", counts(4e-5, -0.2))
    refused(path, "MTL.txt.*--scale and --offset")
    check(read(path, scale=4e-5, offset=-0.2), 2)
    metadata = tmp_path / f"{LEVEL_1}_MTL.txt"
    metadata.write_text(
        "GROUP = A\n SUN_ELEVATION = 30.0\n REFLECTANCE_MULT_BAND_6 = 2.0000E-05\n REFLECTANCE_ADD_BAND_6 = -0.100000\n"
    )
    check(read(path), 2)
    assert read(path).files == (path, metadata)


@pytest.mark.parametrize(("scale_tag", "offset_tag"), [("BOA_", "BOA_"), ("", "RADIO_")])
def test_sentinel_2_s_metadata(tmp_path, scale_tag, offset_tag):
    path = write(tmp_path / "a/GRANULE/b/IMG_DATA/R20m/T32UQD_20190724T101559_B11_20m.jp2", counts(5e-5, -0.055))
    refused(path, "baseline 04.00.*Give --offset")
    tag = f"{offset_tag}ADD_OFFSET"
    offsets = "".join(f'<{tag} band_id="{band}">{-100 * band}</{tag}>' for band in range(13))
    tag = f"{scale_tag}QUANTIFICATION_VALUE"
    (tmp_path / "a/MTD_MSIL2A.xml").write_text(f'<n1:P xmlns:n1="p"><{tag} unit="none">20000</{tag}>{offsets}</n1:P>')
    check(read(path), 2)
    (tmp_path / "a/MTD_MSIL2A.xml").write_text("<P>")
    refused(path, "MTD_MSIL2A.xml is not a readable")


def test_without_rasterio(tmp_path, monkeypatch):
    path = write(tmp_path / "a.tif", TRUTH)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    refused(path, "extra `images`")


@pytest.mark.parametrize(("interleave", "byte_order"), [("bsq", 0), ("bil", 1), ("bip", 0)])
def test_envi(tmp_path, interleave, byte_order):
    stored = np.round(1e4 * CUBE).astype(np.int16)
    stored[..., 14] = 5
    stored[0, 0] = -1
    header = {
        "wavelength": list(NM / 1e3),
        "wavelength units": "Micrometers",
        "reflectance scale factor": 1e4,
        "data ignore value": -1,
        "bbl": [int(nm != 1640) for nm in NM],
        "map info": ["UTM", 1, 1, 4e5, 5e6, 20, 30, 32, "North", "WGS-84", "units=Meters"],
    }
    path = tmp_path / "a.hdr"
    envi.save_image(str(path), stored, interleave=interleave, byteorder=byte_order, metadata=header)
    check(read(path), 1)
    assert read(tmp_path / "a.img").wavelength_nm.tolist() == [1610, 1620, 1630, 1650, 1660, 1670, 1680]
    text = path.read_text()
    for old, new, message in [
        ("units=Meters", "units=Degrees", "degrees"),
        ("lines = 12", "lines = 11", "bytes of data"),
        ("samples = 9", "", "samples"),
        ("reflectance scale", "other", "counts"),
    ]:
        path.write_text(text.replace(old, new))
        refused(path, message)


def labelled(values, unit="m", step=1.0, **attributes):
    coords = {
        "y": ("y", -30 * step * np.arange(12), {"units": unit}),
        "x": ("x", 20 * step * np.arange(9), {"units": unit}),
    }
    return xr.DataArray(values, coords, ("y", "x", "band")[: values.ndim], attrs=attributes)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_packed_netcdf_cube(tmp_path, engine):
    cube = labelled(CUBE.copy(), "km", 1e-3)
    cube[0, 0] = np.nan
    variables = {
        "rho": cube.transpose("band", "x", "y").expand_dims("time"),
        "wavelength": ("band", NM / 1e3, {"units": "um"}),
        "elevation": labelled(TRUTH, "km", 1e-3, units="km"),
    }
    packing = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.3, "_FillValue": -1}
    xr.Dataset(variables).to_netcdf(tmp_path / "a.nc", engine=engine, encoding={"rho": packing})
    image = read(tmp_path / "a.nc")
    check(image, 1)
    assert image.spectra.shape == (12, 9, 8)
    assert_allclose(image.height_m, 1e3 * TRUTH, rtol=1e-6)


def test_data_arrays():
    check(read(labelled(TRUTH)))
    check(read(labelled(100 * TRUTH, units="percent").T))
    check(read(labelled(CUBE).assign_coords(wavelength_nm=("band", NM))))
    check(read(xr.DataArray(TRUTH, attrs={"pixel_m": (30, 20)})))
    with pytest.warns(Notice, match="no unit"):
        check(read(labelled(TRUTH, "")))
    refused(labelled(TRUTH, "degrees_north", 1e-5), "degrees")
    refused(labelled(TRUTH).isel(x=[0, 1, 5]), "evenly")
    refused(xr.DataArray(TRUTH, {"y": range(12), "x": range(9)}), "no pixel size")


@pytest.mark.parametrize(
    ("key", "stated", "unit"),
    [
        ("column_kg_per_m2", "kg m-2", "kg/m2"),
        ("column_mol_per_m2", "mol/m²", "mol/m2"),
        ("xch4_ppb", "ppbv", "ppb"),
        ("enhancement_ppm_m", "ppm·m", "ppm m"),
    ],
)
def test_a_plume_s_unit(tmp_path, key, stated, unit):
    field = np.where(TRUTH > 0.2, TRUTH, np.nan)
    np.savez(tmp_path / "a.npz", pixel_m=[30, 20], **{key: field})
    labelled(field, units=stated).rename("plume").to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    write(tmp_path / "a.tif", np.nan_to_num(2 * field, nan=-1), nodata=-1, units=[stated], scales=[0.5])
    for source in (*tmp_path.iterdir(), labelled(field).rename(key)):
        values, *described = read_column_field(source)
        assert_allclose(values, np.nan_to_num(field), rtol=1e-6)
        assert described == [(30, 20), unit]


def test_bare_and_bad_plumes(tmp_path):
    assert read_column_field(TRUTH)[1:] == (None, "kg/m2")
    np.save(tmp_path / "a.npy", TRUTH)
    with pytest.warns(Notice, match="taken as kg/m2"):
        assert read_column_field(tmp_path / "a.npy", pixel_m=50)[1] == (50, 50)
    for source, message in [
        (labelled(TRUTH, units="ppm"), "'ppm' is not known"),
        (labelled(TRUTH).rename("column_g_per_m2"), "not known"),
        (labelled(TRUTH).rename("column_mmol_per_m2"), "not known"),
        (labelled(TRUTH, "degrees_east"), "degrees"),
        (CUBE, "one field"),
        (np.inf * TRUTH, "infinite"),
        (np.nan * TRUTH, "only missing"),
    ]:
        with pytest.raises(InputError, match=message):
            read_column_field(source)
