"""Text files in the layouts of instruments, vendors and solvers: read right, or refused with the cause."""

import numpy as np
import pytest
from made_up_curves import AXIS_UNITS, NAMES, NM, A, B, C, curve, holds_curves, lines, read, read_twice

from ng_ofs import InputError, Notice

UM, THZ, OD, DB = NM / 1e3, AXIS_UNITS["THz"](NM), -np.log10(A), 10 * np.log10(A)
CURVES, NOISE = (A, B, C), 0.002 + 0.001 * np.sin(NM)
COARSE, WIDE = np.arange(1690.0, 1600, -2), np.arange(1500.0, 1800)
WAVE = np.sqrt(A) * np.exp(1j * NM / 9)  # a complex amplitude
RADII = (200, 220, 240)


def each(block, keys=NAMES):
    return "".join(block(key, values) for key, values in zip(keys, CURVES, strict=True))


def tabs(*columns):
    return lines(*columns, between="\t")


def spaces(*columns):
    return lines(*columns, between="   ")


def outside_band(values, filler):
    return [value if 1620 <= nm <= 1675 else filler for nm, value in zip(NM, values, strict=True)]


ONE_CURVE = {
    "Shimadzu UVProbe": '"F-A.spc - RawData"\n"Wavelength nm.","T%"\n' + lines(NM, 100 * A),
    "Shimadzu, absorbance": '"F-A - RawData"\n"Wavelength nm."\t"Abs."\n' + tabs(NM, OD),
    "Shimadzu with a table of peaks": "No.,P/V,Wavelength nm.,Abs.\n1,Peak,1680,0.2\n2,Valley,1615,0.1\n\n"
    + "Wavelength nm.,Abs.\n"
    + lines(NM, OD),
    "PerkinElmer CSV": "nm, %T\n" + lines(NM, 100 * A, between=", "),
    "PerkinElmer FTIR": "Created as New Dataset,Sample 001 By Analyst\ncm-1,A\n" + lines(1e7 / NM, OD),
    "PerkinElmer ASC": "PE UV SUBTECH\n-1\nF-A\n0\n0\n860.8 2\n3350 2\n#HDR\n-1\n#GR\nNM\n%T\n1.0\n0.0\n76\n#DATA\n"
    + tabs(NM, 100 * A),
    "JASCO": "TITLE,F-A\nDATA TYPE,ULTRAVIOLET SPECTRUM\nXUNITS,NANOMETERS\nYUNITS,ABSORBANCE\nNPOINTS,76\nXYDATA\n"
    + lines(NM, OD)
    + "\n##### Extended Information\n[Measurement Information]\nPhotometric mode,Abs\nData interval,1 nm\n",
    "Hitachi": "Sample:\tF-A\nData Mode:\tAbs\nStarting Wavelength:\t1685 nm\n\nPeaks\nPeak #\tStart (nm)\tApex (nm)\n"
    + "1\t1685\t1650\n2\t1640\t1620\n\nData Points\nnm\tAbs\n"
    + tabs(NM, OD),
    "OceanView": "Data from F-A_Absorbance__0__12.txt Node\n\nDate: Mon Jan 01 10:00:00 CET 2024\n"
    + "XAxis mode: Wavelengths\nNumber of Pixels in Spectrum: 76\n>>>>>Begin Spectral Data<<<<<\n"
    + tabs(NM, OD).replace(".", ","),
    "SpectraSuite": "SpectraSuite Data File\n++++++++++++\nBoxcar Smoothing: 0 (NQ1)\n"
    + ">>>>>Begin Processed Spectral Data<<<<<\n"
    + tabs(NM, 100 * A)
    + ">>>>>End Processed Spectral Data<<<<<\n",
    "Avantes, absorbance": "Wave ;Sample ;Dark ;Reference;Absorbance\n[nm] ;[counts] ;[counts] ;[counts] ;[A.U]\n\n"
    + lines(NM, 9000 * A, 500, 9500, OD, between=";").replace(".", ","),
    "Thorlabs OSA": "#Thorlabs FTS\n[SpectrumHeader]\n#XAxisUnit;nm_air\n#YAxisUnit;transmission\n#Length;76\n[Data]\n"
    + lines(NM, A, between=";")
    + "[EndOfFile]\n",
    "Thorlabs as CSV": ",,Wavelength (nm),% Transmission,,Wavelength (nm),% Reflectance\n"
    + lines(["* Typical", "Item #", "CWL", "Max"], ["", "FB1650", 1650, 0.9], NM, 100 * A, None, COARSE, 5),
    "Semrock": "Typical measured spectrum of Semrock FF01\nData format: wavelength (nm), transmission\n-----\n"
    + tabs(NM, A),
    "quantities over the units": "Transmission,,Reflectance,\nnm,%,nm,%\n" + lines(NM, 100 * A, NM, 100 - 100 * A),
    "T, R and A": "wl,T,R,A\n" + lines(NM, A, 0.9 - A, 0.1),
    "T with its error": "lambda,T,T_err\n" + lines(UM, A, NOISE),
    "T with limits": "Wavelength,Transmission,Min,Max\n" + lines(NM, A, A - 0.02, A + 0.02),
    "T with a temperature": "Wavelength (nm),Transmittance,Temp\n" + lines(NM, A, 0.5),
    "T and R with a stranger": "wl,T,R,weight\n" + lines(NM, A, 1 - A, 0.5),
    "T with its blocking": "nm,Transmission (%),Blocking (OD)\n" + lines(NM, 100 * A, OD),
    "wide brackets": "波长（nm）,F1（OD）\n" + lines(NM, OD),
    "mostly out of range": "nm,T\n" + lines([*range(1000, 1200), *NM], [*["OVER"] * 200, *A]),
    "Shimadzu infrared": "##TITLE=F-A\n##XUNITS=1/CM\n##YUNITS=%T\n" + tabs(1e7 / NM, 100 * A),
    "StellarNet": '" File: F-A"\n" ABSOR->  Wave: 1650.00nm Pix: 20"\n' + spaces(NM, OD),
    "Zemax": "Wavelength\tS-Reflect\tS-Transmit\n" + tabs(UM, 1 - A, A),
    "COMSOL, S in dB": "% freq (GHz),emw.S21dB (dB),emw.S11dB (dB)\n" + lines(1e3 * THZ, DB, -3),
    "COMSOL, S spelt out": '% freq (THz),"S-parameter, dB, 11 component (dB)","S-parameter, dB, 21 component (dB)"\n'
    + lines(THZ, -3, DB),
    "both units in a comment": "# Units: THz, dB\n" + spaces(THZ, DB),
    "a logarithm": "nm,-log(T)\n" + lines(NM, OD),
    "intensities": "nm,I0,I,T\n" + lines(NM, 9000, 9000 * A, A),
    "voltages": "nm,I0 (V),I (V),Transmittance,1-sigma,u(T)\n" + lines(NM, 0.9, 0.9 * A, A, NOISE, NOISE),
    "Fortran": "".join(f"{nm:.5E} {value:.6E}\n".replace("E", "D") for nm, value in zip(NM, A, strict=True)),
    "a counter named #": "#,nm,A\n" + lines(NM - 1609, NM, OD),
    "three names with spaces": "# Wavelength (nm) Optical density Std Dev\n" + lines(NM, OD, NOISE, between=" "),
    "commas before the units": "Wavelength, nm,Absorbance\n" + lines(NM, OD),
    "a qualifier in brackets": "nm,Transmission (nominal),Temp\n" + lines(NM, A, 20),
    "an axis of a sample": "Wavelength of A,T\n" + lines(NM, A),
    "a shuffled axis in µm": lines(*np.random.default_rng(0).permutation([UM, A], axis=1)),
    "two axes": "Wavenumber (cm-1),Wavelength (nm),Transmittance\n" + lines(1e7 / NM, NM, A),
    "insertion loss": "Frequency (GHz),Insertion Loss (dB)\n" + lines(1e3 * THZ, -DB),
    "loss drawn downwards": "Wavelength (nm),IL (dB)\n" + lines(NM, DB),
    "units in a comment": "# frequency in THz, transmission in dB\n" + spaces(THZ, DB),
    "eV in a comment": "# Energy (eV)   Absorbance\n" + spaces(AXIS_UNITS["eV"](NM), OD),
    "wavelengths in a comment": "# Wavelengths are in Angstroms\n" + spaces(10 * NM, A),
    "numbered columns in comments": "# Column 1: wavelength (um)\n# Column 2: transmission\n# Column 3: error\n"
    + spaces(UM, A, NOISE),
    "SVO ASCII": spaces(10 * NM, A),
    "A for ångström": "Wavelength (A)  Throughput\n" + spaces(10 * NM, A),
    "names with spaces": "Wavelength (nm) Relative response\n" + lines(NM, A, between=" "),
    "Lumerical": "lambda(m), Y\n" + lines(NM * 1e-9, A, between=", "),
    "Meep in Hz": "f (Hz),T,R\n" + lines(THZ * 1e12, A, 1 - A),
    "CST, linear": "Frequency / THz      S2,1/abs,linear\n" + "-" * 40 + "\n" + spaces(THZ, np.sqrt(A)),
    "HFSS": '"Freq [THz]","dB(S(1,1)) []","dB(S(2,1)) []"\n' + lines(THZ, 10 * np.log10(1 - A), DB),
    "COMSOL, one step": "% radius (nm),lambda0 (m),Total reflectance (1),Total transmittance (1),Absorptance (1)\n"
    + lines(200, NM * 1e-9, 0.9 - A, A, 0.1),
    "a change of detector": "nm,%T\n" + lines([1550, 1550, *NM], [40, 41, *100 * A]),
    "numbers above": "76 2\n1.0 0.0\nstart\n" + tabs(NM, A),
    "CST, real and imaginary": '#"Frequency / THz"\t"S2,1 [Re]"\t"S2,1 [Im]"\t"Ref.Imp. [Re]"\t"Ref.Imp. [Im]"\n#----\n'
    + tabs(THZ, WAVE.real, WAVE.imag, 376.7, 0),
    "CST, magnitude and phase": '#"Frequency / THz"\t"S2,1 [Mag]"\t"S2,1 [Pha in deg]"\n'
    + tabs(THZ, abs(WAVE), NM / 9),
    "CST, all four": "".join(
        f'#"Frequency / THz"\t"S{ports} [Magnitude in dB]"\n#----\n' + tabs(THZ, DB if ports == "2,1" else -3)
        for ports in ("1,1", "1,2", "2,1", "2,2")
    ),
    "COMSOL, complex": '% freq (THz),"S-parameter, 11 component (1)","S-parameter, 21 component (1)"\n'
    + lines(THZ, "0.1-0.2i", [f"{z.real:.6f}{z.imag:+.6f}i" for z in WAVE]),
    "COMSOL, real and imag": "% lambda0 (m)   real(ewfd.S21) (1)   imag(ewfd.S21) (1)\n"
    + spaces(NM * 1e-9, WAVE.real, WAVE.imag),
    "NumPy's complex text": spaces([f"({nm:.6e}+0.0e+00j)" for nm in NM], [f"({z:.6e})" for z in WAVE]),
    "parts by suffix": "wl,t_re,t_im,r_re,r_im\n" + lines(NM, WAVE.real, WAVE.imag, 0.1, 0.2),
    "a frequency per µm": "frequency (1/um),T\n" + lines(1e3 / NM, A),
    "a legend below numbered lines": "# 180 nm titania\n# column 1: wavelength\n# column 2: absorbance\n"
    + spaces(NM, OD),
    "a title about the values": "Absorbance spectrum of F-A\n" + lines(NM, OD),
    "a mention that the values bear out": "# exported in dB by the bench\nnm,F-A\n" + lines(NM, DB),
    "a usual marker": "nm,T (dB)\n" + lines(NM, outside_band(DB, -999)),
    "overlapping detectors": "nm,T\n" + lines(NM[:45], A[:45]) + lines(NM[36:] + 0.5, curve(0, NM[36:] + 0.5)),
    "a long preamble": "# note 1, 2, 3\n" * 900 + "wavelength;T\n" + lines(NM, A, between=";"),
}
NAMED_CURVES = {
    "Cary with baselines": "Baseline 100%T,,F-A,,F-B,,F-C,,\n"
    + "Wavelength (nm),%T,Wavelength (nm),Abs,Wavelength (nm),%T,Wavelength (nm),%T,\n"
    + lines(COARSE, 99, COARSE, -np.log10(curve(0, COARSE)), WIDE, 100 * curve(1, WIDE), NM, 100 * C, None),
    "pairs with their names": "wl_F-A,T,wl_F-B,T,wl_F-C,T\n" + lines(NM, A, COARSE, curve(1, COARSE), NM, C),
    "pairs apart": "nm,F-A,,nm,F-B,,nm,F-C\n" + lines(NM, A, None, WIDE, curve(1, WIDE), None, NM, C),
    "pairs of x and y": "x1,F-A,x2,F-B,x3,F-C\n" + lines(UM, A, COARSE / 1e3, curve(1, COARSE), UM, C),
    "Origin": "Wavelength\tTransmittance\tTransmittance\tTransmittance\nnm\t%\t%\t%\n\tF-A\tF-B\tF-C\n"
    + tabs(NM, 100 * A, 100 * B, 100 * C),
    "names above": ",F-A,F-B,F-C\nWavelength (nm),Abs,Abs,Abs\n" + lines(NM, *-np.log10(CURVES)),
    "A below the names": "Wavelength,F-A,F-B,F-C\nnm,A,A,A\n" + lines(NM, *-np.log10(CURVES)),
    "merged names above": ",F-A,,F-B,,F-C,\nWavelength,T,R,T,R,T,R\n" + lines(NM, A, 1 - A, B, 1 - B, C, 1 - C),
    "merged names beside": "Wavelength,F-A,,F-B,,F-C,\n,T,R,T,R,T,R\n" + lines(NM, A, 1 - A, B, 1 - B, C, 1 - C),
    "suffixes": "nm,F-A_T,F-A_R,F-B_T,F-B_R,F-C_T,F-C_R\n" + lines(NM, A, 1 - A, B, 1 - B, C, 1 - C),
    "deviations": "nm,F-A,F-A_std,F-B,F-B std,F-C,SD\n" + lines(NM, A, NOISE, B, NOISE, C, NOISE),
    "means": "nm,F-A_mean,F-A_std,F-B_mean,F-B_std,F-C_mean,F-C_std\n" + lines(NM, A, NOISE, B, NOISE, C, NOISE),
    "properties below": "Wavelength,F-A,F-B,F-C\nThickness (mm),1,2,3\nMaterial,Si,Ge,Si\n" + lines(NM, *CURVES),
    "notes on the right": "nm,F-A,F-B,F-C,,Notes,\n" + lines(NM, *CURVES, None, ["AOI", "Lot"], [0, 4711]),
    "gaps": "nm,F-A,F-B,F-C\n" + lines(NM, outside_band(A, ""), outside_band(B, "NaN"), outside_band(C, "OVER")),
    "joined axes": "nm,F-A,F-B,F-C\n" + lines(NM, A, [None if i % 2 else b for i, b in enumerate(B)], C),
    "captions": each(lambda name, values: f"Sample: {name}\nDate: 1/2/2024\nnm,%T\n" + lines(NM, 100 * values) + "\n"),
    "gnuplot": each(lambda name, values: f"# {name}\n" + spaces(NM, values) + "\n\n"),
    "bare captions": each(lambda name, values: f"{name}\n" + tabs(NM, values)),
    "stacked headers": each(lambda name, values: f"wavelength,{name}\n" + lines(NM, values)),
    "long, label last": "nm,T,sample\n" + each(lambda name, values: lines(NM, values, name)),
    "long, by wavelength": "coating,nm,T\n"
    + "".join(lines(NAMES, nm, values) for nm, *values in zip(NM, *CURVES, strict=True)),
    "long, from R": '"","filter","wl","value"\n' + each(lambda name, values: lines(NM - 1609, f'"{name}"', NM, values)),
    "long, own axes": "name,nm,T\n"
    + lines("F-A", NM, A)
    + lines("F-B", COARSE, curve(1, COARSE))
    + lines("F-C", NM, C),
    "long, no header": each(lambda name, values: lines(name, NM, values)),
    "long, merged labels": "filter,nm,T\n" + each(lambda name, values: lines([name], NM, values)),
    "long, with flags": "filter,nm,T,quality\n"
    + each(lambda name, values: lines(name, NM, values, ["ok", "low"] * 38)),
    "long, T and R": "filter,quantity,nm,value,unit\n"
    + each(lambda name, values: lines(name, "T", NM, 100 * values, "%") + lines(name, "R", NM, 5, "%")),
    "rows with properties": lines(["name", *NAMES], ["period", 5, 6, 7], *np.vstack([NM, *CURVES]).T),
    "rows with prefixes": "id," + ",".join(f"T_{nm:g}" for nm in NM) + "\n" + lines(NAMES, *np.transpose(CURVES)),
    "rows in pairs": each(lambda name, values: lines(["wavelength", name], *np.transpose([NM + 0 * values, values]))),
}
LOTS = ("lot 1", "lot 2", "lot 3")
SWEPT = tuple(f"r={radius}" for radius in RADII)
OTHER_LABELS = {
    "COMSOL text": (
        "% Model:   slab.mph\n% r (nm)     lambda0 (µm)     Transmittance, port 2 (1)     Reflectance (1)\n"
        + each(lambda radius, values: spaces(radius, UM, values, 1 - values), RADII),
        tuple(f"{label} nm" for label in SWEPT),
    ),
    **{
        f"a sweep of {parameter} in metres with {quantity}": (
            f"% {parameter} (m),freq (THz),{quantity}\n"
            + each(lambda size, values, form=form: lines(size, THZ, form(values)), (1e-7, 2e-7, 3e-7)),
            tuple(f"{parameter}={size}e-07 m" for size in (1, 2, 3)),
        )
        for parameter in ("a", "r", "t", "period")
        for quantity, form in (
            ("abs(ewfd.S21)^2 (1)", np.array),
            ("ewfd.Torder_0 (1)", np.array),
            ('"S-parameter, dB, 21-component (dB)"', lambda values: 10 * np.log10(values)),
        )
    },
    "a sweep inside the axis": (
        "lambda,r,h,T\n" + "".join(lines(nm, RADII, 0.4, values) for nm, *values in zip(NM, *CURVES, strict=True)),
        SWEPT,
    ),
    "a sweep with empty lines": ("# nm r T\n" + each(lambda r, values: spaces(NM, r, values) + "\n", RADII), SWEPT),
    "CST with parameters": (
        each(
            lambda radius, values: (
                f'#Parameters = {{h=3; r={radius}}}\n#"Frequency / THz"\t"S2,1 [Magnitude in dB]"\n#-------\n'
                + tabs(THZ, 10 * np.log10(values))
            ),
            RADII,
        ),
        SWEPT,
    ),
    "designs in rows": (lines(["r", *RADII], ["h", 3, 3, 3], *np.vstack([NM, *CURVES]).T), SWEPT),
    "a parameter below the header": ("nm,T,T,T\nr,200,220,240\n" + lines(NM, *CURVES), SWEPT),
    "pairs without a header": (tabs(NM, A, COARSE, curve(1, COARSE), NM, C), ("column 2", "column 4", "column 6")),
    "a plot's export": ("% nm,T\n" + each(lambda _, values: lines(NM, values)), ("curve 1", "curve 2", "curve 3")),
    "Abs in front": ("nm,Abs 1,Abs 2,Abs 3\n" + lines(NM, *-np.log10(CURVES)), ("Abs 1", "Abs 2", "Abs 3")),
    "labels with colons": ("f,x,Abs\n" + each(lambda n, v: lines(f"{n}:", NM, -np.log10(v))), ("F-A:", "F-B:", "F-C:")),
    "numbered samples": ("7,,8,,9,\nnm,T,nm,T,nm,T\n" + lines(NM, A, NM, B, NM, C), ("7", "8", "9")),
    "channels without a header": (
        each(lambda channel, values: spaces(6, channel, NM, values), (1, 2, 3)),
        ("column 2=1", "column 2=2", "column 2=3"),
    ),
    **{
        f"labels with spaces between {between!r}": (
            between.join(["nm", "lot", "T\n"]) + each(lambda n, v, by=between: lines(NM, n, v, between=by), LOTS),
            LOTS,
        )
        for between in ("\t", "   ")
    },
    "a matrix of rows": (spaces(*np.vstack([NM, *CURVES]).T), ("filter 0", "filter 1", "filter 2")),
    "numbers and words for rows": (lines(["id", "ref", 1, 2], *np.vstack([NM, *CURVES]).T), ("ref", "1", "2")),
    **{
        f"labels {labels}": (f"wavelength,{labels}\n" + lines(NM, *CURVES), tuple(labels.split(",")))
        for labels in (
            "A,B,C",
            "Mean,F1,F2",
            "Input,Output,F3",
            "R,G,B",
            "S,T,U",
            "A1,A2,A3",
            "Filter A,Filter R,Filter T",
            "OD1,OD2,OD3",
            "T,T1,eV",
            "T1,T2,Ref",
            "Dark,Light,Sample",
            "S20,S21,S22",
            "WL1,WL2,WL3",
            "1600 nm,1650 nm,long wave pass",
            "Std,Phase 1,anti-reflection",
            "Filter (A),Filter (B),Filter (C)",
            "Transmission (red),Transmission (green),Transmission (blue)",
            "BP1630,BP 1650±5,BP1650 low reflection",
            "Transmission grating,ND 50 percent,Edge A",
            "High-extinction BP,BP1630,BP1640",
            "BP1630,BP1650 abs,Semrock OD",
            "ND 3 dB,Sample 2,Reflective ND",
        )
    },
}
REFUSED = {
    "Wavelength (furlongs),T\n" + lines(NM, A): "'furlongs' is not a known unit",
    "Wavelength,T\nparsec,%\n" + lines(NM, 100 * A): "'parsec' is not a known unit",
    "Frequency (rad/s),T\n" + lines(NM, A): "'rad/s' is not a known unit",
    "Time (s),T\n" + lines(NM, A): "'s' is not a known unit",
    "# wavelength in cubits\n" + lines(NM, A): "'cubits' is not a known unit",
    "XUNITS,SECONDS\nXYDATA\n" + lines(NM, A): "'seconds' is not a known unit",
    "Frequency (nm),T\n" + lines(NM, A): "'nm' is not a known unit of frequency",
    "Wavelength (µm),T\n" + lines(NM, A): "contradicts the values",
    "XUNITS: MICROMETERS\nnm,T\n" + lines(NM, A): "header says nm, but the lines above it say um",
    "YUNITS: ABSORBANCE\nnm,%T\n" + lines(NM, 100 * A): "contradicts",
    "YUNITS,KUBELKA-MUNK\nXYDATA\n" + lines(NM, A): "'KUBELKA-MUNK' is not a known unit",
    "nm,Transmission (a.u.)\n" + lines(NM, A): "'a.u.' is not a known unit",
    "nm,Transmission (widgets)\n" + lines(NM, A): "'widgets' is not a known unit",
    "nm,F-A (dBm),F-B (dBm)\n" + lines(NM, A, B): "'dBm' is not a known unit",
    "nm,Transmission (dB)\n" + lines(NM, -DB): "outside",
    "nm,Reflectance (%)\n" + lines(NM, 100 * A): "no column of transmission.*reflectance",
    "YUNITS,REFLECTANCE\nXYDATA\n" + lines(NM, A): "no column of transmission",
    "nm,Sample,Dark,Reference\n" + lines(NM, 9000 * A, 500, 9500): "no column of transmission.*raw signal",
    "nm,Intensity (counts)\n" + lines(NM, 90 * A): "no column of transmission",
    "nm,Extinction coefficient\n" + lines(NM, A): "no column of transmission",
    "Axis,T1,T2,T3\n" + lines(THZ, A, B, C): "State it: --wavelength-unit THz",
    "Axis,1,2,3\n" + lines(THZ, A, B, C): "State it: --wavelength-unit THz",
    "x,BP1600,BP1650,BP1700\n" + lines(THZ, A, B, C): "State it: --wavelength-unit THz",
    "a/lambda,T\n" + lines(NM / 1e3, A): "State it: --period-nm",
    "Pixel,T\n" + lines(range(1, 2000), 0.5): "only counts the samples.*--axis-range",
    "nm,incident,transmitted\n" + lines(NM, 0.9, 0.9 * A): "State it: --columns 'transmitted,reference=incident'",
    "nm,T (dB)\n" + lines(NM, [*DB[:40], -9999, *DB[41:]]): "row 42, column 2",
    "THz,S11,S21\n" + lines(THZ, B, A): "amplitude",
    lines(np.arange(2000.0, 21000, 20), 0.5): r"ambiguous \(cm-1 or angstrom\)",
    "nm,T\n" + lines(NM, A) + lines(NM, A): "1610 is repeated",
    "nm,T,nm,T\n" + lines(NM, A, None, B): r"column 3 \(nm\): there is a name but no values",
    "nm,a,b\nabout " + lines(NM, A, B): "row 2, column 1.*'about 1610' is not a number",
    "filter,nm,T\n" + lines("a", NM, A) + lines("b", NM[:30], B[:30]): "b from row 78.*does not cover",
    "# band 1\n" + spaces(NM - 500, A) + "# band 2\n" + spaces(NM + 500, B): "does not cover",
    "nm a b\n" + spaces(NM, [*A[:40], None, *A[41:]], B): "row 42.*fewer values",
    "nm,a,b\n" + lines(NM, [*A[:40], None, None, *A[42:]], B): r"row 42, column 2 \(a\): the value is missing",
}


