"""Oversized files are read or refused, and large fits end, under caps on time and memory."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from fits import print_table
from measure import best_time, run_python

import pulsarfit

SECONDS, GB = 20, 1.0
INSPECT = """
import signal, pulsarfit
signal.alarm({seconds})
try:
    print(pulsarfit.load({option}=r"{path}") and "read")
except pulsarfit.PulsarfitError:
    print("refused")
"""
ECSV = "# %ECSV 1.0\n# ---\n# datatype:\n"


def texts(name: str) -> str:
    """Of 49 MB, but for the first."""
    column = "# - {{name: {}, datatype: float64}}\n".format
    if name == "a heading with 100,000 spaces":
        return "pha" + " " * 100_000 + "se,counts\n" + "0.1,3\n" * 10
    if name == "ECSV rows":
        head = ECSV + "".join(map(column, ("phase", "counts", "errors"))) + "phase counts errors\n"
        return head + "".join(
            f"{k / 1.2e6:.12f} 120.000000000 11.00000000\n" for k in range(1_200_000)
        )
    if name == "ECSV columns":
        return ECSV + "".join(column(f"c{k}") for k in range(1_200_000))
    return "F0 10\n" + "JUMP -f L 0\n" * 4_000_000


def files() -> list[list[str]]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("a heading with 100,000 spaces", "ECSV rows", "ECSV columns", ".par lines"):
            path, option = Path(folder) / "input", "par" if "par" in name else "lightcurve"
            # In a process of its own, since a child's peak memory starts from its parent's.
            write = f"import large_inputs as m; open(r'{path}', 'w').write(m.texts({name!r}))"
            subprocess.run([sys.executable, "-c", write], cwd=Path(__file__).parent, check=True)
            run = run_python("-c", INSPECT.format(seconds=SECONDS, option=option, path=path))
            if run.peak_gb > GB:
                raise SystemExit(f"{name} took {run.peak_gb:.2f} GB")
            rows.append([name, f"{run.output.strip()}, {run.seconds:.0f} s, {run.peak_gb:.2f} GB"])
    return rows


def simulated(bins: int, bands: int, points: int) -> pulsarfit.Observation:
    rng, phase, edges = (
        np.random.default_rng(0),
        np.arange(bins) / bins,
        np.geomspace(100, 1e5, bands + 1),
    )
    pulse = 1 + 5 * np.exp(20 * (np.cos(4 * np.pi * phase) - 1))
    counts = rng.poisson(2e4 / (bins * bands) * pulse, (bands, bins))
    curves = [
        pulsarfit.LightCurve(*edges[k : k + 2], row, row**0.5) for k, row in enumerate(counts)
    ]
    energy, unknown = np.geomspace(2e-3, 1e4, points), np.full(points, np.nan)
    nufnu = 1e-12 * energy**0.4 * np.exp(-energy / 3e3)
    sed = pulsarfit.SED(
        unknown, unknown, energy, nufnu, nufnu / 10, unknown, unknown, np.array("point")
    )
    data_set = pulsarfit.DataSet("simulated", tuple(curves))
    return pulsarfit.Observation("simulated", 0.03, 4e-13, None, (data_set,), sed, simulated=True)


def fits() -> list[list[str]]:
    from pulsarfit.posterior.problem import build_problem
    from pulsarfit.sampler.target import Target

    rows = []
    for size in ((100, 4, 8), (19_997, 4, 8), (100, 4, 109), (100, 32, 500)):
        target = Target(
            build_problem(observation := simulated(*size), pulsarfit.Config("extended"))
        )
        points = target.space.draw(np.random.default_rng(0), 96)
        gradient = best_time(lambda: target.gradient(points)) / 96  # noqa: B023
        start = time.perf_counter()
        pulsarfit.fit(observation, model="extended", quick=True, effort=0.1, progress=False)
        took = f"{gradient * 1e3:.2f} ms a gradient, {time.perf_counter() - start:.0f} s"
        rows.append(["Simulated: {:,} bins, {} bands, {} points".format(*size), took])
    return rows


if __name__ == "__main__":
    parts = {"files": files, "fits": fits}
    print_table(
        ["Input", "Outcome"], [row for name in sys.argv[1:] or parts for row in parts[name]()]
    )
