"""Any number in any key gives a finite result, or an error that names the key."""

import numpy as np
import pandas as pd
import pytest
from helpers import WAVELENGTH, small_problem, wavy_curves

import ng_ofs
from ng_ofs import InputError
from ng_ofs.design.optimum import find_optimum
from ng_ofs.study.study_file import SECTIONS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FLOATS = (0.0, -1.0, np.nan, np.inf, 1e-300, 1e-30, 1e-12, 1e12, 1e30, 1e300)
WHOLE = (0, -1, 10**12, 10**400)
BASE = {"retrieval": {"method": "optimal-estimation"}, "tolerances": {"gain": 1e-3, "nonlinearity": 1e-3}}


def absurd_values(key, field):
    kind = str(field.annotation)
    if key == "gas_priors":
        return [{"CO2": value} for value in FLOATS]
    if key in ("include", "exclude"):
        return [[value] for value in WHOLE]
    if key.endswith("_bounds"):
        return [[0, value] for value in FLOATS]
    return [] if "tuple" in kind or "dict" in kind else FLOATS if "float" in kind else WHOLE if "int" in kind else []


def check(config, names):
    try:
        problem = small_problem(7, config=config, num_filters=6)
        problem.check()
        found = find_optimum(problem.simulator, problem.constraints, np.random.default_rng(0), descents=1)
    except InputError as error:
        assert any(name in str(error) for name in names), (config, error)
        return
    estimate = problem.simulator.simulate(found.allocation, 10, np.random.default_rng(0))
    assert np.isfinite([found.lower_bound, estimate.mse, estimate.stderr]).all(), config


@pytest.mark.parametrize("section", [name for name in SECTIONS if name != "data"])
def test_each_key(section):
    for key, field in SECTIONS[section].model_fields.items():
        for value in absurd_values(key, field):
            check(BASE | {section: BASE.get(section, {}) | {key: value}}, [key])


def test_keys_that_are_absurd_together():
    rng = np.random.default_rng(0)
    keys = [key for key in SECTIONS["instrument"].model_fields if key.endswith(("_mm", "_km", "_m", "_e"))]
    for _ in range(40):
        instrument = {str(key): float(rng.choice([1e-12, 1e12])) for key in rng.choice(keys, 4)}
        check(BASE | {"instrument": instrument}, instrument)


@pytest.mark.parametrize("key", ["target_bounds", "gas_bounds"])
def test_bounds_that_no_fit_reaches_do_not_change_the_error(key):
    library = (WAVELENGTH, wavy_curves(12))
    near, far = (
        ng_ofs.evaluate(range(12), library, config={"retrieval": {key: [0, upper]}}, samples=300).mse
        for upper in (15, 1e30)
    )
    assert far == pytest.approx(near, rel=2e-3)


def test_an_atmosphere_that_lets_no_light_through_is_named():
    air = {"wavelength_nm": WAVELENGTH, "irradiance": 230.0, "tau_CH4": 1e3 + wavy_curves(1)[0]}
    with pytest.raises(InputError, match=r"0 electrons.*Check the atmosphere"):
        ng_ofs.evaluate(range(6), atmosphere=pd.DataFrame(air))
    with pytest.raises(InputError, match=r"irradiance.*1e\+300 is too large"):
        ng_ofs.evaluate(range(6), atmosphere=pd.DataFrame(air | {"irradiance": 1e300}))
