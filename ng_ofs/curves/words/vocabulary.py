"""What the search for headers needs to know about spectra."""

from ng_ofs.curves.words.axis_names import axis_name, is_axis_unit
from ng_ofs.curves.words.value_names import RAW, is_value_unit, value_name
from ng_ofs.tables.spans import Vocabulary


def _is_quantity(text: str) -> bool:
    name = value_name(text)
    return bool(name.quantity not in (None, RAW) and not name.stem)


SPECTRAL_WORDS = Vocabulary(
    is_axis_name=lambda text: axis_name(text).certain or text.strip().casefold() == "wave",
    is_unit=lambda text: is_axis_unit(text) or is_value_unit(text),
    is_quantity=_is_quantity,
    names_quantity=lambda text: value_name(text.strip()).sure,
)
