"""The values of a recipe that differ between filters, or that refining may move."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class FreeParameter:
    """`grid` holds the values that the library's filters take; a shared value has only its start there.

    With `bounds` it is a number that may lie anywhere between them, and `step` is the grid's spacing (a tenth of the
    range if it has one point). Without, it is a choice among `grid`: numbers, shapes or materials.
    """

    name: str
    grid: tuple[Any, ...]
    bounds: tuple[float, float] | None = None
    step: float | None = None
    shared: bool = False

    @property
    def extremes(self) -> tuple[Any, ...]:
        """The values to try in order to check all that it can take."""
        return self.bounds or self.grid


def resolved(setting: Any, values: dict[str, Any]) -> Any:
    """Return a fixed setting as it is, and a free one's value from `values`."""
    return values[setting.name] if type(setting) is FreeParameter else setting


def extremes(setting: Any) -> tuple[Any, ...]:
    return setting.extremes if isinstance(setting, FreeParameter) else (setting,)


def shown(value: Any) -> str:
    """A value as labels show it.

    >>> shown(71230.0), shown(0.1 + 0.2)
    ('71230', '0.3')
    """
    return f"{value:.4f}".rstrip("0").rstrip(".") if isinstance(value, float | int) else getattr(value, "name", value)
