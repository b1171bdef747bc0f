"""Comparisons of optimizers through Nevergrad's benchmark harness."""
