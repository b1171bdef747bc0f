import numpy as np
import pandas as pd
import pytest
from made_up_curves import lines

from ng_ofs import InputError
from ng_ofs.curves.library import resampled
from ng_ofs.curves.sources import read_collection
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data

COARSE = np.arange(1500.0, 1801, 10)


def soil(nm):
    return 0.3 + 0.1 * ((nm - 1640) / 150) ** 3 - 0.1 * ((nm - 1640) / 150) ** 2


def read(source, **data):
    return resampled(read_collection(source, Grid(), Data(**data), ground=True), Grid(), ground=True)


def test_coarse_spectra_follow_a_spline(tmp_path):
    frame = pd.DataFrame({"wavelength_nm": COARSE, "soil": soil(COARSE)})
    frame.to_csv(tmp_path / "soil.csv", index=False)
    for source in (frame, tmp_path / "soil.csv", tmp_path, (COARSE, soil(COARSE)[None], ["soil"])):
        ground = read(source)
        assert ground.labels == ("soil",)
        assert ground.transmission[0] == pytest.approx(soil(Grid().wavelength_nm), abs=1e-12)


def test_fine_spectra_are_averaged():
    nm = np.arange(1620, 1675, 0.002)
    ripple = 0.3 + 0.1 * np.sin(2 * np.pi * nm / Grid().spacing_nm)
    assert read((nm, ripple[None])).transmission == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize(
    ("nm", "level", "message"),
    [(COARSE, 1.3, "outside 0 to 1.1"), (COARSE, -0.01, "outside 0"), (COARSE + 150, 0.3, "cover")],
)
def test_errors_speak_of_ground(nm, level, message):
    values = np.where(np.abs(nm - 1650) < 1, level, 0.3)
    with pytest.raises(InputError, match=f"ground reflectance.*{message}") as refusal:
        read((nm, values[None]))
    assert "filter" not in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        "Name: soil\nX Units: Wavelength (micrometers)\nY Units: Reflectance (percent)\n\n"
        + lines(COARSE / 1e3, 100 * soil(COARSE), between="\t"),
        "nm,T,R,Std.Dev.\n" + lines(COARSE, 0.1, soil(COARSE), 0.01),
        "sample,wavelength,reflectance\n" + lines("soil", COARSE, soil(COARSE)),
        "nm,soil\n" + lines(COARSE, np.where(COARSE == 1550, -1.23e34, soil(COARSE))),
        "nm,soil\n" + lines(COARSE, np.where(COARSE > 1740, np.nan, soil(COARSE))),
    ],
    ids=["ECOSTRESS", "among others", "long", "a deleted channel", "gaps"],
)
def test_ground_goes_through_the_steps_of_a_library(tmp_path, text):
    (tmp_path / "ground.txt").write_text(text)
    assert read(tmp_path / "ground.txt").transmission == pytest.approx(soil(Grid().wavelength_nm)[None], abs=1e-8)
