"""A pass of the instrument over an image of the ground, from a leak to the map of methane."""
