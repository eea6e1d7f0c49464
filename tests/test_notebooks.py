import nbformat
import pytest
from conftest import ROOT
from nbclient import NotebookClient

FIRST, *OTHERS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize(
    "path",
    [FIRST, *(pytest.param(path, marks=pytest.mark.notebooks) for path in OTHERS)],
    ids=lambda path: path.stem,
)
def test_notebook_runs_and_draws_with_no_catalogue(path, tmp_path, monkeypatch):
    monkeypatch.setenv(
        "PULSARFIT_DATA", str(tmp_path / "absent")
    )  # Any use of it would be an error.
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        # Two quick analyses of the population: all seven take minutes.
        cell.source = cell.source.replace("only=analyses", 'only=["luminosity", "sweep"]')
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("UserWarning" in output.get("text", "") for output in outputs)
