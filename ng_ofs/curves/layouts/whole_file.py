"""The curves of all the blocks and arrays of one file, with their labels."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ng_ofs.curves.axis import could_span, is_ordered, reaches_over
from ng_ofs.curves.curves import Curves, Found, Origin
from ng_ofs.curves.layouts.from_blocks import block_curves
from ng_ofs.curves.layouts.labels import check_labels, label_curves
from ng_ofs.curves.layouts.orientation import upright
from ng_ofs.curves.layouts.roles import assign_roles
from ng_ofs.curves.request import CURVE, IGNORE, Request
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.curves.words.statements import Statements, read_statements
from ng_ofs.curves.words.value_names import DENSITY, REFLECTANCE, TRANSMISSION, value_name
from ng_ofs.errors import InputError, listing
from ng_ofs.tables.blocks import Block


def gather(source: str, pieces: Iterable[Block | Found], request: Request, suffix: str = "") -> Found:
    """`suffix` is the file's, which some instruments use to say what it holds."""
    pieces = list(pieces)
    spectral = _spectral_blocks([piece for piece in pieces if isinstance(piece, Block)], request)
    found = Found()
    opening: dict[object, Statements] = {}  # what is said at the top of a sheet holds for all its blocks
    for piece in pieces:
        if isinstance(piece, Found):
            found.add(piece)
        elif piece not in spectral:
            found.left_out.append((piece.place(0), "a table that holds no curves"))
        else:
            block = upright(piece, request)
            statements = _statements(block, suffix, opening.get(piece.sheet))
            opening.setdefault(piece.sheet, statements)
            found.add(block_curves(block, assign_roles(block, request), statements, request))
    if not found.parts:
        reasons = listing(dict.fromkeys(reason for _, reason in found.left_out if not reason.startswith("below")), 6)
        raise InputError(
            f"{source} has no column of {request.quantity}{f' (left out: {reasons})' if reasons else ''}."
            f"{request.advice(' If one of them is it, name it with --columns.')}"
        )
    _drop_second_views(found, request)
    return _labelled(found)


def _spectral_blocks(blocks: list[Block], request: Request) -> set[Block]:
    """The blocks that hold spectra, rather than a summary, a list of peaks or an instrument's settings."""
    if len(blocks) < 2:
        return set(blocks)
    looks = {block: _look(block, request) for block in blocks}
    fitting = [block for block in blocks if looks[block].covers] or [b for b in blocks if looks[b].named] or blocks
    longest = max(looks[block].samples for block in fitting)
    sure = [block for block in fitting if looks[block].samples == longest or looks[block].is_long_beside(longest)]
    headers = {tuple(block.header) for block in sure}

    def is_spectral(block: Block) -> bool:
        look = looks[block]
        # One that is headed like the others is a curve even if it is cut short, so that it gets its error.
        alike = tuple(block.header) in headers and (any(block.header) or look.ordered)
        return alike or (look.named and look.ordered and look.is_long_beside(longest))

    return {*sure, *filter(is_spectral, blocks)}


@dataclass(frozen=True)
class _Look:
    """What a block's likeliest axis is like."""

    covers: bool
    named: bool
    ordered: bool
    samples: int
    listed: bool  # a few rows with words in each, as in a summary

    def is_long_beside(self, longest: int) -> bool:
        return not self.listed and (5 * self.samples > longest or self.samples >= 10)


def _look(block: Block, request: Request) -> _Look:
    grid, values, header = request.grid, block.values, block.header
    columns = range(min(len(block.columns), 12))
    if block.header_row is not None and len(block.columns) > 4 and not could_span(values[:, 0], grid):
        across = block.sheet.values[block.header_row, block.columns[1:]]
        if could_span(across, grid):
            return _Look(True, True, True, len(across), False)
    named = [column for column in columns if axis_name(header[column]).certain]
    first = [column for column in columns if 2 * block.numbers[column] > len(block.rows)][:1]
    covers = any(reaches_over(values[:, column], grid, header[column]) for column in named)
    covers = covers or any(could_span(values[:, column], grid, header[column]) for column in first)
    ordered = any(is_ordered(values[:, column]) for column in named or first)
    worded = [column for column in columns if len(block.rows) < 20 and block.codes[:, column].all()]
    listed = any(block.is_worded(column) and len(set(block.codes[:, column])) > 1 for column in worded)
    return _Look(covers, bool(named), ordered, len(block.rows), listed)


