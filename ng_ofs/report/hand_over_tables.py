"""The tables that a workshop quotes from. The page and the CSV files show the same ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ng_ofs.optics.materials import AIR, Material
from ng_ofs.optics.temperature import REFERENCE_K
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.recipes.acceptance import Acceptance, acceptance
from ng_ofs.recipes.builds import index_tolerance, toleranced_quantities
from ng_ofs.recipes.parts import Order, alike
from ng_ofs.results import Requirement
from ng_ofs.tables.output import csv_text

_THICKEST_FILM_NM = 10_000


class Table(NamedTuple):
    """Rows by column. A column that is None in every row is left out."""

    title: str
    rows: list[dict[str, Any]]
    note: str = ""

    @property
    def header(self) -> list[str]:
        keys = dict.fromkeys(key for row in self.rows for key in row)
        return [key for key in keys if any(row.get(key) is not None for row in self.rows)]

    def cells(self) -> list[list[Any]]:
        header = self.header
        rows = ([row.get(key) for key in header] for row in self.rows)
        return [[float(f"{cell:.10g}") if isinstance(cell, float) else cell for cell in row] for row in rows]


class HandOver(NamedTuple):
    """`tables` are those that have rows, by the word that names their file."""

    order: Order
    accepted: Acceptance
    tables: dict[str, Table]

    @classmethod
    def of(cls, filter_set: FilterSet, requirements: Sequence[Requirement]) -> "HandOver | None":
        """Return None if the filters do not come from a recipe."""
        if (order := Order.of(filter_set)) is None:
            return None
        accepted = acceptance(order)
        tables = {
            "summary": _summary(order, accepted),
            "parts": _levels(order, order.plate_nm) if order.plate_nm else _parts(order),
            "coatings": _coatings(order),
            "strips": _strips(order),
            "materials": _materials(order),
            "tolerances": _tolerances(order, requirements),
            "curves": _curves(order, accepted),
        }
        return cls(order, accepted, {name: table for name, table in tables.items() if table.rows})

    def csv_files(self) -> dict[str, str]:
        return {f"hand-over-{name}.csv": csv_text(table.header, table.cells()) for name, table in self.tables.items()}


def _summary(order: Order, accepted: Acceptance) -> Table:
    study, grid = order.source.instrument.study, order.source.instrument.grid
    instrument = study.instrument
    values = {
        "size along track (mm)": order.size_mm[0],
        "size across track (mm)": order.size_mm[1],
        "pixel pitch (µm)": instrument.pixel_pitch_um,
        "rows × columns of pixels": f"{instrument.pixels} × {instrument.detector_columns}",
        "thickness before etching (nm)": order.plate_nm,
        "tolerance of that thickness (nm)": order.plate_nm and order.parts[0].tolerance_nm(common=True),
        "band (nm)": f"{grid.first_nm:g} to {grid.last_nm:g}",
        "all lengths and indices hold at (K)": REFERENCE_K,
        "operating temperature (K)": instrument.operating_temperature_k,
        "its drift after calibration (K)": study.tolerances.filter_drift_k,
        "F-number in use": round(order.source.cone.f_number, 2),
        "tilt in use (degrees)": instrument.tilt_deg,
        "resolution of the calibration (nm)": study.tolerances.calibration_resolution_nm,
        "the curves to accept it by hold": accepted.conditions,
    }
    note = "The size is that of the detector, without a margin for mounting. Every tolerance is a standard deviation."
    return Table("Size and conditions", [{"quantity": key, "value": v} for key, v in values.items() if v], note)


def _identities(order: Order) -> list[dict[str, Any]]:
    """Return each part's number, the indices of its filters as in selection.csv, and how many strips it has."""
    numbers = np.array(order.filter_set.simulator.library.numbers(np.arange(len(order.pieces))))
    return [
        {order.word: at + 1, "filters": ", ".join(map(str, numbers[np.equal(order.part_of, at)])), "strips": count}
        for at, count in enumerate(np.bincount(order.strip_parts).tolist())
    ]


def _levels(order: Order, plate_nm: float) -> Table:
    rows = [
        row
        | {"material": part.material.name, "etch_depth_nm": round(plate_nm - part.thickness_nm, 6)}
        | {"thickness_left_nm": part.thickness_nm, "own_tolerance_nm": part.tolerance_nm(common=False)}
        for row, part in zip(_identities(order), order.parts, strict=True)
    ]
    note = (
        f"Etch the lit face before coating. Depths count from a thickness of {plate_nm:.10g} nm. A level's own "
        "tolerance comes on top of the plate's; where it is 0, measure the other levels from that one. Each level is "
        "taken to be equally thick all over the plate."
    )
    return Table("Levels", rows, note)


def _parts(order: Order) -> Table:
    rows, wafers = _identities(order), iter(alike([part for part in order.parts if part.wafer], coated=False))
    for row, part in zip(rows, order.parts, strict=True):
        row |= {"material": part.material.name, "substrate_mm": part.stack.substrate_mm}
        if part.wafer:
            tolerance_nm = float(np.hypot(part.tolerance_nm(common=True), part.tolerance_nm(common=False)))
            row |= {"wafer": next(wafers) + 1, "thickness_nm": part.thickness_nm, "tolerance_nm": tolerance_nm}
    note = "Filters that differ by less than their tolerances are one part, with the lengths of the first."
    if any(part.wafer for part in order.parts):
        note += " Parts with the same wafer number can be cut from a wafer as thick as the first of them."
    if any(part.stack.substrate != AIR and not part.stack.substrate_mm for part in order.parts):
        note += " A substrate without a thickness may have any, but its back is taken not to reflect."
    return Table("Parts", rows, note)


