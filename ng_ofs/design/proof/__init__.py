"""Proving a selection optimal in closed form, or bounding how far from optimal it is."""
