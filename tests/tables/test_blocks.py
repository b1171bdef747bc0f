"""From text to a sheet, and from a sheet to blocks, with a vocabulary that knows nothing of optics."""

import csv

import numpy as np
import pytest

from ng_ofs.tables.blocks import find_blocks
from ng_ofs.tables.reading import text_sheet
from ng_ofs.tables.spans import Vocabulary

WORDS = Vocabulary(lambda text: text == "day", lambda text: text in ("mm", "d"), lambda text: text == "rain", bool)


def sheet_of(tmp_path, text):
    (tmp_path / "table.txt").write_text(text)
    return text_sheet(tmp_path / "table.txt")


def days(first, count=6, rest="0.5"):
    return "".join(f"{day},{rest}\n" for day in range(first, first + count))


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
@pytest.mark.parametrize("width", [3, 12])
def test_a_long_file_gives_the_cells_that_the_csv_module_gives(tmp_path, delimiter, mark, width):
    """Long enough for chunks that are parsed at once, with a few odd rows that force others to go line by line."""
    rng = np.random.default_rng(0)
    rows = [[f"site {row // 100}", *(f"{x:.6g}" for x in rng.random(width - 1))] for row in range(12_000)]
    rows[900][1], rows[901][2], rows[5000][1], rows[11_000][0] = "n/a", "1_0", "nan", 'a "b"'
    with (tmp_path / "table.txt").open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([[c.replace(".", mark) for c in row] for row in rows])
    sheet = text_sheet(tmp_path / "table.txt")
    expected = [[np.nan if cell in ("n/a", "1_0") else float(cell) for cell in row[1:]] for row in rows]
    assert np.array_equal(sheet.values[:, 1:], expected, equal_nan=True)
    assert [sheet.text(row, 0) for row in range(len(rows))] == [row[0] for row in rows]
    assert sheet.row_numbers.tolist() == list(range(1, len(rows) + 1))


@pytest.mark.parametrize(
    ("text", "blocks"),
    [
        ("Title\nday,rain\nd,mm\n" + days(1) + "\nEnd\n", [(["day (d)", "rain (mm)"], 4, 9)]),
        ("day,a\n" + days(1) + "# a pause\nday,a\n" + days(7), [(["day", "a"], 2, 15)]),
        ("day,a\n" + days(1) + "day,b\n" + days(7), [(["day", "a"], 2, 7), (["day", "b"], 9, 14)]),
        ("day,a\n" + days(1) + "\n" + days(1), [(["day", "a"], 2, 7), (["day", "a"], 9, 14)]),
        ("# site 1\n" + days(1) + "# site 2\n" + days(50), [(["", ""], 2, 7), (["", ""], 9, 14)]),
        ("3,4\n5,6\nstart\n" + days(100, 20), [(["", ""], 4, 23)]),
        ("day,a,b\nheight,12,40\n" + days(1, rest="1,2"), [(["day", "a", "b"], 3, 8)]),
        ("site,1,2,3\nnorth,4,5,6\nsouth,7,8,9\n", [(["site", "1", "2", "3"], 2, 3)]),
    ],
    ids=["units", "header again", "new header", "restart", "captions", "preamble", "properties", "labelled rows"],
)
def test_blocks_with_their_headers_and_rows(tmp_path, text, blocks):
    sheet = sheet_of(tmp_path, text)
    found = [(block.header, *sheet.row_numbers[block.rows[[0, -1]]]) for block in find_blocks(sheet, WORDS)]
    assert found == blocks