def _statements(block: Block, suffix: str, opening: Statements | None) -> Statements:
    own = read_statements(block.source, block.titles)
    if opening:
        axis, values = (own if own.axis else opening), (own if own.values or own.mentioned_unit else opening)
        return replace(values, axis=axis.axis, axis_binds=axis.axis_binds)
    if own.values:
        return own
    # Failing the lines above, the sheet's name, the suffix or the footer may say what the values are.
    hints = [f"Mode: {hint}" for hint in (block.sheet.name.rpartition("/")[2], suffix) if len(hint) > 1]
    hints += [line for line in block.footer if re.search(r"mode|unit", line, re.I)]
    return replace(
        own, values=read_statements(block.source, [h for h in hints if not re.match(r"\W*x", h, re.I)]).values
    )


def _drop_second_views(found: Found, request: Request) -> None:
    """Vendors give a filter's optical density as well as its transmission, in another column or on another sheet."""

    def identity(origin: Origin) -> tuple[str, ...]:
        texts = (origin.sheet, *origin.above[:1], *origin.titles[-1:])
        return (origin.column.stem.casefold(), origin.key, *(value_name(text).stem.casefold() for text in texts))

    def is_density(curves: Curves, index: int) -> bool:
        return curves.units[index] == "od" or curves.origins[index].column.quantity == DENSITY

    entries = [(curves, index) for curves in found.parts for index in range(len(curves.origins))]
    if request.quantity == REFLECTANCE:
        kinds = [curves.origins[index].column.quantity for curves, index in entries]
        second = [REFLECTANCE in kinds and kind in (TRANSMISSION, DENSITY) for kind in kinds]
    elif any(is_density(*entry) for entry in entries):
        direct = {identity(curves.origins[index]) for curves, index in entries if not is_density(curves, index)}
        second = [is_density(curves, index) and identity(curves.origins[index]) in direct for curves, index in entries]
    else:
        return
    keep = [not again or curves.origins[index].picked for (curves, index), again in zip(entries, second, strict=True)]
    keep_only(found, keep, "the same curve in another quantity")


def keep_only(found: Found, keep: list[bool], reason: str) -> None:
    """`keep` has an entry for each curve, part after part."""
    flags, parts = iter(keep), []
    for curves in found.parts:
        kept = [next(flags) for _ in curves.origins]
        found.left_out += [(curves.place(index, None), reason) for index, flag in enumerate(kept) if not flag]
        if any(kept):
            parts.append(curves if all(kept) else curves.only([index for index, flag in enumerate(kept) if flag]))
    found.parts = parts


def _labelled(found: Found) -> Found:
    entries = [(curves, index) for curves in found.parts for index in range(len(curves.origins))]
    origins = [curves.origins[index] for curves, index in entries]
    if any(origin.picked for origin in origins) and not all(origin.picked for origin in origins):
        keep_only(found, [origin.picked for origin in origins], "not named by --columns")
        return _labelled(found)
    labels = label_curves(origins, one_axis=len(found.parts) == 1)
    check_labels(labels, lambda index: entries[index][0].place(entries[index][1], None))
    return relabelled(found, labels)


def relabelled(found: Found, labels: list[str]) -> Found:
    names = iter(labels)
    for curves in found.parts:
        curves.origins[:] = [
            o if (label := next(names)) == o.label else replace(o, label=label) for o in curves.origins
        ]
    return found


def keep_named(found: Found, request: Request) -> None:
    """`[data] columns` may name a curve by its label, whatever that was taken from."""
    origins = [origin for curves in found.parts for origin in curves.origins]
    roles = [request.named.role(origin.label) for origin in origins]
    picked = [origin.picked or role == CURVE for origin, role in zip(origins, roles, strict=True)]
    take_all = not any(picked)
    keep = [role != IGNORE and (flag or take_all) for flag, role in zip(picked, roles, strict=True)]
    keep_only(found, keep, "not named by --columns")
