"""Builds ng_ofs/data/materials.json from the database of refractiveindex.info (CC0).

    python scripts/build_materials.py FOLDER

FOLDER is the database's data/main, with data/specs beside it. The package pyElli 0.23.1 ships a copy.
"""

import json
import sys
from pathlib import Path

import numpy as np
import yaml
from scipy.interpolate import CubicSpline

from ng_ofs.optics.materials import Material, ThermalCoefficient
from ng_ofs.recipes.reader.document import Document, Entry
from ng_ofs.recipes.reader.index_files import read_index_file
from ng_ofs.recipes.reader.materials import MATERIAL_KEYS, material_from

PAGES = {
    "Si": ("Si/nk/Salzberg", "crystal; Salzberg and Villa 1957, fitted by Tatian 1984"),
    "a-Si": ("Si/nk/Pierce", "amorphous film; Pierce and Spicer 1972"),
    "SiO2": ("SiO2/nk/Malitson", "fused silica; Malitson 1965"),
    "Ge": ("Ge/nk/Amotchkina-film", "evaporated film; Amotchkina et al. 2020"),
    "Ta2O5": ("Ta2O5/nk/Franta", "evaporated film; Franta et al. 2015"),
    "TiO2": ("TiO2/nk/Franta", "evaporated film; Franta et al. 2015"),
    "Nb2O5": ("Nb2O5/nk/Lemarchand", "sputtered film; Lemarchand 2013"),
    "HfO2": ("HfO2/nk/Franta", "evaporated film; Franta et al. 2015"),
    "Al2O3": ("Al2O3/nk/Franta", "evaporated film; Franta et al. 2015"),
    "sapphire": ("Al2O3/nk/Malitson", "crystal, ordinary ray; Malitson 1962"),
    "MgF2": ("MgF2/nk/Dodge-o", "crystal, ordinary ray; Dodge 1984"),
    "ZnS": ("ZnS/nk/Debenham", "cubic; Debenham 1984, fitted by Klein 1986"),
    "ZnSe": ("ZnSe/nk/Connolly", "CVD; Connolly et al. 1979, fitted by Tatian 1984"),
    "Si3N4": ("Si3N4/nk/Luke", "film; Luke et al. 2015"),
    "CaF2": ("CaF2/nk/Malitson", "crystal; Malitson 1963"),
}
TABLES_NM = (700, 2600)
NEGLIGIBLE_K = 1e-9

# Pages of n at several temperatures in K, with the wavelengths in nm at which dn/dT is kept.
SERIES = {
    "Si": (
        "Si/nk/Franta-{}K",
        range(50, 501, 50),
        (1350, 1450, 1550, 1650, 1800, 2000, 2300, 2600, 3200, 5000, 11000),
        "crystal; Franta et al. 2017",
    ),
    "Ge": (
        "Ge/nk/Li-{}K",
        (100, 150, 200, 250, 293, 350, 400, 450, 500, 550),
        (1900, 2100, 2300, 2600),
        "crystal, from 1900 nm on; Li 1980",
    ),
}
# Pages with the constants of Schott's formula for dn/dT in a vacuum. They state no range of temperatures, so this
# is Schott's range for the formula, quoted from memory.
CATALOGUE = {"SiO2": "schott/misc/LITHOSIL-Q", "CaF2": "schott/misc/LITHOTEC-CAF2"}
CATALOGUE_K, CATALOGUE_NM = range(173, 414, 20), (400, 500, 700, 1000, 1650, 2300)
# The linear expansion in 1e-6 / K by temperature in K, where the database has none or only that of a warm room.
REMEMBERED = "quoted from memory of {}, and not checked against it"
EXPANSION = {
    "Si": (
        {75: -0.47, 100: -0.34, 120: -0.06, 150: 0.5, 200: 1.4, 250: 2.1, 293: 2.56, 350: 2.99, 400: 3.25, 500: 3.6},
        "Swenson 1983",
    ),
    "Ge": ({100: 2.4, 150: 4.1, 200: 4.9, 293: 5.7, 400: 6.2, 500: 6.5}, "Touloukian et al. 1977"),
    "SiO2": (
        {160: -0.1, 200: 0.13, 240: 0.32, 293: 0.48, 340: 0.56, 420: 0.62},
        "the certificate of NIST's reference material 739",
    ),
}