def saved(tmp_path, text):
    (tmp_path / "curves.txt").write_text(text, encoding="utf-8")
    return tmp_path / "curves.txt"


@pytest.mark.parametrize("name", ONE_CURVE)
def test_one_curve(tmp_path, name):
    assert holds_curves(read_twice(saved(tmp_path, ONE_CURVE[name])), [0])


@pytest.mark.parametrize("name", [*NAMED_CURVES, *OTHER_LABELS])
def test_several_curves_and_their_labels(tmp_path, name):
    text, labels = OTHER_LABELS.get(name) or (NAMED_CURVES[name], NAMES)
    library = read_twice(saved(tmp_path, text))
    assert library.labels == labels
    assert holds_curves(library, range(3))


@pytest.mark.parametrize(("text", "cause"), REFUSED.items(), ids=[text[:30] for text in REFUSED])
def test_what_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"curves.txt.*{cause}"):
        read(saved(tmp_path, text))


def test_what_is_left_out_is_listed_with_its_reason(tmp_path):
    path = saved(tmp_path, "Pixel,nm,T,Std.Dev.,R,Note\n" + lines(NM - 1610, NM, A, NOISE, 1 - A, "fine"))
    with pytest.warns(Notice, match="not read as data: column 1"):
        dropped = {place.removeprefix(f"{path}, "): reason for place, reason in read(path).dropped}
    assert dropped == {
        "column 1": "only counts the rows: Pixel",
        "column 4": "uncertainty: Std.Dev.",
        "column 5": "reflectance: R",
        "column 6": "words only: Note",
    }


