"""Formats that are recognized only so that they can be refused by their names."""

import re
from pathlib import Path

from ng_ofs.errors import InputError
from ng_ofs.tables.text import first_bytes, marked_encoding

_EXPORT, _UNPACK = "Export the table as CSV.", "Unpack it first."
_PICTURE = "Ask for the numbers as CSV, or digitize the plot."
# By the first bytes.
_SIGNATURES = {
    rb"%PDF-": ("a PDF document", _PICTURE),
    rb"%!PS|\xc5\xd0\xd3\xc6": ("a PostScript document", _PICTURE),
    rb"\x89PNG": ("a PNG image", _PICTURE),
    rb"\xff\xd8\xff": ("a JPEG image", _PICTURE),
    rb"II[*+]\x00|MM\x00[*+]": ("a TIFF image", _PICTURE),
    rb"GIF8[79]a|BM.{4}\x00{4}|RIFF.{4}WEBP": ("a GIF, BMP or WebP image", _PICTURE),
    rb"\x1f\x8b": ("a gzip archive", _UNPACK),
    rb"BZh\d1AY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ": ("an xz archive", _UNPACK),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": ("a 7z, RAR or Zstandard archive", _UNPACK),
    rb".{257}ustar": ("a tar archive", _UNPACK),
    rb"PAR1\x15": ("a Parquet file", _EXPORT),
    rb"ARROW1|FEA1": ("a Feather (Arrow) file", _EXPORT),
    rb"SQLite format 3": ("an SQLite database", _EXPORT),
    rb"SIMPLE  = +T": ("a FITS file", _EXPORT),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", _EXPORT),
    rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]": ("an R data file", _EXPORT),
    rb"\x0a\x0a\xfe\xfe": ("a Bruker OPUS file", _EXPORT),
    rb"Spectral (Data|Exte) File": ("a Thermo OMNIC file", _EXPORT),
    rb"PEPE": ("a PerkinElmer binary file", _EXPORT),
    rb"\x80[\x02-\x05]": ("pickled", "Save it as npz or CSV."),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with git lfs pull."),
}
# By the start of a text.
_TEXTS = {
    r'\{\s*"[^"\n]*"\s*:|\[\s*(\{\s*"|\[\s*[-\d"]|("[^"\n]*"|-?\d[\d.eE+-]*)\s*,)': "JSON",
    r"\{\s*\{\s*[-\d\"]": "a Mathematica list",
    r"\{\\rtf": "an RTF document",
    r"VERSION\*\d+\*": "a SOPRA material file, with '*' between its cells",
}
# By the suffix of a binary file that has no signature of its own.
_SUFFIXES = {
    "spc": "an SPC (GRAMS or Shimadzu) spectrum", "jws": "a JASCO spectrum", "asd": "an ASD spectrum",
    "dsw|bsw": "an Agilent Cary spectrum", "spe": "a Princeton Instruments SPE file", "wdf": "a Renishaw WDF file",
    "procspec": "an Ocean Optics spectrum", "(trm|abs|raw|rfl)8": "an Avantes binary spectrum",
    "opju?|ogwu?": "an Origin project", "ibw|pxp": "an Igor Pro file", "tdms": "a LabVIEW TDMS file",
    "fsp|ldf|mdf": "a Lumerical binary file", "mph": "a COMSOL model", "cst": "a CST project",
    "docx?": "a Word document", "pptx?": "a PowerPoint presentation", "numbers": "an Apple Numbers workbook",
    "xlsb": "a binary Excel workbook (xlsb)", "se|ss": "a Woollam ellipsometry file",
}  # fmt: skip
# Text that has tables of numbers, but no names for their columns. It is read only by a stated layout.
_UNNAMED_TABLES = {
    r"^ANGL\s+\d.*\s+^WAVE\s": (
        "a Zemax coating table, with the columns Rs, Rp, Ts and Tp in a block for each angle",
        "--rows FIRST-LAST --header-row 0 --layout columns --columns axis=2,5 --wavelength-unit um, "
        "with the rows of the angle 0",
    ),
    r"^NM\s+\S+\s+\d(?s:.*)^CD\s": ("a Zemax glass catalogue (AGF)", ""),
    r"^COAT\s+\S+\s+^\S+\s+[\d.]+": ("a Zemax coating file, which lists layers", ""),
    r"^\{ ?Units, Wavelength Units ?\}": (
        "a glazing file of LBNL Optics, with the transmittance and the reflectances of both faces",
        "--columns 2 for the transmittance",
    ),
    r"\A\s*[1-4]( +[\d.]+){3}\s*\n(\s*[\d.]+ +[\d.]+ *\n){2}": ("a SOPRA .nk file, with its axis in row 1", ""),
    r"^DATA:\s+- type: (tabulated|formula)": ("a material of refractiveindex.info, which a recipe reads as .yml", ""),
}


def refuse_by_signature(path: Path, head: bytes) -> None:
    """Refuse a binary file, a document or an archive whose first bytes, or else whose suffix, give it away."""
    found = [each for pattern, each in _SIGNATURES.items() if re.match(pattern, head, re.S)]
    if re.search(rb"[\x01-\x08\x0e-\x19]", head) and b"\0" in head:
        found += [(name, _EXPORT) for suffix, name in _SUFFIXES.items() if re.fullmatch(suffix, path.suffix[1:], re.I)]
    for name, remedy in found:
        raise InputError(f"{path} is {name}, a format that is not read. {remedy}")


def refuse_structured_text(path: Path, start: str) -> None:
    for name in (name for pattern, name in _TEXTS.items() if re.match(pattern, start)):
        raise InputError(f"{path} is {name}, a format that is not read. {_EXPORT}")


def refuse_unnamed_tables(path: Path, for_curves: bool = True) -> None:
    """Refuse a program's text file whose numbers would pass for a plain table, and say how to read it if one can."""
    start = first_bytes(path, 2**16).decode(marked_encoding(path) or "utf-8-sig", errors="replace")
    for pattern, (name, statement) in _UNNAMED_TABLES.items():
        if re.search(pattern, start.replace("\r", "\n"), re.M):
            remedy = f"State it: {statement}." if statement else "It is not read as curves."
            remedy = remedy if for_curves else "To read n and k from it, state --rows, and --columns or --axis-range."
            raise InputError(f"{path} is {name}. {remedy}")
