"""GeoTIFF and JPEG 2000 images, and the calibration of Landsat's and Sentinel-2's bands."""

import math
import re
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.imaging.ground.raster import Raster
from ng_ofs.tables.text import read_text, reading

# The bands' centres in nm. The other bands are thermal, panchromatic or for cirrus.
_TM_NM = {1: 485, 2: 560, 3: 660, 4: 830, 5: 1650, 7: 2215}
_OLI_NM = {1: 443, 2: 482, 3: 561, 4: 655, 5: 865, 6: 1609, 7: 2201}
_MSI_NM = {1: 443, 2: 490, 3: 560, 4: 665, 5: 705, 6: 740, 7: 783, 8: 842, 9: 945, 11: 1610, 12: 2190}


def gdal_raster(path: Path, stack: ExitStack, driver: str) -> Raster:
    """Describe a file of this GDAL driver. GDAL opens no other file, since those could point anywhere."""
    try:
        import rasterio
    except ImportError:
        raise InputError(f"Reading {path} needs rasterio, from the extra `images`: pip install rasterio") from None

    stack.enter_context(rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO"))
    with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
        file = stack.enter_context(rasterio.open(path.absolute(), driver=driver))
    if file.tags(ns="OVERVIEWS"):
        raise InputError(f"{path} refers to another file for its overviews. Save it without that reference.")
    for suffix in (".aux.xml", ".msk"):
        if Path(f"{path}{suffix}").exists():
            notice(f"{path}{suffix} is not read. A scale, a mask or a projection counts only in the image itself.")
    marks: list[int] = []

    def read(rows: slice, columns: slice, bands: list[int]) -> np.ndarray:
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        values = file.read([band + 1 for band in bands], window=window, masked=True)
        return np.ma.masked_where(np.isin(values.data, marks), values, copy=False).transpose(1, 2, 0)

    dtype = np.dtype(file.dtypes[0].replace("complex_int16", "complex64"))
    raster = Raster(str(path), (file.height, file.width, file.count), dtype, read, files=(path,))
    raster.band_names = [name or "" for name in file.descriptions]
    raster.variable = raster.band_names[0] if file.count == 1 else ""
    tags = {key.lower(): value for key, value in (file.tags() | file.tags(1)).items()}
    raster.unit = file.units[0] or tags.get("units", "")
    if file.count == 1 and dtype.kind in "iu":
        marks += _landsat(raster, path) or _sentinel_2(raster, path)
    raster.set_calibration(float(tags.get("scale_factor", 1)), float(tags.get("add_offset", 0)))
    raster.set_calibration(np.array(file.scales), np.array(file.offsets))
    if "wavelength" in tags:
        raster.set_wavelengths(
            [file.tags(band)["wavelength"] for band in file.indexes], tags.get("wavelength_units", "")
        )
    grid, crs = file.transform, file.crs
    steps = np.array([math.hypot(grid.b, grid.e), math.hypot(grid.a, grid.d)])
    if crs and crs.to_epsg() == 3857 and not grid.is_identity:
        northing = (file.bounds.top + file.bounds.bottom) / 2
        raster.pixel_m = steps / math.cosh(northing / 6378137)  # which is the cosine of the latitude
        raster.pixel_note = "is in Web Mercator, which stretches the ground"
    elif not grid.is_identity:
        raster.set_pixel(steps.tolist(), crs.units_factor[0] if crs else "", crs.to_wkt() if crs else "")
    return raster


def _landsat(raster: Raster, path: Path) -> list[int]:
    """Calibrate a band of Landsat or HLS by its name. Return the counts that mark missing and saturated pixels."""
    hls = re.match(r"HLS\.([LS])30\..*\.B(\d\d)(?!\d)", path.name, re.I)
    found = re.match(r"(L([COTE])0?([4-9])[_\d]\w+?)_(SR_)?B(AND)?(\d\d?)(?!\d)", path.name, re.I)
    if hls:
        centre_nm = (_OLI_NM if hls[1] in "Ll" else _MSI_NM).get(int(hls[2]))
    elif found and not found[1].upper().endswith("_ST"):
        centre_nm = (_OLI_NM if found[3] in "89" else _TM_NM).get(int(found[6]))
    else:
        return []
    if not centre_nm:
        return []
    raster.wavelength_nm = np.array([centre_nm])
    if hls or not found or found[5]:
        raster.product = "HLS" if hls else "Landsat Collection 1 reflectance"
        raster.scale = 1e-4
        return [-9999, 12000 if hls else 20000]
    if found[4]:
        raster.product = "Landsat Collection 2 Level 2"
        raster.scale, raster.offset = 2.75e-5, -0.2
        return [0, 65535]
    metadata = path.with_name(f"{found[1]}_MTL.txt")
    stated = dict(re.findall(r"(\w+)\s*=\s*(\S+)", read_text(metadata))) if metadata.is_file() else {}
    keys = (f"REFLECTANCE_MULT_BAND_{found[6]}", f"REFLECTANCE_ADD_BAND_{found[6]}", "SUN_ELEVATION")
    gain, bias, elevation_deg = (float(stated.get(key, "nan")) for key in keys)
    if math.isfinite(gain + bias) and elevation_deg > 0:
        raster.product = f"Landsat Level 1, at the top of the atmosphere and with the sun {elevation_deg:.1f}° high"
        raster.scale, raster.offset = np.array([gain, bias]) / math.sin(math.radians(elevation_deg))
        raster.files += (metadata,)
    else:
        raster.product = (
            f"Landsat Level 1, which needs {metadata.name} beside it, with a calibration for reflectance by day"
        )
        raster.scale = raster.offset = math.nan
    return [0, np.iinfo(raster.dtype).max]


def _sentinel_2(raster: Raster, path: Path) -> list[int]:
    """Calibrate a band of Sentinel-2 by its product's metadata or name. Return the marks, as `_landsat` does."""
    found = re.search(r"(?:T\d\d[A-Z]{3}_(\d{8})T\d{6}_|^(?=B\d\d(?:_\d\dm)?\.jp2$))B(\d\d)", path.name)
    if not found or int(found[2]) not in _MSI_NM:
        return []
    band = int(found[2])
    raster.wavelength_nm = np.array([_MSI_NM[band]])
    folders = path.absolute().parents[:5]  # a band lies in PRODUCT.SAFE/GRANULE/TILE/IMG_DATA/R20m
    metadata = next((each for folder in folders for each in sorted(folder.glob("MTD_MSIL[12][AC].xml"))), None)
    baseline = re.search(r"MSIL\w\w_\w+_N(\d{4})_", " ".join(each.name for each in (path, *folders)))
    raster.scale = 1e-4
    if metadata:
        from defusedxml import ElementTree

        band_id = str(band - 1 if band < 9 else band)  # the metadata count from 0, with 8A after 8
        with reading(metadata, "metadata file"):
            elements = (each for each in ElementTree.parse(metadata).iter() if each.get("band_id") in (None, band_id))
            stated = {re.sub(r"^(L2A_)?(BOA|RADIO)_", "", each.tag): each.text for each in elements}
            raster.scale = 1 / float(stated["QUANTIFICATION_VALUE"])
        raster.offset = raster.scale * float(stated.get("ADD_OFFSET", 0))
        raster.product = f"Sentinel-2, as {metadata.name} describes it"
        raster.files += (metadata,)
    elif baseline or (found[1] or "") >= "20220125":  # when baseline 04.00 brought the offset
        raster.offset = -0.1 if not baseline or baseline[1] >= "0400" else 0.0
        raster.product = f"Sentinel-2 {'from' if raster.offset else 'before'} processing baseline 04.00"
    else:  # older scenes exist both as they were and reprocessed
        raster.offset = math.nan
        raster.product = "Sentinel-2 without its metadata. Its offset is -0.1 from processing baseline 04.00 on, else 0"
    return [0, 65535]
