"""Touchstone files, in which solvers and network analysers save S-parameters."""

import io
import re
from pathlib import Path

import numpy as np

from ng_ofs.tables.formats.variables import Variable
from ng_ofs.tables.text import check_expansion, read_text, reading


def touchstone_variables(path: Path) -> list[Variable]:
    # scikit-rf's Network would first try to unpickle the file.
    from skrf.io import Touchstone

    text = read_text(path).rstrip("\x1a")
    with reading(path, "Touchstone file"):
        for ports in re.findall(r"(?im)^\s*\[number of ports]\s*(\d+)", text) + re.findall(r"\d+", path.suffix):
            check_expansion(path, int(ports) ** 2)
        stream = io.StringIO(text)
        stream.name = path.name  # its suffix gives the number of ports
        frequency_hz, matrix = Touchstone(stream).get_sparameter_arrays()
    return [
        Variable("frequency", frequency_hz, "Hz"),
        *(Variable(f"S{i + 1}{j + 1}", matrix[:, i, j], "linear") for i, j in np.ndindex(matrix.shape[1:])),
    ]
