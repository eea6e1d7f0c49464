import json
import os
from pathlib import Path

import pytest

import pulsarfit  # noqa: F401  (sets XLA's flags before any test imports JAX)

ROOT = Path(__file__).parent.parent


def reference(name):
    return json.loads((ROOT / "data" / f"{name}.json").read_text())


@pytest.fixture(scope="session")
def fermi():
    folder = os.environ.get("PULSARFIT_DATA")
    if not folder:
        pytest.skip("needs the Fermi catalogue files: set PULSARFIT_DATA")
    return Path(folder)


@pytest.fixture(scope="session")
def samples(fermi):
    folder = fermi.parent / "samples"
    if not folder.is_dir():
        pytest.skip("needs public sample files in a folder 'samples' beside PULSARFIT_DATA")
    return folder
