"""Matplotlib under our own settings, whatever the user's matplotlibrc, style or backend is."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

from ng_ofs.errors import InputError

FORMATS = ("png", "pdf", "svg")


def figure_formats(text: str) -> tuple[str, ...]:
    """Return the formats that a comma-separated list names, and PNG, which the pages need."""
    named = {item.strip().lower().lstrip(".") for item in text.split(",")}
    if unknown := named - set(FORMATS):
        raise InputError(f"Figures can be written as {', '.join(FORMATS)}, and not as {min(unknown)!r}.")
    return tuple(suffix for suffix in FORMATS if suffix in named | {"png"})


@contextlib.contextmanager
def own_style() -> Iterator[None]:
    """Matplotlib's defaults, as a context or a decorator. It must span a figure from its creation to its saving."""
    matplotlib = _import_matplotlib()
    defaults = {key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault if key != "backend"}
    with matplotlib.rc_context(defaults):
        yield


@contextlib.contextmanager
def drawing_after_saving(name: str) -> Iterator[None]:
    """For a file that is drawn once the numbers are on the disk. If that fails, the user learns that they are safe."""
    try:
        with own_style():
            yield
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"The numbers are saved, but {name} could not be made: {cause}") from error


def _import_matplotlib() -> Any:
    """An unknown MPLBACKEND, such as one that a notebook hands down, would fail the import. Our figures need none."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend  # for the user's own figures
    return matplotlib
