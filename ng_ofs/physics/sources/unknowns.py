"""What the retrieval does not know about one scene and the instrument: every source of error but noise."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ng_ofs.errors import InputError, suggest
from ng_ofs.physics.scene import SceneModel
from ng_ofs.physics.sources.calibration import FilterDrift
from ng_ofs.physics.sources.catalog import SOURCES, VARYING
from ng_ofs.physics.sources.gas_priors import GAS_PRIORS
from ng_ofs.physics.sources.ground import Ground, Grounds
from ng_ofs.physics.sources.haze import HAZE
from ng_ofs.physics.sources.pointing import StripSource
from ng_ofs.physics.sources.source import Draws, Scope, Source
from ng_ofs.physics.sources.surface import SURFACE
from ng_ofs.physics.strips import Strips
from ng_ofs.settings import Study, Tolerances

NAMES = (SURFACE, *Tolerances.model_fields, GAS_PRIORS, HAZE)  # in the order of the budget


@dataclass(frozen=True, eq=False)
class Unknowns:
    model: SceneModel
    study: Study
    ground: Ground | None
    expected_ground: Ground | None
    strips: Strips | None = None
    per_kelvin: np.ndarray | None = None  # of the curves that its sources are given

    @classmethod
    def build(cls, model: SceneModel, study: Study, grounds: Grounds) -> "Unknowns":
        ground = grounds.true and grounds.true.only(model.scene.surface_classes)
        unknowns = cls(model, study, ground, ground if study.retrieval.prior_surfaces is None else grounds.prior)
        for source in unknowns.true:
            if source.lacks:
                raise InputError(f"[tolerances] {source.name} needs {source.lacks}, or set {source.name} = 0.")
        return unknowns

    @property
    def optimal(self) -> bool:
        """Whether the retrieval weighs the signals by these sources."""
        return self.study.retrieval.optimal

    @cached_property
    def possible(self) -> dict[str, Source]:
        """Every source by name, whether or not the study sets it."""
        return {kind.name: kind(self.model, self.study, self.ground, self.strips, self.per_kelvin) for kind in SOURCES}

    def with_filters(self, strips: Strips | None, per_kelvin: np.ndarray | None) -> "Unknowns":
        """Return the same for filters with these strips and slopes. Other sources keep what they have computed."""
        if strips is self.strips and per_kelvin is self.per_kelvin:
            return self
        twin = replace(self, strips=strips, per_kelvin=per_kelvin)
        vars(twin)["possible"] = self.possible | {
            name: replace(source, strips=strips, per_kelvin=per_kelvin)
            for name, source in self.possible.items()
            if isinstance(source, StripSource | FilterDrift)
        }
        return twin

    @cached_property
    def true(self) -> list[Source]:
        return [source for source in self.possible.values() if source.size]

    @cached_property
    def expected(self) -> list[Source]:
        """What optimal estimation weighs. Where it expects the truth, a source is the same object as in `true`."""
        sources, weighed = dict(self.possible), weighed_sources(self.study.retrieval.weighs)
        if self.expected_ground is not self.ground:
            sources[SURFACE] = replace(sources[SURFACE], ground=self.expected_ground)
        return [source for source in sources.values() if source.size and source.name in weighed]

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(name for name in NAMES if self.possible[name].size)

    def true_signals(
        self,
        curves: np.ndarray,
        sources: Collection[str],
        draws: int,
        rng: np.random.Generator,
        surface_class: str | None = None,
    ) -> np.ndarray:
        """The noise-free signals (draws, filters) of as many manufactured instruments, each over its own scene.

        The changes by most sources are added up. Their products with each other are far smaller than either.
        """
        sizes = {source.name: source.size for source in self.true if source.name in sources}
        state = Draws(curves, np.tile(curves @ self.model.spectrum, (draws, 1)), rng, sizes, surface_class, curves.dot)
        for source in self.possible.values():
            source.draw(state)
        return state.signals

    def pixel_variance(self, curves: np.ndarray, sources: Collection[str]) -> np.ndarray | float:
        """What those of `sources` that average like noise add to the variance of one pixel, (filters,)."""
        own = (source for source in self.true if source.scope is Scope.PIXEL and source.name in sources)
        return sum((source.size * source.changes(curves)[0]) ** 2 for source in own)


def weighed_sources(weighs: str | tuple[str, ...]) -> tuple[str, ...]:
    """The sources that `[retrieval] weighs` names, with its words for groups spelt out."""
    groups = {"all": NAMES, "varying": VARYING, "noise": ()} | {name: (name,) for name in NAMES}
    words = [weighs] if isinstance(weighs, str) else weighs
    for word in words:
        if word not in groups:
            known = f' It takes "all", "varying", or a list of these: {", ".join(NAMES)}.'
            raise InputError(f"[retrieval] weighs: unknown source {word!r}.{suggest(word, groups) or known}")
    return tuple(name for word in words for name in groups[word])
