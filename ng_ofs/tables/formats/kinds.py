"""What kind of file this is, by its content: instruments often save text as .xls, and have suffixes of their own."""

import os
import re
import zipfile
from pathlib import Path

from ng_ofs.errors import InputError
from ng_ofs.tables.formats.foreign import refuse_by_signature, refuse_structured_text
from ng_ofs.tables.text import check_file, first_bytes, marked_encoding, reading

WORKBOOK_KINDS = ("xlsx", "xls", "ods")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "xls",
    b"\x93NUMPY": "npy",
    b"CDF\x01": "netcdf3",
    b"CDF\x02": "netcdf3",
}
_TOUCHSTONE = re.compile(r"(?>!.*\s+)*(\[Version]\s*2|#\s*[kmgt]?hz\s+s\s+(ri|ma|db)\s+r\s)", re.I)
_ENVI_SUFFIXES = (".sli", ".lib", ".spl", ".slb", ".esl")


def file_kind(path: Path) -> str:
    """Return the name of a format that is read, and refuse any other."""
    check_file(path)
    head = first_bytes(path)
    if any(head[offset:].startswith(_HDF5) for offset in (0, 512, 1024, 2048)):
        return "hdf5"
    if head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI"):
        return "matlab"
    if envi_files(path):
        return "envi"
    refuse_by_signature(path, head)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive_kind(path)
    if kind := next((kind for signature, kind in _SIGNATURES.items() if head.startswith(signature)), None):
        return kind
    start = head.decode(marked_encoding(path) or "utf-8", errors="replace").lstrip("\ufeff \t\r\n")
    if re.fullmatch(r"\.s\d+p", path.suffix, re.I) or _TOUCHSTONE.match(start):
        return "touchstone"
    if re.match(r"##\s*(TITLE|JCAMP-?DX)\s*=", start, re.I):
        return "jcamp"
    if re.match(r"<(\?xml|!DOCTYPE|!--|VOTABLE|html|\w.*(</\w|/>))", start, re.I | re.S):
        return "xml"
    refuse_structured_text(path, start)
    return "ecsv" if re.match(r"#\s*%ECSV", start) else "text"


def envi_files(path: Path) -> list[Path]:
    """The header and the data of an ENVI library, if this is one of them."""
    if path.suffix.lower() == ".hdr":
        pairs = [[path, path.with_suffix(suffix)] for suffix in ("", ".SLI", *_ENVI_SUFFIXES)]
    else:
        pairs = [[Path(f"{path}.hdr"), path]]
        pairs += [[path.with_suffix(each), path] for each in (".hdr", ".HDR") if path.suffix.lower() in _ENVI_SUFFIXES]
    present = (pair for pair in pairs if all(map(os.path.isfile, pair)))
    return next((pair for pair in present if b"ENVI" in first_bytes(pair[0], 20).replace(b"\0", b"")), [])


def _archive_kind(path: Path) -> str:
    expected = {".npz": "npz file", **dict.fromkeys(WORKBOOK_SUFFIXES, "workbook")}.get(path.suffix.lower(), "archive")
    with reading(path, expected), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names or path.suffix.lower() in (".xlsx", ".xlsm"):
        return "xlsx"
    if "content.xml" in names:
        return "ods"
    if expected == "npz file" or (names and all(name.endswith(".npy") for name in names)):
        return "npz"
    raise InputError(f"{path} is a ZIP archive, a format that is not read. Unpack it, or save it as .xlsx or CSV.")
