"""Curves that someone measured or computed, and the cone of light in which the instrument uses them."""

from pathlib import Path
from typing import Any

from ng_ofs.curves.library import read_library, sron_folder
from ng_ofs.errors import notice
from ng_ofs.optics import Cone
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.settings import Data


def notice_curves_as_given(source: Any, library: Library) -> None:
    remedy = "[data] effective_index estimates that from curves for head-on light"
    if isinstance(source, str) and source == "builtin":
        notice("The library builtin is modelled: nobody could build it, and it is not averaged over the cone of light.")
    elif sron_folder(source):
        notice(
            "SRON's curves are for head-on light. They are not averaged over the instrument's cone, which blurs their "
            "resonances and raises the error several times. The recipe crystals has such filters in the cone."
        )
    else:
        notice(
            f"The curves of {library.name} are used as given, so they must already be averaged over the cone of light; "
            f"{remedy}."
        )


def read_in_cone(source: Any, grid: Grid, data: Data, cone: Cone) -> tuple[Library, list[Path]]:
    return read_library(source, grid, data)
