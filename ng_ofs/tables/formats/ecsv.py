"""Astropy's ECSV: delimited text whose units stand in a YAML comment."""

import itertools
from dataclasses import replace

from ng_ofs.errors import InputError
from ng_ofs.tables.blocks import Block


def with_units(block: Block) -> Block:
    """The block with each column's unit in its name. The rest of the comment is free text, and is dropped."""
    import yaml

    lines = [line[2:] for line in block.sheet.lines.values() if line.startswith("# ")]
    section = list(itertools.dropwhile(lambda line: not line.startswith("datatype:"), lines))
    section[1:] = itertools.takewhile(lambda line: line[:1] in "- ", section[1:])
    try:
        # The base loader makes only lists, dicts and strings, whatever tags the file has.
        columns = yaml.load("\n".join(section), yaml.BaseLoader)["datatype"]
        units = {column["name"]: column["unit"].strip() for column in columns if column.get("unit")}
    except (yaml.YAMLError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError(f"{block.source}: the datatype section of its ECSV header cannot be read.") from None
    header = [f"{name} ({units[name]})" if name in units else name for name in block.header]
    return replace(block, header=header, titles=[], name_rows=[])
