"""A result at a glance, for the Python prompt and for notebooks. It reads the result's JSON object."""

import html
from collections.abc import Iterable
from typing import Any

_ERRORS = {
    "total_mse": "total error",
    "mse": "noise",
    "varying_mse": "varying within a scene",
    "real_scenes_mse": "under real-scenes",
    "flight_mse": "under flight",
}
# The name of each source of error, and the unit of its tolerance, by its key in a study file.
_SOURCES = {
    "noise": ("detector noise", ""),
    "surface": ("ground spectra", ""),
    "gain": ("filter gain", "relative"),
    "shift_nm": ("shift of each filter", "nm"),
    "common_shift_nm": ("shift of all filters", "nm"),
    "albedo_tilt": ("slope of albedo", "relative"),
    "surface_roughness": ("ripple in albedo", "relative"),
    "temperature_k": ("air temperature", "K"),
    "pressure": ("surface pressure", "relative"),
    "edge_shift_nm": ("band-pass edges", "nm"),
    "pixel_gain": ("flat field", "relative"),
    "stray_light": ("stray light", "relative"),
    "nonlinearity": ("detector nonlinearity", "relative"),
    "light_path": ("length of light path", "relative"),
    "drift_m_per_s": ("pointing drift", "m/s"),
    "jitter_m": ("pointing jitter", "m"),
    "height_m": ("terrain height (parallax)", "m"),
    "brdf_per_deg": ("reflectance with angle", "per degree"),
    "brdf_spread_per_deg": ("uneven reflectance with angle", "per degree"),
    "filter_drift_k": ("filter temperature", "K"),
    "calibration_resolution_nm": ("calibration resolution", "nm"),
    "gas_priors": ("other gases", ""),
    "haze": ("haze", "optical depth"),
}


def source_name(key: str) -> str:
    return _SOURCES.get(key, (key, ""))[0]


def source_unit(key: str) -> str:
    return _SOURCES.get(key, (key, ""))[1]


def rms(mse: float | None) -> str:
    """Return the root of a mean squared relative error, in per cent."""
    return "undefined" if mse is None else f"{100 * mse**0.5:#.3g}".rstrip(".") + " %"


def leak_text(kg_per_h: float | None) -> str:
    return "" if kg_per_h is None else f"{float(f'{kg_per_h:.3g}'):,.10g} kg/h"


def conditions_text(scenes: list[dict[str, Any]]) -> str:
    """Say what a detection limit holds for, with a range where the scenes differ."""

    def span(values: Iterable[float], form: str = "g") -> str:
        ordered = sorted(values)
        return " to ".join(dict.fromkeys(format(value, form) for value in (ordered[0], ordered[-1])))

    wind, albedo, sun = (span(each[key] for each in scenes) for key in ("wind_m_per_s", "albedo", "solar_zenith_deg"))
    along, across = (span((float(f"{each['pixel_m'][axis]:.3g}") for each in scenes), ".10g") for axis in range(2))
    return f"wind {wind} m/s, albedo {albedo}, sun {sun}° from the zenith, pixel {along} × {across} m"


def short_text(kind: str, keys: dict[str, Any]) -> str:
    if "rows" in keys:
        return f"<{kind}: {len(keys['rows'])} rows, {keys['library']} library>"
    figures = [f"{name} {value}" for name, value in _figures(keys).items()]
    return f"<{kind}: {', '.join([str(len(keys['filters'])) + ' filters', *figures])}>"


def html_tables(keys: dict[str, Any]) -> str:
    if "rows" in keys:
        return _table([row.get("values", {}) | {"filters": row["num_filters"]} | _figures(row) for row in keys["rows"]])
    picks = zip(keys["filters"], keys["labels"], keys["pixels"], strict=True)
    tables = [
        [_figures(keys)],
        [{"index": index, "label": label, "pixels": pixels} for index, label, pixels in picks],
        [{"strips, by index": " ".join(str(keys["filters"][at]) for at in keys["strips"])}] if "strips" in keys else [],
        [{"source": source_name(name), "error": rms(mse)} for name, mse in keys.get("error_budget", {}).items()],
    ]
    return "".join(_table(rows) for rows in tables if rows)


def _figures(keys: dict[str, Any]) -> dict[str, str]:
    figures = {name: rms(keys[key]) for key, name in _ERRORS.items() if key in keys}
    built = keys["as_built"] if keys.get("as_built", {}).get("builds") else {}
    if built:
        figures["as built"] = rms(built["median_mse"])
    if "detection_limit_kg_per_h" in keys:
        leaks = {
            " as built": built.get("median_detection_limit_kg_per_h"),
            " as designed" * bool(built): keys["detection_limit_kg_per_h"],
            " under mission": keys.get("mission_detection_limit_kg_per_h"),
        }
        text = ", ".join(leak_text(leak) + which for which, leak in leaks.items() if leak is not None)
        limit = {"detection limit": f"{text} ({conditions_text(keys['detection_conditions'])})"}
        figures = figures | limit if "mission_detection_limit_kg_per_h" in keys else limit | figures
    if keys.get("filters_proven_optimal"):
        figures["optimality"] = "proven for the filters, but not for the order of the strips"
    elif "proven_optimal" in keys:
        figures["optimality"] = "proven" if keys["proven_optimal"] else "unproven"
    if keys.get("cut_by_bounds"):
        figures["caution"] = "cut off by the fit's bounds"
    if ratio := keys.get("simulated_over_closed_form"):
        figures["closed form"] = f"too low: the simulated error is {ratio:.3g} times as large"
    return figures


def _table(rows: list[dict[str, Any]]) -> str:
    def line(tag: str, cells: Iterable[Any]) -> str:
        # A notebook would read the text between two dollar signs as mathematics.
        texts = (html.escape(str(cell)).replace("$", "<span>$</span>") for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    header = list(dict.fromkeys(name for row in rows for name in row))
    body = "".join(line("td", (row.get(name, "") for name in header)) for row in rows)
    return f"<table>{line('th', header)}{body}</table>"
