"""Choosing k of n: the parametrization, distances and optimizers. Knows no physics."""

# Importing Nevergrad registers the optimizers, which imports this package's modules. That has to happen
# here, before one of them is half loaded.
import nevergrad  # noqa: F401
