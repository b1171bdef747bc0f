"""The curves of all the tables of one file, with their units and labels."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ng_ofs.curves.curves import check_positive
from ng_ofs.curves.guess.arrays import title
from ng_ofs.curves.guess.axes import axis_unit, without_overlaps
from ng_ofs.curves.guess.labels import label_curves
from ng_ofs.curves.guess.long_tables import Steps, describe_steps, find_steps
from ng_ofs.curves.guess.measurements import Measurements
from ng_ofs.curves.guess.orientation import upright
from ng_ofs.curves.guess.picks import Group, Pick, Request, Ruler, Table, kept
from ng_ofs.curves.guess.roles import Roles, assign_roles, axis_rows
from ng_ofs.curves.guess.scales import settle_units
from ng_ofs.curves.guess.tables import find_tables, spectral_tables
from ng_ofs.curves.layout import AXIS, CURVE_ROLES, IMAG, LABEL, REFERENCE
from ng_ofs.curves.reader import outside_axis
from ng_ofs.curves.units import to_nm
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.curves.words.statements import Statements, read_statements
from ng_ofs.curves.words.value_names import DENSITY, PARAMETER, REFLECTANCE, TRANSMISSION, amplitude_name, value_name
from ng_ofs.errors import InputError, listing
from ng_ofs.tables.blocks import Block
from ng_ofs.tables.file_names import valid_text
from ng_ofs.tables.sheet import Sheet, is_comment

# Avantes says by the suffix what a file holds.
_SUFFIX_WORDS = {"tat": "absorbance", "ttt": "transmittance", "trt": "scope"}
_MEASURE = re.compile(r"^\w\W|[(\[](m?s|sec|min|deg\w*|°.?|px|pixels?|[VK])[)\]]")  # as in "x (a)" and "time (s)"
_FROM_PORT_TO_PORT = re.compile(r"(?:from )?port ?(\d) ?(?:->|→|to) ?port ?(\d)", re.I)


def guess_curves(request: Request) -> list[Pick]:
    content, picks = request.content, []
    opening: dict[object, Statements] = {}  # what is said at the top of a sheet holds for all its blocks
    for sheet in content.sheets.values():
        _refuse_lookalikes(sheet, request)
    for table in spectral_tables(find_tables(request), request):
        block = _labelled_matrix(upright(table, request), table, request)
        statements = _statements(block, request, opening.get(table.block.sheet))
        opening.setdefault(table.block.sheet, statements)
        picks += _table_picks(table, block, statements, request)
    if not picks:
        reasons = listing(dict.fromkeys(reason for _, reason in request.left_out if not reason.startswith("below")), 6)
        raise InputError(
            f"{content.source} has no column of {request.quantity}{f' (left out: {reasons})' if reasons else ''}. "
            "State it: --columns NAME, or --columns NAME,reference=NAME for a raw signal."
        )
    if any(pick.picked for pick in picks):
        picks = kept(picks, [pick.picked for pick in picks], "not named by --columns")
    else:
        picks = _forward_ports(_without_second_views(picks, request), request)
    if request.quantity == REFLECTANCE and any(pick.name.quantity == TRANSMISSION for pick in picks):
        request.notes.append("what is named transmission is read as the reflectance of the ground")
    for pick, label in zip(picks, label_curves(picks), strict=True):
        pick.label = label
    picks = picks if request.entries.pairs else _as_captioned(picks, request)
    if content.kind in ("jcamp", "xml") and len(picks) == 1:
        stem = valid_text(Path(content.source).stem, request.stated.encoding)
        picks[0].label = picks[0].group.block.sheet.name or stem
    return settle_units(picks)


def _labelled_matrix(block: Block, table: Table, request: Request) -> Block:
    """Give a matrix a header, from another array of labels or else by numbering its curves."""
    if not table.name:
        return block
    places = (block.columns - (not table.axis and not request.axis_elsewhere)).tolist()
    header = [table.labels[at] if table.labels else request.unnamed(at) if at >= 0 else "" for at in places]
    return replace(block, header=header)


def _statements(block: Block, request: Request, opening: Statements | None) -> Statements:
    own = read_statements(block.source, block.titles)
    if opening:
        axis, values = (own if own.axis else opening), (own if own.values or own.mentions else opening)
        return replace(values, axis=axis.axis, axis_binds=axis.axis_binds, axis_in_passing=axis.axis_in_passing)
    if own.values:
        return own
    # Failing the lines above, the footer, the suffix or the sheet's name may say what the values are.
    suffix = Path(request.content.source).suffix[1:].lower()
    hints = [line for line in block.footer if re.match(r"\W*[^\Wx].*(mode|unit)|mode|unit", line, re.I)]
    hints += [f"Mode: {_SUFFIX_WORDS.get(suffix, suffix)}"] * (len(suffix) > 1)
    hinted = read_statements(block.source, hints)
    if not hinted.keyed and len(name := block.sheet.name.rpartition("/")[2]) > 1:
        hinted = replace(read_statements(block.source, [f"Mode: {name}"]), line=name, keyed=False)
    return replace(own, values=hinted.values, line=hinted.line, keyed=hinted.keyed)


def _table_picks(table: Table, block: Block, statements: Statements, request: Request) -> list[Pick]:
    _refuse_split_decimals(block, request)
    roles = assign_roles(block, table, request)
    request.left_out.extend(block.skipped)
    left_out, steps = roles.left_out | dict.fromkeys(roles.worded, "words only"), None
    rows = {}
    for axis, columns in roles.groups:
        own = [column for column in columns if roles.given.get(column) in CURVE_ROLES] or columns
        rows[axis] = np.arange(len(block.rows)) if axis is None else axis_rows(block, axis, own, request)
    axis_of = {column: axis for axis, columns in roles.groups for column in columns}
    if steps := _steps(block, table, roles, rows[roles.groups[0][0]], request):
        axis_of = {column: axis for column, axis in axis_of.items() if column not in steps.keys + steps.parameters}
        left_out |= dict.fromkeys(steps.keys + steps.parameters, PARAMETER)
        # A parameter that never changes does not go into the labels.
        labelling = [key for key in steps.keys if len(steps.rows) > 1 or not block.numbers[key]]
        left_out = {column: reason for column, reason in left_out.items() if column not in labelling}
    measured, picks = Measurements(block, table, roles, axis_of, statements, request), []
    for column in measured.names.keys() - measured.wanted:
        left_out[column] = measured.names[column].quantity or "not named by --columns"
    for axis, columns in roles.groups:
        if wanted := [column for column in columns if column in measured.wanted]:
            group = _group(measured, axis, rows[axis], steps)
            own_rows = rows[axis] if steps else _single_pass(group, rows[axis])
            found = measured.picks(group, wanted, own_rows)
            picks += _for_each_step(found, steps, roles, request) if steps else found
    for column, reason in sorted(left_out.items()):
        name = block.header[column][:40]
        request.left_out.append((block.place(column=column, named=False), f"{reason}: {name}" if name else reason))
    return picks


def _refuse_lookalikes(sheet: Sheet, request: Request) -> None:
    """Refuse the files of Meep and Lumerical, which would pass for plain tables, unless their layout is stated."""
    stated = request.stated
    if "flux1:" in sheet.words and not (request.raw or stated.transmission_unit or stated.full_scale):
        raise InputError(
            f"{sheet.source} has Meep's flux lines: powers, over a frequency in units of 1 / a. "
            "State it: --reference-file EMPTY_RUN --period-nm A, where A is 1000 for lengths in µm."
        )
    if not stated.rows and any(line.endswith(("'transmission')", '"transmission")')) for line in sheet.lines.values()):
        raise InputError(
            f"{sheet.source} has Lumerical's S-parameters, with a block for each pair of ports. State it: "
            "--rows FIRST-LAST --columns axis=1,amplitude=2 --wavelength-unit Hz, with the rows of the filter's block."
        )


def _refuse_split_decimals(block: Block, request: Request) -> None:
    if block.sheet.dialect.delimiter == "," and not any(block.header) and 2 < len(block.columns) < 50:
        values = block.values[:1000]
        if (values % 1 == 0).all() and (values[:, 1:-1] == values[0, 1:-1]).all(axis=0).any() and not request.raw:
            raise InputError(
                f"{block.source} has {len(block.columns)} columns of whole numbers, as if its commas were decimal "
                "marks too. Decimal commas need semicolons or tabs between the columns."
            )


def _steps(block: Block, table: Table, roles: Roles, rows: np.ndarray, request: Request) -> Steps | None:
    """Return the steps of a long table, or None if there are several axes or the user has labelled the columns."""
    (axis, columns), *others = roles.groups
    named = sum(role in CURVE_ROLES for role in roles.given.values())
    labelled = named == len(request.stated.labels or [None] * (named + 1)) and LABEL not in roles.given.values()
    if axis is None or others or labelled or block.sheet.transposed or table.name:
        return None
    return find_steps(block, rows, axis, [c for c in columns if roles.given.get(c) not in (IMAG, REFERENCE)], roles)


def _group(measured: Measurements, axis: int | None, rows: np.ndarray, steps: Steps | None) -> Group:
    block, table, request, statements = measured.block, measured.table, measured.request, measured.statements
    if axis is not None:
        source, name, values = block.place(column=axis), block.header[axis], block.values[rows, axis]
        name = "" if _is_remark(block, name) else name
    elif table.axis:
        source, name = f"{request.content.source}, {table.axis.path}", title(table.axis)
        values = table.axis.column().astype(float)[block.rows]
    else:
        source, name = request.stated.axis_file or f"{block.source}, its axis range", ""
        values = outside_axis(block.source, request.stated, request.axis_file, len(rows))
        if request.axis_file:  # its name and its title may say the unit
            words = [Path(source).stem, *(sheet.sentence(0) for sheet in request.axis_file.sheets.values())]
            statements = replace(statements, axis=axis_name(" ".join(words)), axis_binds=False, axis_in_passing=True)
    check_positive(
        source, values, lambda at: f"{source}, sample {at + 1}" if axis is None else block.place(rows[at], axis)
    )
    stated = axis is None or measured.roles.given.get(axis) == AXIS
    ruler = Ruler(source, values, name, statements, stated or axis_name(name).certain or bool(statements.axis))
    unit, why = axis_unit(ruler, request)
    by_name = "" if axis is None else f"the axis is named {name[:60]!r}"
    evidence = {"wavelength_unit": why, "columns": by_name if axis_name(name).certain else ""}
    evidence["layout"] = f"the wavelengths run {'along a row' if block.sheet.transposed else 'down a column'}"
    return Group(request, table, block, axis, steps.keys if steps else [], ruler, unit, evidence)


def _is_remark(block: Block, name: str) -> bool:
    """Return whether the text over an axis is a word of a comment, such as "Johnson(B)", and no name with a unit."""
    named = axis_name(name)
    in_comment = block.header_row is not None and is_comment(block.sheet.sentence(block.header_row))
    return in_comment and not named.quantity and bool(named.bad_unit) and not _MEASURE.search(name)


def _single_pass(group: Group, rows: np.ndarray) -> np.ndarray:
    """Return the rows without the overlaps of a spectrometer's detectors."""
    request, values = group.request, group.ruler.values
    keep = without_overlaps(values, to_nm(values, group.unit, request.stated.period_nm), request.grid)
    if keep.all() or request.axis_elsewhere:
        return rows
    reason = f"{np.count_nonzero(~keep)} samples where detectors overlap"
    request.left_out.append((group.block.place(rows[~keep][0]), reason))
    group.evidence["rows"] = f"without {reason}"
    return rows[keep]


