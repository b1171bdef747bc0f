"""At most 5 of the 30 named measurements of a tumour, together with the classifier's regularization."""

import nevergrad as ng
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import log_loss
from sklearn.model_selection import cross_val_predict, train_test_split
from sklearn.preprocessing import StandardScaler

import ng_ofs

data = train_test_split(*load_breast_cancer(return_X_y=True, as_frame=True), random_state=0)
table, held_out, benign, held_out_benign = data
scaler = StandardScaler().set_output(transform="pandas").fit(table)
table, held_out = scaler.transform(table), scaler.transform(held_out)


def classifier(shrinkage: float) -> LinearDiscriminantAnalysis:
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage)


def loss(columns: np.ndarray, shrinkage: float) -> float:
    """The cross-validated log loss, plus a small price for each measurement."""
    chances = cross_val_predict(classifier(shrinkage), table[columns].to_numpy(), benign, cv=3, method="predict_proba")
    return log_loss(benign, chances) + 0.005 * len(columns)


def held_out_accuracy(columns: np.ndarray, shrinkage: float) -> float:
    return classifier(shrinkage).fit(table[columns], benign).score(held_out[columns], held_out_benign)


space = ng.p.Instrumentation(
    # What is known about a measurement beforehand: how it correlates with the others.
    columns=ng_ofs.Multiset(table.columns, size=(1, 5), distinct=True, features=table.corr()),
    shrinkage=ng.p.Log(lower=1e-3, upper=0.9),
)
space.random_state.seed(0)
best = ng.optimizers.MultisetOpt(space, budget=120).minimize(loss).kwargs
print(f"Measurements: {', '.join(sorted(best['columns']))}; shrinkage = {best['shrinkage']:.2g}")
with_all = held_out_accuracy(table.columns, best["shrinkage"])
print(f"Held-out accuracy: {held_out_accuracy(**best):.1%}, against {with_all:.1%} with all 30")
