"""Gases that are known from elsewhere, to some relative error."""

import numpy as np

from ng_ofs.physics.sources.source import LightSource

GAS_PRIORS = "gas_priors"


class GasPriors(LightSource):
    """Such a gas leaves the state. Optimal estimation weighs its mode, which is to fit it under a prior."""

    name = GAS_PRIORS

    @property
    def size(self) -> float:
        return float(any(self.model.forward.gas_priors.values()))

    def modes(self) -> np.ndarray:
        model = self.model
        depths = [
            deviation * model.atmosphere.depth(gas) for gas, deviation in model.forward.gas_priors.items() if deviation
        ]
        return model.change(-model.airmass * np.array(depths))
