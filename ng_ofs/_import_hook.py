"""Doing something as soon as a package is imported, without being the one who imports it."""

import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from typing import Any


def when_imported(package: str, action: Callable[[], object]) -> None:
    if sys.modules.get(package) is not None:
        action()
    else:
        sys.meta_path.insert(0, _Watcher(package, action))


class _Watcher:
    """An import finder that finds nothing itself, and adds the action to the loader that the others find."""

    def __init__(self, package: str, action: Callable[[], object]) -> None:
        self.package, self.action, self.asking = package, action, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self.package or self.asking:
            return None
        self.asking = True
        try:
            spec = importlib.util.find_spec(name)  # Python knows how to ask each kind of finder, old ones included
        finally:
            self.asking = False
        if spec is not None and spec.loader is not None:
            spec.loader = _LoaderWithAction(spec, self)  # type: ignore[assignment]
        return spec

    def finish(self) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)
            self.action()


class _LoaderWithAction:
    """Stands in for a loader until it has loaded the package. The loader itself may be shared, so it is not changed."""

    def __init__(self, spec: ModuleSpec, watcher: _Watcher) -> None:
        self._spec, self._loader, self._watcher = spec, spec.loader, watcher

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._loader, name)
        if name not in ("exec_module", "load_module"):
            return found

        def load_then_act(module: Any) -> Any:
            self._spec.loader = self._loader
            if name == "exec_module":
                module.__loader__ = self._loader
            loaded = found(module)
            self._watcher.finish()
            return loaded

        return load_then_act
