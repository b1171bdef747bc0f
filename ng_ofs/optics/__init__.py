"""The transmission of a filter's geometry: materials, stacks of films, photonic crystals and the cone of light."""

from ng_ofs.optics.cone import Cone
from ng_ofs.optics.materials import Material
from ng_ofs.optics.sampling import Resolution, resolution
from ng_ofs.optics.stacks import Hole, Layer, Stack
from ng_ofs.optics.transmission import curves

__all__ = ["Cone", "Hole", "Layer", "Material", "Resolution", "Stack", "curves", "resolution"]
