"""How far bins of each width are from line by line, with the built-in lines and noise alone."""

import ng_ofs
from benchmarks.common import finish, show

spectrometer = ng_ofs.select(samples=2).spectrometer
chosen = spectrometer.wavelength_nm, spectrometer.curves


def error(**instrument: object) -> float:
    return ng_ofs.evaluate(range(16), chosen, "line-by-line", config={"instrument": instrument}, samples=2).linear_mse


exact = error(line_by_line=True)
for width in (0.2, 0.05, 0.02, 0.004):
    show(f"{width} nm bins: reported MSE / line-by-line MSE", error(bin_nm=width) / exact)
show("|reported / line by line − 1| with the finest bins", abs(error(bin_nm=0.004) / exact - 1), most=0.02)
finish()
