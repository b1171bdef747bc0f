"""An atmosphere's columns in a file of any format and layout, found by the steps that find a library's curves."""

import os
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ng_ofs.air.columns import EXPECTED, Columns
from ng_ofs.curves.axis import could_span
from ng_ofs.curves.layouts.from_blocks import axis_rows, column_axis
from ng_ofs.curves.layouts.from_variables import vector_block
from ng_ofs.curves.layouts.orientation import upright
from ng_ofs.curves.layouts.roles import assign_roles
from ng_ofs.curves.request import Request
from ng_ofs.curves.resampling import unbroken_stretch
from ng_ofs.curves.units import to_nm
from ng_ofs.curves.words.statements import read_statements
from ng_ofs.curves.words.vocabulary import SPECTRAL_WORDS
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data
from ng_ofs.tables.blocks import Block, as_slice, frame_block
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.reading import read_content

_KNOWN_NAME = re.compile(r"(d?tau|τ)[ _(-]|(solar[ _]?)?irradiance", re.I)
_NO_UNIT = re.compile(r"\s*[(\[](1|-|none|unitless|dimensionless|ppb)[)\]]$", re.I)


def find_columns(source: Any, encoding: str | None, band: Grid | None) -> Columns:
    request = Request(band or Grid(), Data(encoding=encoding), "optical depth")
    block = upright(_main_block(source, request), request)
    if not any(block.header):
        raise InputError(f"{block.source} has no header. {EXPECTED}")
    roles = assign_roles(block, request)
    if len(roles.groups) > 1:
        axes = listing(block.sheet.column_numbers[block.columns[axis]] for axis, _ in roles.groups)
        raise InputError(f"{block.source}: columns {axes} all hold wavelengths, but an atmosphere has one axis.")
    axis_column, others = roles.groups[0]
    # A gas whose column holds only text must get its error, rather than pass as a note.
    others = sorted(others + [column for column in roles.worded if _KNOWN_NAME.match(block.header[column])])
    rows, below = axis_rows(block, axis_column, others)
    unread = [block.place(column=column) for column in sorted({*roles.left_out, *roles.worded} - set(others))]
    if unread := unread + [place for place, _ in block.skipped + below]:
        notice(
            f"{block.source}: not read as data: {listing((p.removeprefix(block.source + ', ') for p in unread), 3)}."
        )

    statements = read_statements(block.source, block.titles)
    axis = column_axis(block, axis_column, rows, statements)
    axis.check()
    unit, assumed = axis.unit(band or (request.grid if could_span(axis.values, request.grid) else None), None)
    if assumed:
        notice(f"{block.source}: assumed wavelengths in {unit}; name the unit in the header if that is wrong.")
    rows = _complete_rows(block, rows, others, to_nm(axis.values, unit), request.grid)
    axis = column_axis(block, axis_column, rows, statements)
    return Columns(
        block.source,
        to_nm(axis.values, unit),
        [_NO_UNIT.sub("", block.header[column]) for column in others],
        block.values[as_slice(rows)][:, others],
        lambda row, column: block.place(None if row is None else rows[row], others[column]),
        lambda grid: axis.in_nm(unit, grid),
    )


def _main_block(source: Any, request: Request) -> Block:
    """The one table of the file that has optical depths or, if none has, the largest."""
    if hasattr(source, "iloc"):
        return frame_block(source, "the atmosphere DataFrame")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f'An atmosphere is a path, a DataFrame, "builtin" or "line-by-line", not {type(source).__name__}.'
        )
    path = expanded(source)
    content = read_content(path, SPECTRAL_WORDS, request.data.encoding)
    variables = [each for each in content.variables if each.values.size > 1 or re.match("ppb_|format$", each.name)]
    blocks = content.blocks or [vector_block(str(path), variables, request)]
    named = [block for block in blocks if any(map(_KNOWN_NAME.match, block.header))]
    if len(named) > 1:
        places = listing(block.place(0).removeprefix(f"{path}, ") for block in named)
        raise InputError(f"{path} has several tables of an atmosphere ({places}). Keep one.")
    main = max(named or blocks, key=lambda block: block.values.size)
    others = [(block.place(0), "another table") for block in blocks if block is not main]
    return replace(main, skipped=main.skipped + others)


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
