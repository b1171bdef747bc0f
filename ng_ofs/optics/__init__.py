"""Filters from their geometry: materials, films, crystals, the cone of light, and recipes."""
