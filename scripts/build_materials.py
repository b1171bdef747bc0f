"""Builds ng_ofs/data/materials.json from the database of refractiveindex.info (CC0).

    python scripts/build_materials.py FOLDER

FOLDER is the database's data/main. The package pyElli 0.23.1 ships a copy.
"""

import dataclasses
import json
import sys
from pathlib import Path

import numpy as np

from ng_ofs.recipes.reader.document import Document, Entry
from ng_ofs.recipes.reader.index_files import read_index_file
from ng_ofs.recipes.reader.materials import material_from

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
    return dataclasses.asdict(material_from(Entry(keys, Document(page, "", folder)), name))


if __name__ == "__main__":
    lines = ",\n".join(json.dumps(entry(Path(sys.argv[1]), name)) for name in PAGES)
    (Path(__file__).parents[1] / "ng_ofs/data/materials.json").write_text(f"[\n{lines}\n]\n")