def _for_each_step(picks: list[Pick], steps: Steps, roles: Roles, request: Request) -> list[Pick]:
    block, found = picks[0].group.block, []
    for rows, step in zip(steps.rows, describe_steps(block, steps, roles.worded, request), strict=True):
        if step.name and step.name.quantity not in (request.quantity, DENSITY) and not request.stated.labels:
            request.left_out.append((block.place(rows[0]), f"{step.name.quantity}: {step.label}"))
            continue
        for pick in picks:
            found.append(replace(pick, rows=rows, key=step.label, name=step.name or pick.name))
            if step.unit and not pick.why_unit.startswith(("the ", "stated")):
                found[-1].unit, found[-1].why_unit = step.unit, "named in each row"
    return found


def _without_second_views(picks: list[Pick], request: Request) -> list[Pick]:
    """Drop a filter's optical density where the file has its transmission too, as vendors' files do."""

    def identity(pick: Pick) -> tuple[str, ...]:
        texts = (pick.group.block.sheet.name, *pick.above[:1], *pick.group.block.titles[-1:])
        return (pick.name.stem.casefold(), pick.key, *(value_name(text).stem.casefold() for text in texts))

    kinds = [DENSITY if pick.unit == "od" and pick.why_unit != "stated" else pick.name.quantity for pick in picks]
    if request.quantity == REFLECTANCE:
        keep = [REFLECTANCE not in kinds or kind not in (TRANSMISSION, DENSITY) for kind in kinds]
    else:
        pairs = list(zip(picks, kinds, strict=True))
        direct = {identity(pick) for pick, kind in pairs if kind != DENSITY} if DENSITY in kinds else set()
        keep = [kind != DENSITY or identity(pick) not in direct for pick, kind in pairs]
    return kept(picks, keep, "the same curve in another quantity")


