"""Filter selection with Optuna, on the space and the objective that scikit-optimize gets. Needs optuna."""

import optuna

import ng_ofs

space, objective = ng_ofs.skopt_problem(library="builtin", num_filters=16, seed=0)


def loss(trial: optuna.Trial) -> float:
    return objective([trial.suggest_int(each.name, each.low, each.high) for each in space])


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(loss, n_trials=60)
best = [study.best_params[each.name] for each in space]
print(f"Mean squared error {study.best_value:.2e} with {sorted(objective.filters(best))}")
