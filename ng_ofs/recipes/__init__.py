"""Filters that follow from a recipe: its types, reading and writing it, its curves, and random builds."""

from ng_ofs.recipes.computing import compute_curves
from ng_ofs.recipes.reader.limits import check_grid_size
from ng_ofs.recipes.reader.reading import BUILTIN_RECIPES, builtin_text, is_recipe, read_recipe
from ng_ofs.recipes.writing import recipe_text

__all__ = [
    "BUILTIN_RECIPES",
    "builtin_text",
    "check_grid_size",
    "compute_curves",
    "is_recipe",
    "read_recipe",
    "recipe_text",
]
