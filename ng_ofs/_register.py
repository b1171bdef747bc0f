"""Registers the optimizers as soon as Nevergrad is there.

Importing Nevergrad takes over a second, and most commands never need it. So if it is not loaded yet,
the registration waits for whoever imports it first.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_CATALOG = "ng_ofs.search.catalog"


def with_nevergrad() -> None:
    if "nevergrad" in sys.modules:
        importlib.import_module(_CATALOG)
    else:
        sys.meta_path.insert(0, _AfterNevergrad())


class _AfterNevergrad:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "nevergrad":
            return None
        specs = (finder.find_spec(name, path, target) for finder in sys.meta_path if not isinstance(finder, type(self)))
        spec = next((spec for spec in specs if spec is not None), None)
        if spec is None or spec.loader is None:
            return None
        load = spec.loader.exec_module

        def load_then_register(module: ModuleType) -> None:
            load(module)
            if module.__name__ == name and self in sys.meta_path:
                sys.meta_path.remove(self)
                importlib.import_module(_CATALOG)

        spec.loader.exec_module = load_then_register  # type: ignore[method-assign]
        return spec
