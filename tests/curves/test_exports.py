"""What solvers and field spectrometers write beside the one curve that is wanted, and the legends that tell it."""

import numpy as np
import pytest
import scipy.io
from made_up_curves import AXIS_UNITS, NM, A, B, holds_curves, lines, read, read_twice

from ng_ofs import InputError, Notice

THZ, LAMP = AXIS_UNITS["THz"](NM), 0.8 * np.exp(-(((NM - 1650) / 90) ** 2))
PASSED, REFLECTED = np.sqrt(A) * np.exp(1j * NM / 9), np.sqrt(1 - A) * np.exp(1j * NM / 7)
POLAR = lines(NM, abs(PASSED), np.angle(PASSED))


def spaces(*columns):
    return lines(*columns, between="  ")


def written(values, between=""):
    return [f"{z.real:.6g}{between}{'-' if z.imag < 0 else '+'}{between}{abs(z.imag):.6g}i" for z in values]


def cst(*curves):
    return "".join(
        f'#"Frequency / THz"\t"{name} [Magnitude]"\n' + lines(THZ, abs(z), between="\t") for name, z in curves
    )


FILTERS = {
    "a tag in a log": "run 0 finished at t = 200.1 (4003 timesteps), 2 s\n" + lines("tran:", NM, A, between=", "),
    "COMSOL, long names": "% lambda0 (nm)    Reflectance, port 1 (1) Transmittance, port 2 (1)\n"
    + spaces(NM, 0.9 - A, A),
    "COMSOL, magnitudes": "% freq (THz),abs(emw.S11) (1),abs(emw.S21) (1),arg(emw.S21) (rad)\n"
    + lines(THZ, abs(REFLECTED), abs(PASSED), 2),
    "COMSOL, a logarithm": "% wl (nm),20*log10(abs(ewfd.S21)) (1)\n" + lines(NM, 10 * np.log10(A)),
    "COMSOL, orders": "% lambda0 (nm),ewfd.Torder_0_0 (1),ewfd.Rorder_0_0 (1)\n" + lines(NM, A, 0.9 - A),
    "COMSOL, ports": "% lambda0 (nm),ewfd.Rport_1 (1),ewfd.Tport_2 (1)\n" + lines(NM, 0.9 - A, A),
    "a data sheet's limits": "nm,Min,Typical,Max\n" + lines(NM, A - 0.03, A, A + 0.03),
    **{
        name: f"nm,{name}\n" + lines(NM, -np.log10(A))
        for name in ("Densité optique", "Optische Dichte", "Absorbancia", "Assorbanza", "Densidad óptica")
    },
    "a power with rounding errors": "nm,Total transmittance (1)\n" + lines(NM, written(A + 1e-17j)),
    "CST, ports with modes": cst(("S1(1),1(1)", REFLECTED), ("S2(1),1(1)", PASSED)),
    "CST, a change of mode": cst(("SZmin(1),Zmax(1)", PASSED), ("SZmin(2),Zmax(1)", PASSED / 50)),
    "HFSS, Floquet ports": 'Freq [THz],"mag(S(Port1:1,Port1:1)) []","mag(S(Port2:1,Port1:1)) []"\n'
    + lines(THZ, abs(REFLECTED), abs(PASSED)),
    **{
        names: f"nm,{names}\n" + POLAR
        for names in ("amplitude,phase", "|t|,arg(t)", "t_mag,t_phase", "Transmission amplitude,Transmission phase")
    },
    "parts without a space": "THz,ReS11,ImS11,ReS21,ImS21\n"
    + lines(THZ, REFLECTED.real, REFLECTED.imag, PASSED.real, PASSED.imag),
    "MATLAB's display": spaces(NM, written(PASSED, " ")),
    "t beside T": "nm,t,T\n" + lines(NM, written(0.8 * PASSED), A),
    "averaged polarizations": "nm,Ta,Ra\n" + lines(NM, A, 0.9 - A),
    "fluxes beside their ratio": "nm,Incident,Transmitted,T\n" + lines(NM, LAMP, A * LAMP, A),
    "the same in dB": "nm,T (linear),T (dB)\n" + lines(NM, A, 10 * np.log10(A)),
    "the same in OD and per cent": lines(NM, -np.log10(A), 100 * A, A),
    **{
        f"blocks called {one}": f"# {other}\n" + spaces(NM, 0.9 - A) + f"# {one}\n" + spaces(NM, A)
        for one, other in (("S21", "S11"), ("Port 1 -> Port 2", "Port 1 -> Port 1"), ("T", "R"))
    },
    **{
        legend: f"# {legend}\n" + spaces(NM, 0.9 - A, A)
        for legend in (
            "columns: 1 = wavelength (nm), 2 = reflectance, 3 = transmittance",
            "1st column: wavelength\n# 2nd column: reflectance\n# 3rd column: transmittance",
            "col0 wavelength\n# col1 R\n# col2 T",
            "[1] wavelength\n# [2] R\n# [3] T",
            "1:lambda 2:R 3:T",
            "Columns are wavelength, R, and T",
            "The first column is the wavelength in nm, the second the reflectance, the third the transmittance.",
        )
    },
}
GROUND = {
    "USGS 6": "line 5 to end:  3-columns of data:\n     wavelength       reflectance    standard deviation\n"
    + "Alunite GDS84 Na03     W1R1Ba AREF\ncopy of splib05a r 305\n"
    + spaces([-1.23e34, *NM / 1e3], [-1.23e34, *A], 0.002),
    "Spectral Evolution": "Data:\nWvl\tNorm. DN (Ref.)\tNorm. DN (Target)\tReflect. [1.0]\n"
    + lines(NM, LAMP, A * LAMP, A, between="\t"),
    "Spectral Evolution, a ratio": "Wvl,Rad. (Ref.),Rad. (Target),Tgt./Ref. %\n" + lines(NM, LAMP, A * LAMP, 100 * A),
    "GER": "///GER SIGNATUR FILE///\ndata=\n" + spaces(NM, 9e4, 9e4 * A, 100 * A),
    "noise where the air absorbs": "Wavelength,soil.asd\n" + lines([*NM, 1850, 1851, 1852], [*A, 55, -8, 21]),
    "a sentence": "Wavelength in nanometres and mean reflectance, with standard deviation\n" + spaces(NM, A, 0.02),
    "names with prefixes": "id," + ",".join(f"scan_visnir.{nm:g}_ref" for nm in NM) + "\n" + lines("s1", *A[:, None]),
    "a width": "wl,fwhm,soil\n" + lines(NM / 1e3, 0.01, A),
    **{
        names: f"wl,{names}\n" + lines(NM, A, A - 0.03, A + 0.03)
        for names in ("mean,mean-sd,mean+sd", "median,p05,p95", "Mean,-1 SD,+1 SD", "soil_mean,soil_min,soil_max")
    },
    **{
        names: f"wl,{names}\n" + lines(NM, A - 0.03, A, A + 0.03)
        for names in ("q05,median,q95", "p10,p50,p90", "min,mean,max", "mean-sd,mean,mean+sd")
    },
}
REFUSED = {
    **{
        f"nm,{below},{above}\n" + lines(NM, LAMP, A * LAMP): f"--columns '{above},reference={below}'"
        for below, above in (
            ("straight_flux", "bend_flux"),
            ("I0", "It"),
            ("reference", "transmitted"),
            ("Blank", "Sample"),
        )
    },
    "nm,port_out,port_in,value\n" + lines(NM, 1, 1, 0.9 - A) + lines(NM, 2, 1, A): "pair of ports.*--rows",
    spaces(NM, LAMP, A * LAMP, (1 - A) * LAMP): "add up to column 2.*--columns",
    spaces(NM, A, 1 - A): "add up to 1.*--columns",
    "normalized wavelength,T\n" + lines(NM / 1020, A): "--period-nm",
    "a_over_lambda,T\n" + lines(2700 / NM, A): "--period-nm",
    "Band,B1600,B1650,B1700\n" + lines(THZ, A, B, A * B): "--wavelength-unit THz",
    lines(50 + 49 * np.sin(NM), 100 * A): "not like an axis.*--axis-range",
    '("port 2","mode 1",1,"port 1",1,"transmission")\n(76,3)\n' + spaces(1e12 * THZ, abs(PASSED), 1): "--rows",
}