def _coatings(order: Order) -> Table:
    runs: dict[tuple, dict[str, Any]] = {}
    members: dict[tuple, list[int]] = {}
    for number, part in enumerate(order.parts, 1):
        for face, coatings in (("lit", part.front), ("back", part.back)):
            for step, ((material, thickness_nm, hole), (size, *sizes)) in enumerate(coatings, 1):
                row = {"face": face, "order": step, "material": material.name, "thickness_nm": thickness_nm}
                row |= {"tolerance_nm": size.tolerance_nm, "run": size.run}
                row["index_tolerance"] = index_tolerance(material, size).size or None
                if hole:
                    row |= {"hole": hole.shape, "lattice_nm": hole.lattice_nm, "width_nm": hole.width_nm}
                    row |= {"lattice_tolerance_nm": sizes[0].tolerance_nm, "width_tolerance_nm": sizes[1].tolerance_nm}
                key = (*row.values(), None if size.run or order.plate_nm else number)
                runs[key] = row
                members.setdefault(key, []).append(number)
    everyone = list(range(1, len(order.parts) + 1))
    rows = [
        {f"{order.word}s": "all" if members[key] == everyone else ", ".join(map(str, members[key]))} | row
        for key, row in runs.items()
    ]
    if any(len(numbers) > 1 for numbers in members.values()):
        rows.sort(key=lambda row: (row["face"] == "back", row["order"]))
    note = "Order 1 is deposited first. The layers of a named run are deposited together, and so have the same error."
    return Table("Coating runs", rows, note)


def _strips(order: Order) -> Table:
    strips, edges = order.strips, order.edges_mm.tolist()
    columns = zip(order.strip_parts.tolist(), strips.first_rows.tolist(), strips.rows.tolist(), strict=True)
    rows = [
        {"strip": at + 1, order.word: part + 1, "from_mm": edges[at], "to_mm": edges[at + 1]}
        | {"first_used_row": first, "used_rows": count}
        for at, (part, first, count) in enumerate(columns)
    ]
    note = "Each strip spans all columns. Positions count from the edge of the first row, which sees the ground first."
    if guard := strips.instrument.guard_rows:
        width_um = guard * strips.instrument.pixel_pitch_um
        note += f" Where two strips meet, {guard} guard rows ({width_um:g} µm) are not used; the edge must lie in them."
    if order.filter_set.allocation.strips is None:
        note += " The study leaves the order of the strips open; the preset mission chooses it."
    return Table("Strips", rows, note)


def _materials(order: Order) -> Table:
    grid, uses = order.source.instrument.grid, dict[tuple[Material, str], None]()
    for part in order.parts:
        uses[part.material, "bulk"] = None
        for (material, nm, _), _ in part.front + part.back:
            uses[material, "bulk" if nm > _THICKEST_FILM_NM else "film"] = None
    wavelength_nm, rows = np.linspace(grid.first_nm, grid.last_nm, 3), []
    for material, use in (key for key in uses if key[0] != AIR):
        row: dict[str, Any] = {"material": material.name, "used_as": use, "data_of": material.form or "not stated"}
        index = dict(zip(wavelength_nm.tolist(), material.index(wavelength_nm).tolist(), strict=True))
        row |= {f"n_{nm:g}_nm": round(value.real, 5) for nm, value in index.items()}
        row |= {f"k_{nm:g}_nm": float(f"{value.imag:.3g}") for nm, value in index.items()}
        row["source"] = material.source or "the recipe"
        for name, data in (("dn_dt", material.dn_dt_per_k), ("expansion", material.expansion_per_k)):
            row[f"{name}_source"] = (data.source or "the recipe") if data else "none, so taken as 0"
        rows.append(row)
    note = ""
    if borrowed := [row["material"] for row in rows if (row["used_as"], row["data_of"]) == ("film", "bulk")]:
        note = (
            f"The films of {', '.join(borrowed)} were given the n and k of the bulk material, and a deposited film "
            "differs from that. Please quote your own films' values, so that the design can be refined for them."
        )
    return Table("Materials, with the n and k that were assumed", rows, note)


def _tolerances(order: Order, requirements: Sequence[Requirement]) -> Table:
    source, rows = order.source, []
    limits = {row.name: row for row in requirements if row.build_unit is not None and row.limit}
    for name, unit, size in toleranced_quantities(source.recipe, source.geometry.filters, source.geometry.shared):
        rows.append({"quantity": name, "unit": unit, "tolerance": size})
        if row := limits.get(name):
            rows[-1]["limit"] = max(float(f"{row.limit:.2g}"), size)
            rows[-1]["limit_is"] = "at least" if row.capped else "about"
    note = "Layers count from the lit side, as in layers.csv. What is not listed was taken to be exact."
    if limits:
        note += " At its limit, a tolerance alone makes the instrument's error as built a tenth larger."
    return Table("Tolerances", rows, note)


def _curves(order: Order, accepted: Acceptance) -> Table:
    ends = ["", "_low", "_high"][: accepted.curves.shape[1]]
    names = ["wavelength_nm", *(f"{order.word}_{part + 1}{end}" for part in range(len(order.parts)) for end in ends)]
    columns = np.vstack([accepted.wavelength_nm, *accepted.curves]).round(6)
    note = f"Transmission of unpolarized light {accepted.conditions}. Smooth it to your spectrometer's resolution."
    if len(ends) > 1:
        note += " At each wavelength, about nine in ten random builds lie in the shaded band."
    return Table("Curves to accept it by", [dict(zip(names, row, strict=True)) for row in columns.T.tolist()], note)
