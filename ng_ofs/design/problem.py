"""A selection problem: the instrument, and the rules that a selection must keep."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ng_ofs.design.geometry.workshop import Parts, Workshop
from ng_ofs.errors import InputError, listing
from ng_ofs.physics.closed_form import estimator
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.simulator import Simulator
from ng_ofs.settings import Selection


@dataclass(frozen=True, eq=False)
class Rules:
    """The [selection] settings, with labels resolved to indices."""

    wish: Selection
    options: int
    pixels: int
    include: tuple[int, ...] = ()
    exclude: tuple[int, ...] = ()
    costs: np.ndarray | None = None  # (options,), paid once for each distinct filter

    @property
    def picks(self) -> int:
        return self.wish.num_filters

    @cached_property
    def allowed(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.options), self.exclude)

    @property
    def cost_limit(self) -> float:
        """The budget, with room for the rounding of a sum."""
        return np.inf if self.wish.max_cost is None else self.wish.max_cost * (1 + 1e-12)

    @property
    def pixel_range(self) -> tuple[int, int]:
        """The fewest and the most pixels of one pick."""
        if self.wish.uneven_pixels:
            return self.wish.min_pixels, self.pixels
        return self.pixels // self.picks, -(-self.pixels // self.picks)

    @property
    def log10_selections(self) -> float:
        """Of how many sets of filters there are to choose from, whatever they cost."""
        free = self.picks - len(self.include)
        options = len(self.allowed) + free - 1 if self.wish.allow_repeats else len(self.allowed) - len(self.include)
        return math.log10(math.comb(options, free))

    def cost(self, filters: np.ndarray) -> float | None:
        return None if self.costs is None else float(self.costs[np.unique(filters)].sum())

    def changed(self, **wishes: Any) -> "Rules":
        return replace(self, wish=self.wish.model_copy(update=wishes))

    def check(self, parameters: int) -> None:
        """Refuse rules that no selection can meet, for a retrieval that fits `parameters` numbers."""
        picks, included = self.picks, len(self.include)
        if both := sorted(set(self.include) & set(self.exclude)):
            raise InputError(f"[selection] include and exclude both name filter {listing(both)}.")
        if included > picks:
            raise InputError(f"[selection] include names {included} filters, but num_filters is {picks}.")
        if picks < parameters:
            raise InputError(
                f"num_filters is {picks}, but the retrieval fits {parameters} parameters and needs as many distinct "
                "filters. Pick more, or shorten [retrieval] fit."
            )
        distinct = max(parameters, included) if self.wish.allow_repeats else picks
        if len(self.allowed) < distinct:
            left = f", of which exclude leaves {len(self.allowed)}" if self.exclude else ""
            need = "the retrieval needs" if self.wish.allow_repeats else "num_filters asks for"
            raise InputError(f"The library has {self.options} filters{left}, but {need} {distinct} distinct ones.")
        fewest = self.wish.min_pixels if self.wish.uneven_pixels else 1
        if picks * fewest > self.pixels:
            each = f" of min_pixels = {fewest}" if fewest > 1 else ""
            raise InputError(f"num_filters = {picks} filters{each} do not fit on {self.pixels} pixels.")
        if self.costs is not None:
            fixed = self.costs[list(self.include)].sum()
            rest = np.sort(self.costs[np.setdiff1d(self.allowed, self.include)])[: distinct - included].sum()
            if fixed + rest > self.cost_limit:
                share = f", {fixed:g} of it for those in include" if included else ""
                raise InputError(
                    f"[selection] max_cost is {self.wish.max_cost:g}, but the cheapest {distinct} distinct filters "
                    f"cost {fixed + rest:g}{share}."
                )


@dataclass(frozen=True, eq=False)
class Problem:
    simulator: Simulator
    rules: Rules
    inputs: dict[str, Any]  # names and checksums of the library and the atmosphere
    workshop: Workshop | None = None  # if the library follows from a recipe
    parts: Parts | None = None  # then, the geometry of its filters
    whole: Simulator | None = None  # if the library is only a selection, the instrument with all there was to choose

    @property
    def for_baseline(self) -> Simulator:
        return self.whole or self.simulator

    def finished(self, layout: Layout) -> tuple["Problem", Layout]:
        """The same layout in the problem that its errors are reported from, where a recipe is solved more finely."""
        if self.parts is None or self.whole is not None:
            return self, layout
        filters, own = layout.compacted()
        return self.made_of(self.parts.only(filters), filters, numbered=True), own

    def made_of(self, parts: Parts, origins: np.ndarray, numbered: bool = False) -> "Problem":
        """With only these parts. They cost what the filters `origins` do, and may be `numbered` like those."""
        assert self.workshop is not None
        simulator = self.workshop.finished(parts)
        if numbered:
            labels = self.simulator.library.only(origins).labels
            simulator = simulator.with_library(
                replace(simulator.library, labels=labels, origins=tuple(origins.tolist()))
            )
        costs = None if self.rules.costs is None else self.rules.costs[origins]
        rules = Rules(self.rules.wish, len(origins), self.rules.pixels, costs=costs)
        return replace(self, simulator=simulator, rules=rules, parts=parts, whole=self.for_baseline)

    def check(self) -> None:
        self.rules.check(self.simulator.num_parameters)

    def check_determined(self) -> None:
        """Refuse a library that even as a whole cannot determine what is fitted."""
        if any(estimator(model.jacobian[self.rules.allowed]) is None for model in self.simulator.linear):
            raise undetermined(self.simulator)


def undetermined(simulator: Simulator) -> InputError:
    return InputError(
        f"No allowed selection can determine the {simulator.num_parameters} fitted parameters: the filters are too "
        "much alike, or two parameters act alike in this band. Add filters, or shorten [retrieval] fit."
    )
