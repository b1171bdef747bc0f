"""An atmosphere's columns in a file of any format and layout, found by the steps that find a library's curves."""

import os
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ng_ofs.air.columns import EXPECTED, Columns
from ng_ofs.curves.curves import check_positive, sound_axis
from ng_ofs.curves.guess.arrays import Arrays
from ng_ofs.curves.guess.axes import LIKELY_UNITS, axis_unit, could_span
from ng_ofs.curves.guess.orientation import upright
from ng_ofs.curves.guess.picks import Request, Ruler, Table
from ng_ofs.curves.guess.roles import assign_roles, axis_rows
from ng_ofs.curves.guess.tables import find_tables
from ng_ofs.curves.layout import Entries
from ng_ofs.curves.resampling import unbroken_stretch
from ng_ofs.curves.units import to_nm
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.curves.words.statements import read_statements
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import FileLayout
from ng_ofs.tables.blocks import Block, as_slice
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.reading import Content, read_content
from ng_ofs.tables.sheet import sheet_of_frame

_KNOWN_NAME = re.compile(r"(d?tau|τ)[ _(-]|(solar[ _]?)?irradiance", re.I)
_NO_UNIT = re.compile(r"\s*[(\[](1|-|none|unitless|dimensionless|ppb)[)\]]$", re.I)


def find_columns(source: Any, encoding: str | None, band: Grid | None) -> Columns:
    if hasattr(source, "iloc"):
        content = Content("the atmosphere DataFrame", "frame", {"": sheet_of_frame("the atmosphere DataFrame", source)})
    elif isinstance(source, str | os.PathLike):
        content = read_content(expanded(source), encoding)
    else:
        raise InputError(
            f'An atmosphere is a path, a DataFrame, "builtin" or "line-by-line", not {type(source).__name__}.'
        )
    try:
        return _columns(Request(content, FileLayout(), Entries(None), band or Grid(), "optical depth"), band)
    except InputError as error:  # the flags of a layout are not for an atmosphere
        raise InputError(str(error).partition(" State it: ")[0]) from None


def _columns(request: Request, band: Grid | None) -> Columns:
    table = _main_table(request)
    block = upright(table, request)
    if not any(block.header):
        raise InputError(f"{block.source} has no header. {EXPECTED}")
    roles = assign_roles(block, table, request)
    if len(roles.groups) > 1:
        axes = listing(block.sheet.column_numbers[block.columns[axis]] for axis, _ in roles.groups)
        raise InputError(f"{block.source}: columns {axes} all hold wavelengths, but an atmosphere has one axis.")
    axis_column, others = roles.groups[0][0] or 0, roles.groups[0][1]
    # A gas whose column holds only text must get its error, rather than pass as a note.
    others = sorted(others + [column for column in roles.worded if _KNOWN_NAME.match(block.header[column])])
    rows = axis_rows(block, axis_column, others, request)
    unread = [block.place(column=column) for column in sorted({*roles.left_out, *roles.worded} - set(others))]
    if unread := unread + [place for place, _ in block.skipped + request.left_out]:
        notice(
            f"{block.source}: not read as data: {listing((p.removeprefix(block.source + ', ') for p in unread), 3)}."
        )

    source, values = block.place(column=axis_column), block.values[rows, axis_column]
    check_positive(source, values, lambda sample: block.place(rows[sample], axis_column))
    ruler = Ruler(source, values, block.header[axis_column], read_statements(block.source, block.titles), True)
    told = len(request.notes)
    unit = axis_unit(ruler, request)[0]
    if len(request.notes) > told:
        unit = unit if band or could_span(values, request.grid) else _only_optical_unit(ruler)
        notice(f"{block.source}: assumed wavelengths in {unit}; name the unit in the header if that is wrong.")
    complete = _complete_rows(block, rows, others, to_nm(values, unit), request.grid)
    values = block.values[complete, axis_column]
    axis = sound_axis(source, values, lambda sample: block.place(complete[sample], axis_column), unit, None)
    return Columns(
        block.source,
        axis.nm,
        [_NO_UNIT.sub("", block.header[column]) for column in others],
        block.values[as_slice(complete)][:, others],
        lambda row, column: block.place(None if row is None else complete[row], others[column]),
        axis.check_covers,
    )


def _only_optical_unit(ruler: Ruler) -> str:
    """An atmosphere that sets the study's band has no band to tell its unit by."""
    units = LIKELY_UNITS[axis_name(ruler.name).quantity]
    optical = [unit for unit in units if unit != "angstrom" and 150 < np.median(to_nm(ruler.values, unit)) < 30_000]
    if len(optical) != 1:
        raise InputError(
            f"{ruler.source}: the unit of {ruler.values.min():g} to {ruler.values.max():g} is ambiguous "
            f"({' or '.join(optical or units)}). Name it in the header, as in wavelength_nm."
        )
    return optical[0]


def _main_table(request: Request) -> Table:
    """The one table of the file that has optical depths or, if none has, the largest."""
    if request.content.variables:
        return _vector_table(request)
    tables, source = find_tables(request), request.content.source
    named = [table for table in tables if any(map(_KNOWN_NAME.match, table.block.header))]
    if len(named) > 1:
        places = listing(table.block.place(0).removeprefix(f"{source}, ") for table in named)
        raise InputError(f"{source} has several tables of an atmosphere ({places}). Keep one.")
    main = max(named or tables, key=lambda table: table.block.values.size)
    request.left_out[:] = [(table.block.place(0), "another table") for table in tables if table is not main]
    return main


def _vector_table(request: Request) -> Table:
    """The vectors that are as long as the axis, side by side. A single concentration fills its column."""
    arrays, variables = Arrays(request), request.content.variables
    numeric = [each for each in variables.values() if each.is_numeric]
    if not (axes := arrays.axes(numeric)):
        raise InputError(
            f"{request.content.source} must hold an array named wavelength_nm (or another unit); it has "
            f"{listing(variables, 8)}."
        )
    size, columns = axes[0].values.size, axes[:1]
    for each in numeric:
        if each.values.size == 1 and re.match("ppb_|format$", each.name):
            columns.append(replace(each, values=np.full(size, each.values.item())))
        elif each.is_vector and each.values.size == size and each not in axes and not each.is_complex:
            columns.append(each)
    return arrays.vectors("", columns)


def _complete_rows(block: Block, rows: np.ndarray, columns: list[int], nm: np.ndarray, band: Grid) -> np.ndarray:
    """The rows around the band that have all their values."""
    missing = np.isnan(block.values)[rows][:, columns]
    if not missing.any():
        return rows
    order = np.argsort(nm)
    stretch, nearest_gap = unbroken_stretch(nm[order], missing.any(axis=1)[order], band)
    if stretch is None:
        row, column = rows[order[nearest_gap]], columns[int(missing[order[nearest_gap]].argmax())]
        raise InputError(f"{block.place(row, column)}: {block.why_no_number(row, column)}.")
    kept = nm[order][stretch]
    notice(f"{block.source} has gaps outside the band, and is read from {kept[0]:g} to {kept[-1]:g} nm.")
    return rows[np.sort(order[stretch])]
