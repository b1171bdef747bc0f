import pytest

from ng_ofs import Notice
from ng_ofs.study.signal_files import read_signals


def test_a_row_of_totals_is_no_sounding(tmp_path):
    (tmp_path / "signals.csv").write_text("id,A,B\np1,10,20\np2,30,40\nTotal,40,60\n")
    with pytest.warns(Notice, match="row 4 is named 'Total'"):
        found = read_signals(tmp_path / "signals.csv", ["A", "B"])
    assert found["signals"].values.tolist() == [[10, 20], [30, 40]]