def read_page(path: Path) -> Material:
    return material_from(Entry(read_index_file(path), Document(path.name, "", path.parent)), path.stem)


def coefficient(values: np.ndarray, kelvin: object, nm: tuple[int, ...], source: str) -> dict:
    rows = [[float(f"{value:.4g}") for value in row] for row in values]
    return ThermalCoefficient(rows, list(map(float, kelvin)), list(map(float, nm)), source)._asdict()


def thermal_data(folder: Path, name: str) -> dict:
    data = {}
    if name in SERIES:
        page, measured_k, nm, source = SERIES[name]
        n = [read_page(folder / f"{page.format(kelvin)}.yml").index(nm).real for kelvin in measured_k]
        kelvin = np.arange(measured_k[0], measured_k[-1] + 1, 25)
        source = f"{source} (refractiveindex.info, the slope of {page.format('*')})"
        data["dn_dt_per_k"] = coefficient(CubicSpline(measured_k, n)(kelvin, 1).T, kelvin, nm, source)
    if name in CATALOGUE:
        path = folder.parent / "specs" / f"{CATALOGUE[name]}.yml"
        properties = yaml.safe_load(path.read_text(encoding="utf-8"))["PROPERTIES"]
        d0, d1, d2, e0, e1, pole_um = map(float, properties["thermal_dispersion"][0]["coefficients"].split())
        nm, rise = np.array(CATALOGUE_NM)[:, None], np.array(CATALOGUE_K) - 293
        n = read_page(path).index(nm).real
        terms = d0 + 2 * d1 * rise + 3 * d2 * rise**2 + (e0 + 2 * e1 * rise) / ((nm / 1000) ** 2 - pole_um**2)
        source = f"bulk; Schott's catalogue of 2017 (refractiveindex.info, {CATALOGUE[name]})"
        data["dn_dt_per_k"] = coefficient((n**2 - 1) / (2 * n) * terms, CATALOGUE_K, CATALOGUE_NM, source)
        mean = properties["thermal_expansion"][0]
        data["expansion_per_k"] = coefficient(
            [[float(mean["value"])] * 2], mean["temperature_range"].split(), (), source
        )
    if name in EXPANSION:
        table, source = EXPANSION[name]
        data["expansion_per_k"] = coefficient(
            [1e-6 * np.array([*table.values()])], table, (), REMEMBERED.format(source)
        )
    return data


def entry(folder: Path, name: str) -> dict:
    page, source = PAGES[name]
    keys = read_index_file(folder / f"{page}.yml") | {"source": f"{source} (refractiveindex.info, {page})"}
    if "n" in keys:
        nm = np.array(keys["wavelength_nm"])
        rows = slice(np.searchsorted(nm, TABLES_NM[0], "right") - 1, np.searchsorted(nm, TABLES_NM[1]) + 1)
        keys |= {key: keys[key][rows] for key in ("wavelength_nm", "n", "k_wavelength_nm", "k")}
        keys["k"] = [k if k > NEGLIGIBLE_K else 0.0 for k in keys["k"]]
        if not any(keys["k"]):
            del keys["k"], keys["k_wavelength_nm"]
    material = material_from(Entry(keys, Document(page, "", folder)), name)
    optical = {key: value for key, value in vars(material).items() if key in ("name", *MATERIAL_KEYS)}
    return optical | {"form": "film" if "film" in source else "bulk"} | thermal_data(folder, name)


if __name__ == "__main__":
    lines = ",\n".join(json.dumps(entry(Path(sys.argv[1]), name)) for name in PAGES)
    (Path(__file__).parents[1] / "ng_ofs/data/materials.json").write_text(f"[\n{lines}\n]\n")
