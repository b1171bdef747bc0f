"""The shapes that the ground's reflectance has across the band."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.grid import Grid

DARKEST = 0.05  # the shape of a darker spectrum is mostly the noise of its measurement
ROUGHNESS_LENGTH_NM = 5.0
_NEGLIGIBLE = 1e-7  # root mean square of a relative change of reflectance
_MOST_ROUGHNESS_VALUES = 20_000_000


@dataclass(frozen=True, eq=False)
class Ground:
    """Spectra over their band means: spectrum j is 1 + coefficients[j] @ modes. Each class weighs the same.

    The modes (modes, bins) are those of the second moment about flat ground, the strongest first, and each has the
    size of one standard deviation.
    """

    names: tuple[str, ...]
    classes: np.ndarray  # (spectra,) positions in `names`
    coefficients: np.ndarray  # (spectra, modes)
    modes: np.ndarray

    @classmethod
    def from_spectra(
        cls, names: Sequence[str], classes: np.ndarray, values: np.ndarray, basis: np.ndarray | None = None
    ) -> "Ground":
        """From reflectances (spectra, bins), or from `values` that an interpolation `basis` takes onto the bins.

        Dark spectra are dropped, and so is a class that has no others.
        """
        means = values.mean(axis=1) if basis is None else values @ basis.mean(axis=1)
        bright = means >= DARKEST
        if not bright.any():
            raise InputError(f"No spectrum of the ground has a mean reflectance of {DARKEST} or more in the band.")
        left, classes = np.unique(classes[bright], return_inverse=True)
        return cls._decomposed([names[n] for n in left], classes, values[bright] / means[bright, None] - 1, basis)

    @classmethod
    def _decomposed(
        cls, names: Sequence[str], classes: np.ndarray, deviations: np.ndarray, basis: np.ndarray | None
    ) -> "Ground":
        if basis is not None:  # few of its directions reach the band, and the rest would only cost time
            left, singular, basis = np.linalg.svd(basis, full_matrices=False)
            reaching = singular > _NEGLIGIBLE * singular.max(initial=0)
            deviations, basis = deviations @ (left * singular)[:, reaching], basis[reaching]
        root_weights = np.sqrt(_weights(classes))[:, None]
        _, singular, right = np.linalg.svd(np.linalg.qr(deviations * root_weights, mode="r"), full_matrices=False)
        directions = right if basis is None else right @ basis
        kept = singular > _NEGLIGIBLE * np.sqrt(directions.shape[1])
        coefficients = deviations @ right[kept].T / singular[kept]
        return cls(tuple(names), classes, coefficients, singular[kept, None] * directions[kept])

    def only(self, names: Sequence[str] | None) -> "Ground":
        """The ground of some of the classes, or of all for None."""
        if names is None or set(names) == set(self.names):
            return self
        if missing := set(names) - set(self.names):
            raise InputError(f"The ground has no spectrum of the class {min(missing)} that is bright in this band.")
        rows = np.isin(np.array(self.names)[self.classes], names)
        left, classes = np.unique(self.classes[rows], return_inverse=True)
        return self._decomposed([self.names[n] for n in left], classes, self.coefficients[rows], self.modes)

    def draw(self, count: int, rng: np.random.Generator, name: str | None = None) -> np.ndarray:
        """The coefficients (count, modes) of random spectra, from all classes or from one."""
        order, starts, sizes = self._by_class
        place = rng.random(count) * len(self.names) if name is None else rng.random(count) + self.names.index(name)
        which = np.minimum(place.astype(int), len(self.names) - 1)
        within = ((place - which) * sizes.take(which)).astype(int)
        return self.coefficients.take(order.take(starts.take(which) + within, mode="clip"), axis=0)

    @functools.cached_property
    def _by_class(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sizes = np.bincount(self.classes)
        return np.argsort(self.classes, kind="stable"), sizes.cumsum() - sizes, sizes


@dataclass(frozen=True, eq=False)
class Grounds:
    """The ground below the instrument, and the ground that its retrieval expects. None is flat."""

    true: Ground | None = None
    prior: Ground | None = None  # it counts only where [retrieval] prior_surfaces is set


def _weights(classes: np.ndarray) -> np.ndarray:
    sizes = np.bincount(classes)
    return 1 / (len(sizes) * sizes[classes])


@functools.lru_cache(maxsize=2)
def roughness_modes(grid: Grid) -> np.ndarray:
    """Modes (modes, bins) of a Gaussian process with the covariance exp(−Δλ² / 2ℓ²).

    Gaussian bumps ℓ/2 apart with independent heights add up to that process.
    """
    length = ROUGHNESS_LENGTH_NM
    centres = np.arange(grid.first_nm - 4 * length, grid.last_nm + 4.5 * length, length / 2)
    if len(centres) * grid.bins > _MOST_ROUGHNESS_VALUES:
        raise InputError(
            f"[tolerances] surface_roughness allows at most {_MOST_ROUGHNESS_VALUES // len(centres):,} bins in this "
            f"band, not {grid.bins:,}. Widen [instrument] bin_nm, or narrow the band."
        )
    bumps = (2 * np.pi) ** -0.25 * np.exp(-(((grid.wavelength_nm - centres[:, None]) / length) ** 2))
    _, singular, directions = np.linalg.svd(bumps, full_matrices=False)
    kept = singular > 1e-3 * singular[0]
    return singular[kept, None] * directions[kept]
