"""What lies behind a selection's error: the ground, the height of the gas, and the fit's bounds."""

from collections.abc import Sequence

import numpy as np

from ng_ofs.errors import notice
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Estimate, Simulator
from ng_ofs.physics.sources.surface import SURFACE
from ng_ofs.results import KernelLayer, SurfaceError

# A normal error that is cut off in this share of its draws has lost about 1% of its mean square.
_NOTABLE_SHARE_ON_BOUNDS = 0.005
_NOTABLE_SHORTFALL = 0.9
_NOTABLE_HIGHER_ORDERS = 1.03  # as a factor on the error
_NOTABLE_EXCESS = 1.1


def with_orders_that_matter(simulator: Simulator, allocation: FilterAllocation) -> Simulator:
    """Return the simulator, with the higher orders of the shifts in its closed form if they add 3% to the error."""
    fuller = simulator.with_higher_orders()
    first_order_mse, mse = simulator.linear_mse(allocation), fuller.linear_mse(allocation)
    return fuller if mse and first_order_mse and mse > _NOTABLE_HIGHER_ORDERS**2 * first_order_mse else simulator


def closed_form_shortfall(
    simulator: Simulator, allocation: FilterAllocation, estimate: Estimate, sources: Sequence[str] | None = None
) -> float | None:
    """Return the simulated error over the closed form's if it is over a tenth higher, and say so in a note."""
    linear = simulator.linear_mse(allocation, sources)
    if not linear or estimate.mse <= max(_NOTABLE_EXCESS**2 * linear, linear + _sampling_margin(estimate, linear)):
        return None
    notice(
        f"The closed form flatters these {len(allocation.filters)} filters: it gives {linear**0.5:.2%}, and the "
        f"simulation {estimate.mse**0.5:.2%}. The search, its proof and the limits rest on the closed form."
    )
    return (estimate.mse / linear) ** 0.5


def _sampling_margin(estimate: Estimate, mse: float) -> float:
    """Return four standard errors of a simulated MSE whose true value is `mse`, for normal errors."""
    return 4 * mse * (2 / estimate.errors.shape[1]) ** 0.5


def cut_by_bounds(
    simulator: Simulator, allocation: FilterAllocation, estimate: Estimate, name: str | None = None
) -> bool:
    """Whether the fit's bounds make the simulated error look better than the filters are. If so, a note says it."""
    linear = simulator.linear_mse(allocation)
    if linear is None:
        return False
    on_bounds = []
    for model, errors in zip(simulator.models, estimate.errors, strict=True):
        ends = 1 - model.bounds[:, 0] / model.state[0]
        on_bounds.append(np.count_nonzero((errors == ends[0]) | (errors == ends[1])) / len(errors))
    # A few draws can put the mean square anywhere, and then their standard error is no guide either.
    margin = 4 * max(estimate.stderr, linear * (2 / estimate.errors.size) ** 0.5)
    if max(on_bounds) > _NOTABLE_SHARE_ON_BOUNDS:
        cause = f"{max(on_bounds):.1%} of the fits end on [retrieval] target_bounds"
    elif estimate.mse + margin < _NOTABLE_SHORTFALL * linear:
        cause = "the limits in [retrieval] hold the fitted parameters in"
    else:
        return False
    name = name or f"these {len(allocation.filters)} filters"
    notice(
        f"The fit's bounds cut off the errors of {name}: {cause}. The simulated error, "
        f"{estimate.mse**0.5:.2%}, may flatter them; without bounds the closed form gives {linear**0.5:.2%}."
    )
    return True


def surface_errors(
    simulator: Simulator,
    allocation: FilterAllocation,
    scene_weights: np.ndarray,
    samples: int,
    rng: np.random.Generator,
) -> list[SurfaceError] | None:
    """The simulated error over each class of ground, in the scenes that have it and count towards the total."""
    counts: dict[str, dict[int, int]] = {}  # of spectra, by class and scene
    for scene, unknowns in enumerate(simulator.unknowns):
        if unknowns.ground is not None and scene_weights[scene]:
            for name, count in zip(unknowns.ground.names, np.bincount(unknowns.ground.classes).tolist(), strict=True):
                counts.setdefault(name, {})[scene] = count
    found, samples = [], simulator.draws_per_position(samples)
    for name, by_scene in counts.items():
        errors, weights = np.empty((len(by_scene), samples)), np.repeat(scene_weights[list(by_scene)], samples)
        figures = {}
        for part, sources in (("total", simulator.sources), ("surface", (SURFACE,))):
            for scene, row in zip(by_scene, errors, strict=True):
                simulator.fill_errors(row, scene, allocation, rng, sources, name)
            size = np.abs(errors.ravel())
            figures[f"{part}_mse"] = float(np.average(size**2, weights=weights))
            figures[f"{part}_p95"] = float(np.quantile(size, 0.95, weights=weights, method="inverted_cdf"))
        found.append(SurfaceError(name=name, spectra=max(by_scene.values()), **figures))
    return found or None


def averaging_kernel(
    simulator: Simulator, allocation: FilterAllocation, scene_weights: np.ndarray
) -> list[KernelLayer] | None:
    """Per layer, how much of the target gas that is added there shows in the retrieved column."""
    layers, kernels = simulator.atmosphere.absorbers[simulator.target_gas].layers, scene_kernels(simulator, allocation)
    if layers is None or kernels is None:
        return None
    pairs = zip(layers.pressure_hpa.tolist(), (scene_weights @ kernels).tolist(), strict=True)
    return [KernelLayer(pressure_hpa=hpa, kernel=value) for hpa, value in pairs]


def scene_kernels(simulator: Simulator, allocation: FilterAllocation) -> np.ndarray | None:
    """The averaging kernel (scenes, layers), from the ground up."""
    layers, (filters, pixels) = simulator.atmosphere.absorbers[simulator.target_gas].layers, allocation.merged()
    kernels = []
    for model, linear, curves in zip(simulator.models, simulator.linear, simulator.curves, strict=True):
        if layers is None or (gain := linear.gain(filters, pixels)) is None:
            return None
        changes = model.change(-model.airmass * model.state[0] * layers.optical_depth)
        kernels.append(changes @ (gain @ curves[filters]))
    return np.array(kernels)
