"""Run the notebook of the paper's figures, and keep its tagged pictures for docs/gallery.md."""

import base64

import nbformat
from nbclient import NotebookClient

from benchmarks.fits import ROOT


def main() -> None:
    notebook = nbformat.read(ROOT / "notebooks" / "5_the_paper.ipynb", as_version=4)
    NotebookClient(notebook).execute()
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            print(output.get("text", ""), end="")
            for tag in (
                cell.metadata.get("tags", []) if "image/png" in output.get("data", {}) else []
            ):
                (ROOT / "docs" / "images" / f"{tag}.png").write_bytes(
                    base64.b64decode(output.data["image/png"])
                )
