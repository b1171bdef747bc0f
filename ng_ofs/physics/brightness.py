"""The signal-to-noise ratios at which errors can be computed. Each key may be in range, and their product not."""

import numpy as np

from ng_ofs.errors import InputError, listing
from ng_ofs.physics.scene import SceneModel
from ng_ofs.settings import Section, Study

# Below it, the fourth powers of the errors overflow. Above it, the noise is lost in the rounding of the signals.
_SIGNAL_TO_NOISE = (1e-30, 1e13)
_ODD_FACTOR = 1000


def check_brightness(model: SceneModel, study: Study) -> None:
    electrons = model.spectrum.sum()
    ratio, (lowest, highest) = electrons / np.sqrt(model.variance(electrons)), _SIGNAL_TO_NOISE
    if lowest <= ratio <= highest:
        return
    sections = {"scene": model.scene, "instrument": study.instrument, "retrieval": study.retrieval}
    odd = [f"[{name}] {key}" for name, section in sections.items() for key in _far_from_default(section)]
    raise InputError(
        f"Without a filter, a pixel would collect {electrons:.3g} electrons, at a signal-to-noise ratio of "
        f"{ratio:.3g}; it must be from {lowest:g} to {highest:g}. "
        f"Check {listing(odd, 12) or f'the atmosphere ({model.atmosphere.name}) and [instrument] response'}."
    )


def _far_from_default(section: Section) -> list[str]:
    keys = []
    for key, field in type(section).model_fields.items():
        value, usual = getattr(section, key), field.examples[0] if field.examples else field.default
        if isinstance(value, int | float) and value and usual and not 1 / _ODD_FACTOR < value / usual < _ODD_FACTOR:
            keys.append(key)
    return keys
