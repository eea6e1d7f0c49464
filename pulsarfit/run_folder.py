"""A run's output folder: checked before any work, guarded during it, tidied after."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike, write_json

FORMAT = 1
_FIT_FILES = ("summary.json", "posterior.nc", "report.html")


@contextmanager
def claimed(
    out: PathLike,
    fingerprint: str,
    force: bool,
    results: tuple[str, ...] = _FIT_FILES,
    keep: bool = False,
) -> Iterator[Path]:
    """Yield the folder for checkpoints, which goes once the run has ended well unless `keep`.

    A forced run leaves an earlier result in place until its own is ready to replace it.
    """
    folder = Path(out)
    checkpoints = folder / "checkpoint"
    with _locked(folder):
        mark = checkpoints / "run.json"
        expected = {"format": FORMAT, "fingerprint": fingerprint}
        stored = None
        with suppress(OSError, ValueError):
            stored = json.loads(mark.read_text())
        if stored != expected:
            if not force and (present := [name for name in results if (folder / name).exists()]):
                raise PulsarfitError(
                    f"{folder} holds a finished result ({present[0]}). Choose another --out, "
                    "or replace it with --force."
                )
            if not force and any(path != mark for path in checkpoints.glob("[!.]*")):
                raise PulsarfitError(
                    f"{folder} holds an unfinished run with other data or settings. "
                    "Repeat its command to resume it, choose another --out, or use --force."
                )
            shutil.rmtree(checkpoints, ignore_errors=True)
        write_json(mark, expected)
        yield checkpoints
        if not keep:
            shutil.rmtree(checkpoints)
        for leftover in folder.glob(".*.partial.*"):
            leftover.unlink()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise PulsarfitError(
            f"Another run is writing to {folder}; wait for it, or choose another --out."
        ) from error
    except OSError as error:
        raise PulsarfitError(
            f"Cannot write to {folder}: {error.strerror}. Choose another --out."
        ) from error
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / ".lock").unlink()
        lock.release()
