import io
import json
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest

from pulsarfit.cli import main

ROOT = Path(__file__).parent.parent


def pytest_collection_modifyitems(items):
    """The longest files go first, so that two workers finish together."""
    longest = ("test_fit.py", "test_own_physics.py", "test_run.py", "test_maps.py")
    items.sort(key=lambda item: item.path.name not in longest)


def reference(name):
    return json.loads((ROOT / "data" / f"{name}.json").read_text())


def _command(arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    argv = ["pulsarfit", *map(str, arguments)]
    with patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return status, out.getvalue(), err.getvalue()


def run(*arguments):
    """What a successful command prints."""
    status, out, err = _command(arguments)
    assert not status, err
    return out


def refused(*arguments):
    """The one line with which a command refuses."""
    status, _, err = _command(arguments)
    assert status == 2 and err.startswith("Error: ") and err.count("\n") == 1, err
    return err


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
