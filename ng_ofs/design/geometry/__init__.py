"""Filters that follow from a recipe: their curves in an instrument, their error as built, and refining them."""
