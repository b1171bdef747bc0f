"""The covariance of a sounding's signals from all sources but noise, for any viewing, brightness and target."""

from dataclasses import dataclass, replace

import numpy as np

from ng_ofs.physics.fit.sounding_kernel import TARGET_POWERS
from ng_ofs.physics.forward import Viewing
from ng_ofs.physics.sources.source import Source
from ng_ofs.physics.sources.unknowns import Unknowns

_NODE_RATIO = 1.15  # between the airmasses of the tables; a variance in between is at most 0.5% too high
_TARGET_NODES = np.array([1, 0.6, 1.8])  # times the first guess


@dataclass(eq=False)
class CovarianceTables:
    """Tables at some airmasses, between which a sounding's covariance is interpolated.

    A source's error grows with some power of the signals' sum, so there is a table for each power. What the retrieval
    weighs is taken at the first guess of the target. The true covariance follows the target that is retrieved.
    """

    unknowns: Unknowns
    curves: np.ndarray
    pixels: np.ndarray

    def __post_init__(self) -> None:
        sources = self.unknowns.true + self.unknowns.expected
        self._powers = sorted({source.brightness_power for source in sources}) or [1]
        self._unit = (self.curves @ self.unknowns.model.spectrum).sum()
        self._nodes: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def node_below(self, columns: np.ndarray) -> np.ndarray:
        """Return the number of the table at or below each airmass. Table 0 is at the first guess's."""
        return np.floor(np.log(columns / self.unknowns.model.airmass) / np.log(_NODE_RATIO) + 1e-9).astype(np.int8)

    def airmass(self, node: int) -> float:
        return self.unknowns.model.airmass * _NODE_RATIO**node

    def mixture(self, node: int, columns: np.ndarray, signal_sums: np.ndarray) -> np.ndarray:
        """Return how much (soundings, tables) of each of the `tables(node)` makes a sounding's covariance."""
        upper = np.maximum(columns / self.airmass(node) - 1, 0) / (_NODE_RATIO - 1)
        brightness = (signal_sums / self._unit) ** 2
        return np.stack([share * brightness**power for share in (1 - upper, upper) for power in self._powers], axis=1)

    def tables(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the packed tables that are weighed (packed, tables), and the true ones (packed, powers, tables)."""
        for number in {node, node + 1} - self._nodes.keys():
            self._nodes[number] = self._at(self.airmass(number))
        weighed, true = (
            np.concatenate(pair, axis=-1) for pair in zip(self._nodes[node], self._nodes[node + 1], strict=True)
        )
        return weighed, true

    def _at(self, airmass: float) -> tuple[np.ndarray, np.ndarray]:
        guess = self.unknowns.model
        targets = guess.state[0] * _TARGET_NODES
        true: list[np.ndarray] = []
        for target in targets[::-1]:  # the first guess comes last
            model = replace(guess, state=np.append(target, guess.state[1:]), viewing=Viewing(1.0, airmass))
            unknowns, brightness = (
                replace(self.unknowns, model=model),
                (self.curves @ model.spectrum).sum() / self._unit,
            )
            true.insert(0, self._packed(unknowns.true, brightness, higher_orders=True))
        weighed = self._packed(unknowns.expected if unknowns.optimal else [], brightness)
        return weighed, np.einsum("pt,tik->ipk", np.linalg.inv(np.vander(targets, TARGET_POWERS, True)), true)

    def _packed(self, sources: list[Source], brightness: float, higher_orders: bool = False) -> np.ndarray:
        matrices = np.zeros((len(self._powers), len(self.curves), len(self.curves)))
        for source in sources:
            matrix = source.scope.covariance(source.size * source.changes(self.curves), self.pixels)
            own, modes = source.higher_orders(self.curves) if higher_orders else (None, None)
            matrix += (0 if own is None else np.diag(own**2)) + (0 if modes is None else modes.T @ modes)
            matrices[self._powers.index(source.brightness_power)] += matrix / brightness ** (
                2 * source.brightness_power
            )
        return np.ascontiguousarray(matrices[:, *np.tril_indices(len(self.curves))].T)
