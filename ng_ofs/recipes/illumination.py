"""The light that an instrument throws on its filters: the cone, and its tilt over the detector."""

import functools
import math

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics import Cone
from ng_ofs.optics.field import Field, Rows
from ng_ofs.physics.strips import Strips
from ng_ofs.settings import Instrument


def cone_of(instrument: Instrument) -> Cone:
    if instrument.f_number is not None:
        return Cone.from_f_number(instrument.f_number)
    try:
        return Cone.from_etendue(instrument.etendue_m2_sr, instrument.pixel_pitch_um)
    except InputError as error:
        raise InputError(f"[instrument] pixel_pitch_um: {error}") from None


def field_of(instrument: Instrument) -> Field | None:
    """Return the cone's tilts, or None if it is upright on every pixel."""
    if not (instrument.chief_ray or instrument.tilt_deg):
        return None
    widths_m = instrument.pixels * instrument.ground_sample_along_m, instrument.swath_m
    along, across = (
        instrument.chief_ray * math.degrees(math.atan(each / 2e3 / instrument.altitude_km)) for each in widths_m
    )
    return Field(cone_of(instrument), (instrument.tilt_deg + along, instrument.tilt_deg - along), across)


def rows_of_filters(strips: Strips) -> tuple[Rows, ...]:
    """Return the rows of each distinct filter."""
    ends = np.column_stack([strips.first_rows, strips.first_rows + strips.rows]) / strips.instrument.pixels
    return tuple(tuple((first, last) for first, last in ends[shares > 0].tolist()) for shares in strips.shares)


@functools.lru_cache(maxsize=32)
def ray_weights(field: Field, rays: int, positions: int, rows: tuple[Rows, ...]) -> np.ndarray:
    """Return the weights (len(rows), positions, rays) of the field's rays."""
    return np.array([[field.weights(rays, at, own) for at in field.positions(positions)[0]] for own in rows])
