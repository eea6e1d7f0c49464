"""`pulsarfit.survey`: many pulsars, on a Dask cluster whose workers need no shared disk."""

import json
import logging
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from astropy.table import Table

from pulsarfit import __version__
from pulsarfit.data import archive
from pulsarfit.data.catalogue import load_catalogue_entry
from pulsarfit.data.names import catalogue_names, resolve
from pulsarfit.data.observation import Observation
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike, together, write_bytes, write_json
from pulsarfit.fitting import fit
from pulsarfit.inference.config import Config
from pulsarfit.inference.priors import resolve_priors
from pulsarfit.inference.progress import progress_bars
from pulsarfit.parameters import parameters_of
from pulsarfit.results.population import SURVEY_FILES, Row, row_of, write_survey
from pulsarfit.run_folder import claimed, finished_rows
from pulsarfit.runtime import core_count


def survey(
    pulsars: Sequence[str | Observation] | None = None,
    config: Config | PathLike | None = None,
    *,
    out: PathLike,
    scheduler: str | None = None,
    workers: int | None = None,
    reports: bool = True,
    force: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Table:
    """Fit all of 3PC, or these pulsars. Run again, it fits only those that have no result yet."""
    config = Config.of(config).updated(**settings)
    resolve_priors(parameters_of(config.model.name, config.model.regions), config.priors)
    sources = _by_name(pulsars or catalogue_names())
    if any(isinstance(source, str) for source in sources.values()):
        archive.locate(archive.CATALOGUE)  # Offline, fail once here and not for every pulsar.
    folder, fingerprint = Path(out), json.dumps([__version__, config.to_dict()], sort_keys=True)
    with claimed(folder, fingerprint, force, SURVEY_FILES, keep=True) as checkpoints:
        rows = {path.stem: row for path, row in finished_rows(checkpoints).items()}
        waiting = {name: source for name, source in sources.items() if name not in rows}
        with progress_bars(progress) as bars:
            tick = bars(f"Fitting {len(waiting)} of {len(sources)} pulsars")
            for name, row, files in _fits(waiting, config, reports, scheduler, workers):
                with together():
                    for file, content in files.items():
                        write_bytes(folder / "pulsars" / name / file, content)
                if row["status"] != "failed":
                    write_json(checkpoints / "rows" / f"{name}.json", row)
                rows[name] = row
                tick(1 / len(waiting))
        with together():
            return write_survey(folder, [rows[name] for name in sorted(rows)], config.to_dict())


def _by_name(pulsars: Sequence[str | Observation]) -> dict[str, str | Observation]:
    sources: dict[str, str | Observation] = {}
    for source in pulsars:
        name = resolve(source) if isinstance(source, str) else source.name
        if not re.fullmatch(r"\w[\w +.-]*", name) or (
            name in sources and not isinstance(source, str)
        ):
            raise PulsarfitError(
                f"'{name}' cannot name a folder of its own; "
                "give each pulsar a plain, distinct name."
            )
        sources[name] = source
    return sources


def _fit_one(
    observation: Observation, config: Config, reports: bool
) -> tuple[Row, dict[str, bytes]]:
    """On a worker: the data arrive with the task, and the files go back with the answer."""
    os.environ.setdefault("PULSARFIT_THREADS", "1")
    result = fit(observation, config, progress=False)
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder, report=reports)
        return row_of(result), {
            path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())
        }


def _fits(
    waiting: dict[str, str | Observation],
    config: Config,
    reports: bool,
    scheduler: str | None,
    workers: int | None,
) -> Iterator[tuple[str, Row, dict[str, bytes]]]:
    def failure(name: str, error: BaseException) -> tuple[str, Row, dict[str, bytes]]:
        return (
            name,
            {
                "name": name,
                "status": "failed",
                "error": " ".join(f"{type(error).__name__}: {error}".split()),
            },
            {},
        )

    if not waiting:
        return
    with _client(scheduler, min(workers or core_count(), len(waiting))) as client:
        from distributed import as_completed

        names, finishing = {}, as_completed(loop=client.loop)
        for name, source in waiting.items():
            try:
                observation = load_catalogue_entry(source) if isinstance(source, str) else source
            except PulsarfitError as error:
                yield failure(name, error)
                continue
            future = client.submit(_fit_one, observation, config, reports, pure=False)
            names[future.key] = name
            finishing.add(future)
        for future in finishing:
            try:
                row, files = future.result()
            except (
                Exception
            ) as error:  # One pulsar's fault, of whatever kind, must not end the rest.
                yield failure(names[future.key], error)
            else:
                yield names[future.key], row, files
            future.release()


@contextmanager
def _client(scheduler: str | None, workers: int) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise PulsarfitError(
            "A survey needs Dask; install it with: pip install 'dask[distributed]'"
        ) from error
    if workers < 1:
        raise PulsarfitError(f"{workers} workers were asked for; give at least 1.")
    if scheduler is None:
        local = {
            "host": "127.0.0.1",
            "dashboard_address": None,
            "silence_logs": logging.ERROR,
            "memory_limit": 0,
        }
        with (
            LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster,
            Client(cluster) as client,
        ):  # type: ignore[arg-type]
            yield client
        return
    try:
        client = Client(scheduler, timeout=15)
    except (OSError, ValueError) as error:
        raise PulsarfitError(
            f"No Dask scheduler answers at {scheduler}; check the address, or leave it out."
        ) from error
    with client:
        yield client
