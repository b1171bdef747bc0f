import runpy
from pathlib import Path

from sklearn.datasets import load_breast_cancer


def test_a_few_named_features_do_about_as_well_as_all(capsys):
    example = runpy.run_path(Path(__file__).parents[2] / "examples" / "named_features.py")
    best, accuracy = example["best"], example["held_out_accuracy"]
    assert 1 <= len(set(best["columns"])) == len(best["columns"]) <= 5
    assert set(best["columns"]) <= set(load_breast_cancer().feature_names)
    assert accuracy(**best) > example["with_all"] - 0.03
    assert best["columns"][0] in capsys.readouterr().out
