"""Bayesian optimization with scikit-optimize's Gaussian process."""

import warnings
from typing import Any

import numpy as np

from ng_ofs.errors import whole
from ng_ofs.search.base import Family, PicksOptimizer, one_thread
from ng_ofs.search.inputs.product import UNUSED
from ng_ofs.search.records.ledger import FAILED

_REFIT_GROWTH = 1.5  # the kernel is refitted whenever the data have grown by this factor
_CANDIDATES = 2000


class ConfiguredSkoptBO(Family):
    """Bayesian optimization with a Gaussian process over the box of option indices.

    By default it has an isotropic Matérn kernel that is refitted on a schedule.

    Parameters
    ----------
    initial_points : int, default 110
        The number of random selections before the first fit.
    batch : int, default 10
        After each fit, it proposes this many random selections: those of greatest expected improvement.
    skopt_defaults : bool, default False
        True runs `gp_minimize` as the paper did, which refits and optimizes at every step and takes days for 1000
        evaluations.

    Raises
    ------
    InputError
        If `initial_points` is below 2, or `batch` below 1.

    Examples
    --------
    >>> from ng_ofs import Multiset
    >>> ConfiguredSkoptBO(initial_points=10)(Multiset(100, 2), budget=30).minimize(sum).value.shape
    (2,)
    """

    def __init__(self, *, initial_points: int = 110, batch: int = 10, skopt_defaults: bool = False) -> None:
        whole("initial_points", initial_points, 2)
        whole("batch", batch)
        super().__init__(_SkoptBO, locals())


class _SkoptBO(PicksOptimizer):
    _fitted_points = 0
    _runners_up = np.zeros((0, 0), dtype=np.int64)  # the last fit's other candidates, best first

    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: ConfiguredSkoptBO) -> None:
        super().__init__(parametrization, budget, num_workers, config)
        self._picks: list[np.ndarray] = []
        self._losses: list[float] = []
        self._queue: list[np.ndarray] = []
        self._kernel: Any = None
        self._kernel_points = 0
        self._skopt: Any = None

    def _learn(self, picks: np.ndarray, loss: float, note: Any) -> None:
        self._picks.append(picks)
        self._losses.append(loss)

    def _propose(self) -> np.ndarray:
        if not self._queue and self._fitted_points == len(self._losses) and len(self._runners_up):
            self._queue, self._runners_up = [self._runners_up[0]], self._runners_up[1:]
        if not self._queue and len(self._losses) >= max(self.config.initial_points, self._fitted_points + 1):
            losses = self._modelled_losses()
            if losses.min() < losses.max():
                with one_thread(), warnings.catch_warnings():
                    warnings.filterwarnings("ignore", module="sklearn|skopt")  # of kernel bounds and repeated points
                    self._queue = self._skopt_step(losses) if self.config.skopt_defaults else self._batch(losses)
                self._fitted_points = len(losses)
        return self._queue.pop(0) if self._queue else self.space.random_picks(self.rng)

    def _modelled_losses(self) -> np.ndarray:
        """Failed and infeasible evaluations count as the worst. While there are no others, it models the violation."""
        losses = np.array(self._losses)
        usable = losses[losses < FAILED]
        if not usable.size:
            return losses / FAILED
        return np.where(losses < FAILED, losses, usable.max())

    def _batch(self, losses: np.ndarray) -> list[np.ndarray]:
        from skopt.acquisition import gaussian_ei
        from skopt.learning import GaussianProcessRegressor
        from skopt.learning.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

        if self._kernel is None:
            self._kernel = ConstantKernel(1.0, (0.01, 1000)) * Matern(1.0, (0.01, 100), nu=2.5) + WhiteKernel(0.5)
        refit = len(losses) >= _REFIT_GROWTH * self._kernel_points
        process = GaussianProcessRegressor(self._kernel, optimizer="fmin_l_bfgs_b" if refit else None, normalize_y=True)
        process.fit(self._in_box(np.array(self._picks)), losses)
        if refit:
            self._kernel, self._kernel_points = process.kernel_, len(losses)
        candidates = self.rng.integers(self.space.counts, size=(_CANDIDATES, self.space.size))
        model = _NoiseFree(process)
        gain = gaussian_ei(self._in_box(candidates), model, losses.min(), xi=0.01 * losses.std())
        best, self._runners_up = np.split(candidates[np.argsort(-gain, kind="stable")], [self.config.batch])
        return list(best)

    def _in_box(self, picks: np.ndarray) -> np.ndarray:
        """A parameter that its choice has not taken lies in the middle."""
        return np.where(self.space.masked(picks) == UNUSED, 0.5, picks / self.space.counts)

    def _skopt_step(self, losses: np.ndarray) -> list[np.ndarray]:
        from skopt import Optimizer
        from skopt.utils import cook_estimator, normalize_dimensions

        if self._skopt is None:
            box = normalize_dimensions([(0.0, float(count)) for count in self.space.counts])
            seed = int(self.rng.integers(2**31))
            process = cook_estimator("GP", space=box, random_state=seed, noise="gaussian")
            self._skopt = Optimizer(box, process, n_initial_points=0, random_state=seed, model_queue_size=1)
        known = len(self._skopt.yi)
        self._skopt.tell((np.array(self._picks[known:]) + 0.5).tolist(), losses[known:].tolist())
        return [np.minimum(np.array(self._skopt.ask()).astype(np.int64), self.space.counts - 1)]

    def _upgrade(self) -> None:
        super()._upgrade()
        self._losses = [loss if loss > -FAILED else FAILED for loss in self._losses]  # from minus infinity
        self._fitted_points = 0 if self._skopt is None else len(self._skopt.yi)


class _NoiseFree:
    """A fitted process's prediction without its noise term, by matrix products; skopt's own loop is far slower."""

    def __init__(self, process: Any) -> None:
        self.process = process

    def predict(self, points: np.ndarray, return_std: bool = True) -> tuple[np.ndarray, np.ndarray]:
        process, signal = self.process, self.process.kernel_.k1
        covariance = signal(points, process.X_train_)
        variance = signal.diag(points) - np.einsum("ij,ij->i", covariance @ process.K_inv_, covariance)
        mean = process.y_train_mean_ + process.y_train_std_ * (covariance @ process.alpha_)
        return mean, process.y_train_std_ * np.sqrt(np.maximum(variance, 0))
