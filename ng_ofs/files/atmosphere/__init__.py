"""Atmosphere tables."""
