"""Recipes as files: reading them and their materials, writing them, and computing their libraries."""

from ng_ofs.study.recipes.computing import compute_curves
from ng_ofs.study.recipes.limits import check_grid_size
from ng_ofs.study.recipes.reading import BUILTIN_RECIPES, builtin_text, is_recipe, read_recipe
from ng_ofs.study.recipes.writing import recipe_text

__all__ = [
    "BUILTIN_RECIPES",
    "builtin_text",
    "check_grid_size",
    "compute_curves",
    "is_recipe",
    "read_recipe",
    "recipe_text",
]
