import re
import subprocess
import sys

import nbformat
import pytest
from conftest import ROOT
from nbclient import NotebookClient

pytestmark = pytest.mark.slow
*OFFLINE, VELA = sorted((ROOT / "notebooks").glob("*.ipynb"))
PAGES = [path for path in sorted((ROOT / "docs").glob("*.md")) if "```python" in path.read_text()]


def assert_runs_and_draws(path, folder):
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        # Two quick analyses of the population: all of them take minutes.
        cell.source = cell.source.replace("only=analyses", 'only=["luminosity", "width_deg"]')
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": str(folder)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("UserWarning" in output.get("text", "") for output in outputs)


@pytest.fixture
def no_catalogue(tmp_path, monkeypatch):
    """Any use of it would be an error."""
    monkeypatch.setenv("PULSARFIT_DATA", str(tmp_path / "absent"))


@pytest.mark.parametrize("path", OFFLINE, ids=lambda path: path.stem)
def test_notebook_runs_and_draws_with_no_catalogue(path, tmp_path, no_catalogue):
    assert_runs_and_draws(path, tmp_path)


def test_velas_notebook_runs_and_draws(fermi, samples, tmp_path, monkeypatch):
    (data := tmp_path / "data").mkdir()
    (data / "epn").symlink_to(samples / "polarisation")
    for path in fermi.iterdir():
        if path.name != "epn":
            (data / path.name).symlink_to(path)
    monkeypatch.setenv("PULSARFIT_DATA", str(data))
    assert_runs_and_draws(VELA, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_python_runs_as_written(page, tmp_path, no_catalogue):
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
