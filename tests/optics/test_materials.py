import numpy as np
import pytest

from ng_ofs.errors import InputError
from ng_ofs.optics import Material
from ng_ofs.optics.dispersion import formula_index
from ng_ofs.optics.materials import builtin_materials


def test_silicon_and_silica():
    assert builtin_materials()["Si"].index(1650) == pytest.approx(3.4703, abs=5e-5)
    assert builtin_materials()["SiO2"].index([587.56, 1650]) == pytest.approx([1.4585, 1.4428], abs=5e-5)


@pytest.mark.parametrize("material", builtin_materials().values(), ids=lambda material: material.name)
def test_each_builtin_material_has_a_source_and_normal_dispersion_over_the_methane_band(material):
    index = material.index(np.linspace(1590, 1680, 10))
    assert material.source and (np.diff(index.real) <= 0).all() and np.ptp(index.real) < 0.05
    assert (index.imag > 0).all() if material.name == "Ge" else not index.imag.any()


@pytest.mark.parametrize(
    ("formula", "coefficients", "at_2_um"),
    [
        (1, [0.5, 1.5, 1], (1.5 + 1.5 * 4 / 3) ** 0.5),
        (2, [0.5, 1.5, 2, 1, 3], (1.5 + 3 + 4) ** 0.5),
        (3, [2, 0.5, 2, 4, -2], 5**0.5),
        (4, [1, 3, 1, 1, 2, 1, 0, 9, 0.5, 0.25, 2], (1 + 2 + 1 + 1) ** 0.5),
        (5, [1.5, 0.4, -2, 0.16, -4], 1.61),
        (6, [0.1, 0.5, 1.25], 1.6),
        (7, [1, 3.972, 3.972**2, 1 / 4, 1 / 16, 1 / 64], 6),
        (8, [0.1, 0.1, 2, 0.05], 2),
        (9, [1, 3, 1, 4, 1, 1], 2),
    ],
)
def test_the_formulas(formula, coefficients, at_2_um):
    assert formula_index(formula, coefficients, np.array([2.0])) == pytest.approx(at_2_um)


def test_no_index_is_made_up():
    with pytest.raises(InputError, match="Si is known from 1357 to 11040 nm, but is needed at 1200 to 1400 nm"):
        builtin_materials()["Si"].index([1200, 1400])
    with pytest.raises(InputError, match="no positive index at 990"):
        Material("pole", formula=1, coefficients=(0, 1, 1)).index([990, 2000])
