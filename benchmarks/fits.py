"""Fits shared by the validation scripts: one to a core, and kept, so that a script resumes.

They go under `results/benchmarks`, or `PULSARFIT_BENCHMARKS`. Delete that folder to measure afresh.
"""

import json
import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from astropy.table import Table

import pulsarfit
from pulsarfit.compute.runtime import core_count
from pulsarfit.files import atomic

FOLDER = Path(os.environ.get("PULSARFIT_BENCHMARKS", "results/benchmarks"))
TABLES = FOLDER / "rows"


class Job(NamedTuple):
    """`source` is a catalogue name or an observation."""

    label: str
    source: Any
    settings: dict[str, Any]


class KeptRows(dict[str, dict[str, Any]]):
    """A long script's finished rows, by first column."""

    def __init__(self, name: str) -> None:
        self.path = TABLES / f"{name}.ecsv"
        self._read()

    def _read(self) -> None:
        if self.path.exists():
            self.update({row[0]: dict(row) for row in Table.read(self.path)})

    def keep(self, row: dict[str, Any]) -> None:
        self._read()  # Another process may have added some.
        self[next(iter(row.values()))] = row
        TABLES.mkdir(parents=True, exist_ok=True)
        with atomic(self.path) as scratch:
            Table(list(self.values())).write(scratch, format="ascii.ecsv", overwrite=True)


def default_fit(name: str, seed: int = 0, model: str = "sheet") -> Job:
    return Job(f"{name}-{model}-seed{seed}", name, {"seed": seed, "model": model})


def run_one(job: Job) -> None:
    if (FOLDER / job.label / "summary.json").exists():
        return
    os.environ["PULSARFIT_THREADS"] = "1"
    start = time.perf_counter()
    result = pulsarfit.fit(job.source, progress=False, **job.settings)
    result.save(FOLDER / job.label, report=False)
    print(
        f"{job.label}: {time.perf_counter() - start:.0f} s. {result.summary()['verdict']}",
        flush=True,
    )


def finished(jobs: Sequence[Job]) -> Iterator[Job]:
    """Each job, as soon as it is done."""
    with ProcessPoolExecutor(core_count(), mp_context=get_context("spawn")) as pool:
        running = {pool.submit(run_one, job): job for job in jobs}
        for done in as_completed(running):
            done.result()
            yield running[done]


def run_all(jobs: Sequence[Job]) -> list[dict[str, Any]]:
    """The jobs' summaries."""
    list(finished(jobs))
    return [summary_of(job) for job in jobs]


def summary_of(job: Job) -> dict[str, Any]:
    return json.loads((FOLDER / job.label / "summary.json").read_text())


def draws(job: Job, name: str) -> Any:
    return pulsarfit.load_result(FOLDER / job.label).posterior[name].values.ravel()


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