def saved(folder, text):
    (folder / "export.txt").write_text(text, encoding="utf-8")
    return folder / "export.txt"


@pytest.mark.parametrize("name", [*FILTERS, *GROUND])
def test_the_one_curve_is_found(tmp_path, name):
    assert holds_curves(read_twice(saved(tmp_path, (FILTERS | GROUND)[name]), name in GROUND), [0])


@pytest.mark.parametrize(("text", "statement"), REFUSED.items(), ids=[text[:25] for text in REFUSED])
def test_what_is_open_is_refused_with_a_statement(tmp_path, text, statement):
    with pytest.raises(InputError, match=statement):
        read(saved(tmp_path, text))


def test_an_emissivity_is_no_reflectance(tmp_path):
    with pytest.raises(InputError, match="emissivity"):
        read_twice(saved(tmp_path, "nm,emissivity\n" + lines(NM, 1 - A)), ground=True)


def test_the_pairs_of_ports_can_be_stated(tmp_path):
    path = saved(tmp_path, "nm,port_out,port_in,value\n" + lines(NM, 1, 1, B) + lines(NM, 2, 1, A))
    assert holds_curves(read_twice(path, rows=f"{len(NM) + 2}-", columns="value"), [0])
    assert holds_curves(read_twice(path, columns="label=port_out"), [1, 0])


def test_named_curves_that_add_up_to_one_are_read_with_a_note(tmp_path):
    with pytest.warns(Notice, match="forward, backward add up to 1"):
        assert len(read(saved(tmp_path, "nm,forward,backward\n" + lines(NM, A, 1 - A)))) == 2


@pytest.mark.parametrize(
    "arrays",
    [
        {"S": np.array([[REFLECTED, PASSED / 2], [PASSED, REFLECTED]]).transpose(2, 0, 1)},
        {"Ts": A, "Rs": 1 - A, "ts": 0.8 * PASSED, "rs": REFLECTED},
        {"o1@0,o1@0": REFLECTED, "o2@0,o1@0": PASSED},
    ],
    ids=["a scattering matrix", "powers and amplitudes", "gdsfactory"],
)
def test_complex_arrays(tmp_path, arrays):
    np.savez(tmp_path / "a.npz", wavelengths=NM / 1e3, **arrays)
    assert holds_curves(read_twice(tmp_path / "a.npz"), [0])


def test_monitors_and_fluxes_as_arrays(tmp_path):
    monitors = {"T": {"lambda": NM * 1e-9, "T": A}, "R": {"lambda": NM * 1e-9, "T": 0.9 - A}}
    scipy.io.savemat(tmp_path / "a.mat", monitors)
    assert holds_curves(read_twice(tmp_path / "a.mat"), [0])
    arrays = {"wl": NM, "incident": LAMP, "transmitted": np.array([A, B]) * LAMP}
    with pytest.raises(InputError, match="'transmitted,reference=incident'"):
        read(arrays)
    assert holds_curves(read_twice(arrays, columns="transmitted,reference=incident"), [0, 1])
