"""The example notebooks run from top to bottom, and are stored without their outputs."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(("name", "expected"), [("leak_to_map", "a plume of"), ("own_optimizer", "OneSwap")])
def test_a_notebook_runs_and_draws(name, expected, tmp_path):
    notebook = nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any(expected in data.get("text/plain", "") for data in shown)
    assert any("image/png" in data for data in shown)
