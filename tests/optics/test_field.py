"""Tilted cones, against rays that tmm solves one by one."""

import numpy as np
import pytest
import tmm

from ng_ofs import InputError
from ng_ofs.optics import Cone, Layer, Stack
from ng_ofs.optics.field import Field
from ng_ofs.optics.films import weighted_curves
from ng_ofs.optics.materials import builtin_materials

SI, OXIDE = (builtin_materials()[name] for name in ("Si", "SiO2"))
PLATE = Stack((Layer(SI, 208), Layer(OXIDE, 114), Layer(SI, 149_150), Layer(OXIDE, 114), Layer(SI, 208)))
WAVELENGTH_NM = np.array([1640.3, 1666.1])


def by_tmm(angle, wavelength_nm):
    indices = [1, *(complex(layer.material.index(wavelength_nm)) for layer in PLATE.layers), 1]
    depths = [np.inf, *(layer.thickness_nm for layer in PLATE.layers), np.inf]
    return np.mean([tmm.coh_tmm(side, indices, depths, angle, wavelength_nm)["T"] for side in "sp"])


def ours(field, rays, across=0.0, rows=((0.0, 1.0),)):
    weights = field.weights(rays, across, rows)[None, None]
    return weighted_curves([PLATE], WAVELENGTH_NM, field.sines(rays), weights)[0, 0]


@pytest.mark.parametrize("tilt_deg", [1.5, -20, 60])
def test_a_tilted_ray_is_that_of_tmm(tilt_deg):
    field = Field(Cone(), (tilt_deg, tilt_deg), 0)
    rays = field.resolution([PLATE], (1625, 1670)).rays
    assert ours(field, rays) == pytest.approx([by_tmm(np.radians(tilt_deg), nm) for nm in WAVELENGTH_NM], abs=1e-9)


def test_a_tilted_cone_is_the_mean_of_its_rays():
    cone, along, across = Cone.from_f_number(6.74), np.radians(2.0), np.radians(1.2)
    axis = np.array([np.tan(along), np.tan(across), 1])
    axis /= np.linalg.norm(axis)
    first = np.cross(axis, [0, 1, 0]) / np.linalg.norm(np.cross(axis, [0, 1, 0]))
    nodes, weights = np.polynomial.legendre.leggauss(20)
    expected = np.zeros(2)
    for sine, weight in zip(cone.sine * np.sqrt((nodes + 1) / 2), weights / 2, strict=True):
        for turn in np.arange(40) * np.pi / 20:
            ray = np.sqrt(1 - sine**2) * axis + sine * (np.cos(turn) * first + np.sin(turn) * np.cross(axis, first))
            expected += [weight / 40 * by_tmm(np.arccos(ray[2]), nm) for nm in WAVELENGTH_NM]
    field = Field(cone, (2.0, 2.0), 2.4)
    assert ours(field, 40, 0.5) == pytest.approx(expected, abs=1e-9)
    assert ours(field, field.resolution([PLATE], (1625, 1670)).rays, 0.5) == pytest.approx(expected, abs=1e-4)


def test_a_filter_has_the_mean_curve_of_its_rows():
    field, rows = Field(Cone(), (3.0, -3.0), 0), ((0.0, 0.1), (0.5, 0.8))
    places = np.concatenate([np.arange(0.0025, 0.1, 0.005), np.arange(0.5025, 0.8, 0.005)])
    expected = [np.mean([by_tmm(abs(np.radians(3 - 6 * at)), nm) for at in places]) for nm in WAVELENGTH_NM]
    assert ours(field, 8, rows=rows) == pytest.approx(expected, abs=1e-5)


def test_light_beyond_the_solvers_range_is_refused():
    with pytest.raises(InputError, match="range ends at 70"):
        Field(Cone.from_f_number(2), (60, 60), 0)