def _as_captioned(picks: list[Pick], request: Request) -> list[Pick]:
    """Of tables that are captioned just T and R, or S11 and S21, keep the one with the wanted quantity."""
    if not 1 < len(picks) == len({pick.group for pick in picks}) <= 4 or request.stated.labels:
        return picks
    names = [amplitude_name(_FROM_PORT_TO_PORT.sub(r"S\2\1", pick.label)) for pick in picks]
    two_port = {name.ports for name in names} <= {(), *itertools.product("12", "12")}
    if not two_port or {(name.quantity, name.stem) for name in names} != {(TRANSMISSION, ""), (REFLECTANCE, "")}:
        return picks
    keep = [name.quantity == request.quantity and name.ports != ("1", "2") for name in names]
    return kept(picks, keep, "another quantity, by its caption") if any(keep) else picks


def _forward_ports(picks: list[Pick], request: Request) -> list[Pick]:
    """Of a two-port's S-parameters, keep S21. Refuse those of more ports."""
    ports = {pick.name.ports for pick in picks} - {()}
    if len({frozenset(pair) for pair in ports}) > 2:
        raise InputError(
            f"{request.content.source} has S-parameters of many ports. State it: --columns S21, or another."
        )
    backward = {pair for pair in ports if pair[::-1] in ports and pair[0] < pair[1]}
    return kept(picks, [pick.name.ports not in backward for pick in picks], "the same filter from its other side")
