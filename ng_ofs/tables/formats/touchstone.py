"""Touchstone files, in which solvers and network analysers save S-parameters."""

import io
import re
from pathlib import Path

from ng_ofs.tables.formats.variables import Variable
from ng_ofs.tables.text import check_expansion, read_text, reading

_HZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_OPTIONS = re.compile(r"^[ \t]*#([^!\n]*)", re.M)


def touchstone_variables(path: Path) -> list[Variable]:
    # scikit-rf's Network would first try to unpickle the file.
    from skrf.io import Touchstone

    text = re.sub(r"(?s)!.*?(?=\n|$)|\[begin information].*?(\[end information]|$)", "", read_text(path).lower())
    with reading(path, "Touchstone file"):
        # The options may come in any order, but scikit-rf knows only one.
        options = set(" ".join(_OPTIONS.findall(text)[:1]).split())
        if other := options & set("yzgh"):
            raise ValueError(f"it holds {other.pop().upper()}-parameters; export S-parameters")
        unit, form = min(options & _HZ.keys(), default="ghz"), min(options & {"ri", "db"}, default="ma")
        text = _OPTIONS.sub(f"# hz s {form} r 50", text.rstrip("\x1a"))
        text = re.sub(r"\[version].*", "[version] 2.0", text)
        if re.search(r"\[matrix format]\s*(lower|upper)", text):  # scikit-rf would mirror the half that is not there
            text = re.sub(r"\[two-port data order].*|(?=\[network data])", "[two-port data order] 12_21\n", text)
        lines = [line.strip() for line in text.split("\n") if line.strip()]
        rows = [line for line in lines if "#" not in line]
        two_ports = all(len(row.split()) == 9 for row in rows)
        if two_ports:  # in a sweep over wavelength the frequency falls, which would be the start of noise data
            lines = [f"# hz s {form} r 50", *sorted(rows, key=lambda row: float(row.split()[0]))]
        stream = io.StringIO("\n".join(lines))
        stream.name = "a.s2p" if two_ports else "a.ts" if "[version]" in text else path.name  # it gives the ports
        for ports in re.findall(r"\[number of ports]\s*(\d+)", text) + re.findall(r"\d+", path.suffix):
            check_expansion(path, int(ports) ** 2)
        frequency, matrix = Touchstone(stream).get_sparameter_arrays()
    return [Variable("frequency", frequency * _HZ[unit], "Hz"), Variable("S", matrix)]
