"""Where files go, and how they are written so that none is ever left half done."""

import json
import math
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from pulsarfit.errors import PulsarfitError

PathLike = str | os.PathLike[str]


def cache_folder() -> Path:
    """Home of downloads and compiled code: `PULSARFIT_CACHE`, or the user's cache."""
    return Path(os.environ.get("PULSARFIT_CACHE") or user_cache_path("pulsarfit"))


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it is whole and on disk."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex[:8]}.partial.{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise PulsarfitError(
            f"Cannot write {target}: {error.strerror or error}. "
            "Free some space or choose another place, then run the same command again."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def plain(value: Any) -> Any:
    """A copy made of JSON's own types, with null for numbers that are not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def write_json(path: PathLike, content: Any) -> None:
    write_bytes(path, (json.dumps(plain(content), indent=1) + "\n").encode())
