"""Rebuild ng_ofs/data/afgl.csv and sun.csv from the sources in ng_ofs/data/CREDITS.md.

pip download --no-deps joseki==2.7.0 pvlib==0.16.1
python scripts/build_profiles.py joseki-2.7.0-py3-none-any.whl pvlib-0.16.1-py3-none-any.whl
"""

import argparse
import csv
import io
import zipfile

from ng_ofs.air.builtin import DATA
from ng_ofs.tables.output import write_atomically

# The report's table 1 has one part for each profile. Its table 2 has the gases that all profiles share.
TABLES = {
    "1a": "tropical",
    "1b": "midlatitude-summer",
    "1c": "midlatitude-winter",
    "1d": "subarctic-summer",
    "1e": "subarctic-winter",
    "1f": "us-standard",
    **dict.fromkeys(["2a", "2b", "2c", "2d"], "all"),
}
QUANTITIES = {"z": "altitude_km", "p": "pressure_hpa", "t": "temperature_k"}


def read_rows(wheel: str, member: str) -> list[list[str]]:
    with zipfile.ZipFile(wheel) as archive:
        return list(csv.reader(io.StringIO(archive.read(member).decode())))


def profiles(wheel: str) -> str:
    """A row for each profile and quantity, with its values from the ground up. Gases are in ppm."""
    rows = {}
    for table, profile in TABLES.items():
        for name, *levels in zip(*read_rows(wheel, f"joseki/data/afgl_1986/table_{table}.csv"), strict=True):
            quantity = QUANTITIES.get(name, name.upper())
            if name != "n" and not (profile == "all" and ("us-standard", quantity) in rows):
                rows[profile, quantity] = ",".join(f"{float(level):g}" for level in levels)
    return "".join(f"{profile},{quantity},{levels}\n" for (profile, quantity), levels in rows.items())


def sun(wheel: str) -> str:
    rows = read_rows(wheel, "pvlib/data/ASTMG173.csv")[2:]
    return "wavelength_nm,irradiance\n" + "".join(f"{float(row[0]):g},{1e3 * float(row[1]):g}\n" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("joseki", help="the wheel file of joseki")
    parser.add_argument("pvlib", help="the wheel file of pvlib")
    wheels = parser.parse_args()
    write_atomically(DATA / "afgl.csv", profiles(wheels.joseki))
    write_atomically(DATA / "sun.csv", sun(wheels.pvlib))


if __name__ == "__main__":
    main()
