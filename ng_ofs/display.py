"""A result at a glance, for the Python prompt and for notebooks. It reads the result's JSON object."""

import html
from collections.abc import Iterable
from typing import Any

_ERRORS = {
    "total_mse": "total error",
    "mse": "noise",
    "varying_mse": "varying part",
    "real_scenes_mse": "in real scenes",
    "flight_mse": "as flown",
}


def rms(mse: float | None) -> str:
    return "undefined" if mse is None else f"{100 * mse**0.5:#.3g}".rstrip(".") + " %"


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
        [{"source": name, "error": rms(mse)} for name, mse in keys.get("error_budget", {}).items()],
    ]
    return "".join(_table(rows) for rows in tables if rows)


def _figures(keys: dict[str, Any]) -> dict[str, str]:
    figures = {name: rms(keys[key]) for key, name in _ERRORS.items() if key in keys}
    if "as_built" in keys:
        figures["as built"] = rms(keys["as_built"]["median_mse"])
    if "detection_limit_kg_per_h" in keys:
        figures["detection limit"] = f"{keys['detection_limit_kg_per_h']:.0f} kg/h"
    if "proven_optimal" in keys:
        figures["optimality"] = "proven" if keys["proven_optimal"] else "unproven"
    if keys.get("cut_by_bounds"):
        figures["caution"] = "cut off by the fit's bounds"
    return figures


def _table(rows: list[dict[str, Any]]) -> str:
    def line(tag: str, cells: Iterable[Any]) -> str:
        # A notebook would read the text between two dollar signs as mathematics.
        texts = (html.escape(str(cell)).replace("$", "<span>$</span>") for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    header = list(dict.fromkeys(name for row in rows for name in row))
    body = "".join(line("td", (row.get(name, "") for name in header)) for row in rows)
    return f"<table>{line('th', header)}{body}</table>"
