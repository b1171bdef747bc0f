"""Filters from their geometry: materials, stacks of films, photonic crystals, the cone of light, and recipes."""

from ng_ofs.optics.builds import build
from ng_ofs.optics.cone import Cone
from ng_ofs.optics.materials import Material
from ng_ofs.optics.recipe import Family, Filter, Recipe
from ng_ofs.optics.sampling import Fineness, fineness
from ng_ofs.optics.stacks import Hole, Layer, Stack
from ng_ofs.optics.transmission import curves
from ng_ofs.optics.values import Free

__all__ = [
    "Cone",
    "Family",
    "Filter",
    "Fineness",
    "Free",
    "Hole",
    "Layer",
    "Material",
    "Recipe",
    "Stack",
    "build",
    "curves",
    "fineness",
]
