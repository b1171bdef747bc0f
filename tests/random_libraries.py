"""Saves random libraries in random mixes of layouts, units, encodings and separators."""

import csv
import io
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from made_up_curves import AXIS_UNITS, VALUE_UNITS, cell, curve, holds_curves, read_twice, rows, write_workbook

from ng_ofs import InputError

LABELS = [
    ["F-A", "F-B", "F-C", "F-D", "F-E"],
    ["BP1650", "LP1500", "SP1700", "ND03", "N1640"],
    ["Gerät 1", "Gerät 2", "Gerät 3", "Gerät 4", "Gerät 5"],
    ["alpha", "beta", "gamma", "delta", "omega"],
    ["lot 7, left", "lot 7, right", "lot 8, left", "lot 8, right", "lot 9"],
    ["A", "B", "C", "D", "E"],
]
QUANTITIES = {"cm-1": "Wavenumber", "THz": "Frequency", "GHz": "Frequency", "eV": "Energy"}
VALUE_NAMES = {
    "": ["T", "Transmission", "transmittance", "Response", "Transmittance (1)"],
    "%": ["%T", "T (%)", "% Transmission", "Transmittance [%]", "T%"],
    "OD": ["Abs", "Absorbance", "OD", "Optical Density", "A"],
    "dB": ["T (dB)", "Transmission [dB]", "S21 (dB)"],
}
TITLES = ["Measured on 2024-03-01", "Operator: bench 2", "# 3 scans, 0.5 s each", "Slit width (nm): 2", "Batch 7"]
NOTES = ["Typical data", "Item #", "AOI: 0 deg", "* at 20 C", None, "Rev. 2"]


@dataclass
class Saved:
    path: Path
    count: int
    labels: list[str] | None  # None where the layout has no place for them
    layout: str


class Writer:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.count = int(self.rng.integers(2, 6))
        self.labels = self.pick(LABELS)[: self.count]
        self.axis_unit, self.value_unit = self.pick(list(AXIS_UNITS)), self.pick(list(VALUE_UNITS))
        quantity = QUANTITIES.get(self.axis_unit) or self.pick(["Wavelength", "wavelength", "lambda", "WL"])
        forms = ["{} ({})", "{} [{}]", "{}_{}", "{} / {}", "{} in {}"]
        unstated = self.axis_unit in ("nm", "µm", "m", "cm-1") and self.chance(0.2)
        self.axis_name = quantity if unstated else self.pick(forms).format(quantity, self.axis_unit)
        self.value_name = self.pick(VALUE_NAMES[self.value_unit])
        self.extra = self.pick([None, None, "Std.Dev.", "Reflectance (%)", "Dark (counts)"])

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def chance(self, share):
        return self.rng.random() < share

    def axis(self):
        nm = np.arange(self.rng.uniform(1560, 1620), self.rng.uniform(1675, 1720), self.rng.uniform(0.8, 2.5))
        return nm[::-1] if self.chance(0.3) else nm

    def columns(self, index, nm, extra=True):
        """The header and the columns of one curve on its own axis."""
        values = VALUE_UNITS[self.value_unit](curve(index, nm))
        header, columns = [self.axis_name, self.value_name], [AXIS_UNITS[self.axis_unit](nm), values]
        if extra and self.extra:
            level = {"Std.Dev.": 0.001, "Reflectance (%)": 4, "Dark (counts)": 800}[self.extra]
            return [*header, self.extra], [*columns, level * self.rng.uniform(1, 1.2, len(nm))]
        return header, columns

    def labelled(self):
        return [f"{label} ({self.value_unit})" if self.value_unit else label for label in self.labels]

    def shared_axis(self):
        nm = self.axis()
        curves = [self.columns(index, nm)[1][1] for index in range(self.count)]
        if self.chance(0.3):
            filler, outside = self.pick([None, "NaN", "#N/A"]), (nm < 1600) | (nm > 1695)
            curves[-1] = [filler if gap else value for gap, value in zip(outside, curves[-1], strict=True)]
        return AXIS_UNITS[self.axis_unit](nm), curves

    def wide(self):
        axis, curves = self.shared_axis()
        heading = [[self.axis_name, *self.labelled()]]
        if self.chance(0.3):
            heading = [["", *self.labels], [self.axis_name, *[self.value_name] * self.count]]
        if self.chance(0.3):
            heading.append(["thickness", *self.rng.integers(1, 5, self.count)])
        return heading + rows(axis, *curves)

    def by_rows(self):
        axis, curves = self.shared_axis()
        return [[self.axis_name, *axis], *([name, *each] for name, each in zip(self.labelled(), curves, strict=True))]

    def paired(self):
        names, header, columns = [], [], []
        spacer = [None] * self.chance(0.3)
        for index, label in enumerate(self.labels):
            own_header, own_columns = self.columns(index, self.axis())
            names += [label, *[None] * (len(own_header) - 1), *spacer]
            header, columns = header + own_header + spacer, columns + own_columns + spacer
        return [names, header, *rows(*columns)]

    def stacked(self):
        caption, gap, table = self.pick(["{}", "Sample: {}", "# {}"]), [[]] * self.chance(0.5), []
        for index, label in enumerate(self.labels):
            header, columns = self.columns(index, self.axis())
            table += [[caption.format(label)], header, *rows(*columns), *gap]
        return table

    def long(self, name=None, keys=None):
        shared, first, table = self.axis() if self.chance(0.6) else None, self.chance(0.7), []
        for index, key in enumerate(keys or self.labels):
            header, columns = self.columns(index, self.axis() if shared is None else shared)
            table += rows(key, *columns) if first else rows(*columns[:1], key, *columns[1:])
        if self.chance(0.3):
            table.sort(key=lambda row: row[1 if first else 0])
        name = name or self.pick(["filter", "sample", "coating"])
        return [[name, *header] if first else [header[0], name, *header[1:]], *table]

    def sweep(self):
        self.labels = None
        keys = self.pick([[200, 220, 240, 260, 280], [0.1, 0.2, 0.3, 0.4, 0.5], [1600, 1620, 1640, 1660, 1680]])
        return self.long(self.pick(["radius (nm)", "fill", "period"]), keys[: self.count])

    def single(self, index):
        header, columns = self.columns(index, self.axis())
        return [header, *rows(*columns)]

    def decorated(self, table, notes):
        if notes and self.chance(0.25):
            side = [None, None, *NOTES]
            table = [[side[row] if row < len(side) else None, None, *cells] for row, cells in enumerate(table)]
        titles = [[title] for title in TITLES if self.chance(0.2)]
        return titles + [[]] * self.chance(0.3) + table + [[], ["End of the export"]] * self.chance(0.2)

    def save(self, path, table, notes=True):
        table = self.decorated(table, notes)
        if self.chance(0.1) and max(map(len, table)) < 250:
            return write_workbook(path.with_suffix(self.pick([".xlsx", ".xls"])), {"Sheet1": table})
        between = self.pick([",", ",", ";", "\t", "\t", "|", " "])
        comma = between != "," and self.chance(0.3)
        texts = [
            [c if isinstance(c, str) else cell(c).replace(".", ",") if comma else cell(c) for c in r] for r in table
        ]
        ending = self.pick(["\n", "\r\n"])
        if between == " ":
            content = "".join("   ".join(row) + ending for row in texts)
        else:
            text = io.StringIO()
            csv.writer(text, delimiter=between, lineterminator=ending).writerows(texts)
            content = text.getvalue()
        path = path.with_suffix(self.pick([".csv", ".txt", ".dat"]))
        path.write_bytes(content.encode(self.pick(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])))
        return path


