"""Filter selection with scikit-optimize's own functions."""

from skopt import forest_minimize

import ng_ofs

space, objective = ng_ofs.skopt_problem(library="builtin", num_filters=16, seed=0)
result = forest_minimize(objective, space, n_calls=20, random_state=0)  # or gp_minimize
print(f"Mean squared error {result.fun:.2e} with {sorted(objective.filters(result.x))}")
