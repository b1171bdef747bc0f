"""The study file, its variations, selections and saving. It assembles the problem."""
