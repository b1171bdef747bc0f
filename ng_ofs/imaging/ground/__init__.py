"""The inputs of a pass: an image of the ground, and a user's own plume."""

from ng_ofs.imaging.ground.column_field import read_column_field
from ng_ofs.imaging.ground.image import GroundImage, read_ground_image

__all__ = ["GroundImage", "read_column_field", "read_ground_image"]
