"""The cache of compiled code, which outlives the process."""

import json
import zlib
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

from pulsarfit.errors import PulsarfitError
from pulsarfit.files import cache_folder, write_json

_ZSTANDARD = b"\x28\xb5\x2f\xfd"


@cache
def keep_compilations() -> None:
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    folder = cache_folder() / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # A read-only home costs compile time, nothing else.
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    compilation_cache.reset_cache()
    _discard_damaged_entries(folder)


def _discard_damaged_entries(folder: Path) -> None:
    """JAX warns of an entry that it cannot read and compiles again, but never replaces it.

    Each entry is checked once, and again whenever it has changed.
    """
    ledger = folder / "checked.json"
    checked = {}
    with suppress(OSError, ValueError, TypeError):
        checked = dict(json.loads(ledger.read_text()))
    sound = {}
    for entry in folder.glob("*-cache"):
        with suppress(OSError):
            status = entry.stat()
            stamp = [status.st_size, status.st_mtime_ns]
            if checked.get(entry.name) == stamp or _unpacks(entry.read_bytes()):
                sound[entry.name] = stamp
            else:
                entry.unlink()
    if sound != checked:
        with suppress(PulsarfitError):
            write_json(ledger, sound)


def _unpacks(content: bytes) -> bool:
    try:
        if content.startswith(_ZSTANDARD):  # JAX prefers this where it is installed.
            return bool(import_module("zstandard").ZstdDecompressor().decompress(content))
        return bool(zlib.decompress(content))
    except Exception:  # Each library has errors of its own.
        return False
