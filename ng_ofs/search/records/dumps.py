"""Pickling: functions that the standard module refuses, and the version of a dump."""

import pickle
from typing import Any

from ng_ofs.errors import InputError

DUMP_VERSION = 4  # release 0.1 wrote none, which counts as 1


def pickled(thing: Any) -> bytes:
    """Pickle with the standard module, or with cloudpickle if there are lambdas or local classes."""
    try:
        return pickle.dumps(thing)
    except (pickle.PicklingError, AttributeError):
        import cloudpickle

        return cloudpickle.dumps(thing)


def version_of(state: dict[str, Any]) -> int:
    """Remove and return the version of an optimizer's pickled state."""
    version = state.pop("dump_version", 1)
    if version > DUMP_VERSION:
        raise InputError(f"This dump has version {version}, and this ng_ofs reads up to {DUMP_VERSION}. Update ng_ofs.")
    return version