@pytest.mark.parametrize(
    ("text", "columns", "indices"),
    [
        ("nm,T,R,A\n" + lines(NM, A, B, C), ["R"], [1]),
        ("nm,T,R,A\n" + lines(NM, A, B, C), ["nm", "T", "3"], [0, 1]),
        ("nm,a1,b1,a2\n" + lines(NM, A, B, C), ["a*"], [0, 2]),
        ("nm,a1,b1,a2\n" + lines(NM, A, B, C), ["ignore=A1"], [1, 2]),
        ("p,q,s\n" + lines(A, 7 * NM, NM), ["axis=s", "p"], [0]),
        (lines(NM, A, NOISE), ["2"], [0]),
        ("nm,y,u\n" + each(lambda run, values: lines(NM, values, run), (0.1, 0.2, 0.3)), ["label=u"], [0, 1, 2]),
        (NAMED_CURVES["captions"], ["F-C", "F-A"], [0, 2]),
        (NAMED_CURVES["long, label last"], ["T", "ignore=F-B"], [0, 2]),
        ("# band 1\n" + spaces(NM - 500, A) + "# band 2\n" + spaces(NM, B), ["band 2"], [1]),
    ],
    ids=lambda value: ",".join(map(str, value)) if isinstance(value, list) else "",
)
def test_the_user_names_the_columns(tmp_path, text, columns, indices):
    assert holds_curves(read_twice(saved(tmp_path, text), columns=columns), indices)


def test_a_misspelt_column_gets_the_nearest_name(tmp_path):
    with pytest.raises(InputError, match=r"no column, variable or filter 'Procesed'. Did you mean 'Processed'"):
        read(saved(tmp_path, "nm,Processed\n" + lines(NM, A)), columns=["Procesed"])


def test_flags_settle_what_is_refused(tmp_path):
    path = saved(tmp_path, "Wavelength (furlongs),Transmission (a.u.)\n" + lines(THZ, DB))
    assert holds_curves(read(path, wavelength_unit="THz", transmission_unit="dB"), [0])
    path = saved(tmp_path, "THz,S11,S21\n" + lines(THZ, B, np.sqrt(A)))
    assert holds_curves(read(path, transmission_unit="amplitude"), [0])