def save_random_library(seed, folder):
    writer = Writer(seed)
    layout = writer.pick(["wide", "by_rows", "paired", "stacked", "long", "sweep", "sheets", "folder"])
    if layout == "sheets":
        sheets = {label: writer.decorated(writer.single(index), True) for index, label in enumerate(writer.labels)}
        path = write_workbook(folder / f"{seed}{writer.pick(['.xlsx', '.xls', '.ods'])}", sheets)
    elif layout == "folder":
        path = folder / str(seed)
        path.mkdir()
        writer.labels = sorted(writer.labels)
        for index, label in enumerate(writer.labels):
            writer.save(path / label, writer.single(index))
    else:
        path = writer.save(folder / str(seed), getattr(writer, layout)(), layout in ("wide", "paired", "long", "sweep"))
    return Saved(path, writer.count, writer.labels, layout)


def try_random_libraries(seeds, folder):
    """How many were read and refused, by layout, and a line on each that was refused or misread."""
    counts, refused, misread = Counter(), [], []
    for seed in seeds:
        saved = save_random_library(seed, folder)
        try:
            library = read_twice(saved.path)
        except InputError as error:
            counts[saved.layout, "refused"] += 1
            refused.append(str(error))
            continue
        counts[saved.layout, "read"] += 1
        # A table that is sorted by wavelength has its filters in another order.
        known = saved.labels or sorted(library.labels)
        indices = [known.index(label) for label in library.labels if label in known]
        if len(library) != saved.count or not holds_curves(library, indices):
            misread.append(f"{saved.path} ({saved.layout}): {library.labels}")
    return counts, refused, misread


JUNK = [b'"', b"\0", b"\xff", b",", b";", b"\t", b" ", b"\n", b"\r", b"#", b"%", b"(", b"-", b"e999", b"nan", b"0"]
JUNK += [b"\n\n", b"\nwavelength\n", b"1e-320", b"\xef\xbb\xbf", b"9" * 400, b"( " * 3000, b"\nnm,T\n", b"," * 50]


def damaged(content, rng):
    """The bytes of a file after a few cuts, gaps, stray bytes, and lost, repeated or swapped lines."""
    for _ in range(rng.integers(1, 5)):
        # Half of the damage goes to the heading, where most is decided.
        at = int(rng.integers(min(len(content), 300 if rng.random() < 0.5 else len(content)) + 1))
        lines = content.splitlines(keepends=True) or [b""]
        one, other = rng.integers(min(len(lines), 8)), rng.integers(len(lines))
        swapped = list(lines)
        swapped[one], swapped[other] = lines[other], lines[one]
        content = [
            content[:at],
            content[at:],
            content[:at] + content[at + rng.integers(1, 200) :],
            content[:at] + JUNK[rng.integers(len(JUNK))] + content[at:],
            content[:at] + JUNK[rng.integers(len(JUNK))] + content[at + 1 :],
            content[:at] + rng.bytes(3) + content[at:],
            content.replace(content[at : at + 1] or b",", JUNK[rng.integers(16)]),
            b"".join(lines[:one] + lines[one + 1 :]),
            b"".join(lines[:other] + lines[one:]),
            b"".join(swapped),
        ][rng.integers(10)]
    return content
