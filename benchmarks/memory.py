"""Peak memory of large maps, of a large event file, and of ten times the bins, points or draws."""

import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits
from fits import print_table
from measure import run_python

GRADIENT = """
import numpy as np, pulsarfit
from measure import best_time
from pulsarfit.posterior.problem import build_problem
from pulsarfit.sampler.target import Target
config = pulsarfit.Config(pulsarfit.Model("extended", line_points={points}), max_bins={bins})
observation = pulsarfit.load(events=r"{events}", bins={bins}, period=0.1, pdot=1e-14)
target = Target(build_problem(observation, config))
points = target.space.draw(np.random.default_rng(0), 96)
print(best_time(lambda: target.gradient(points)) / 96)
"""
DRAWS = """
import time, pulsarfit
start = time.perf_counter()
pulsarfit.fit("example", effort=0.02, budget=1, draws={draws}, progress=False, prior_only=True)
print(time.perf_counter() - start)
"""


def write_events(path: Path, count: int) -> None:
    """Simulated photons, in rows as wide as those of an FT1 file."""
    rng = np.random.default_rng(0)
    columns = [
        fits.Column("ENERGY", "E", "MeV", array=100 / rng.uniform(1e-3, 1, count)),
        fits.Column("PULSE_PHASE", "D", array=rng.random(count)),
        fits.Column("MODEL_WEIGHT", "E", array=rng.random(count)),
        fits.Column("OTHERS", "32E"),
    ]
    fits.BinTableHDU.from_columns(columns, name="EVENTS").writeto(path)


def main() -> None:
    from pulsarfit.data.example import PHOTONS, example_file

    rows, here = [], str(Path(__file__).parent)
    for n_lambda in (400, 4000):
        run = run_python(
            "-c",
            f"import pulsarfit; pulsarfit.sky_map('OP1', n_lambda={n_lambda}, n_chi=400, "
            "n_longitude=400)",
        )
        rows.append(
            [f"Soft map of OP1, {n_lambda} × 400 × 400 rays", f"{run.seconds:.0f} s", run.peak_gb]
        )
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory starts from its parent's.
        path = Path(folder) / "events.fits"
        run_python("-c", f"import memory; memory.write_events(r'{path}', 10**7)", PYTHONPATH=here)
        run = run_python("-m", "pulsarfit", "inspect", "--events", path)
        rows.append(
            ["Load and bin ten million simulated photons", f"{run.seconds:.0f} s", run.peak_gb]
        )
    for bins, points in ((100, 32), (1000, 32), (100, 320)):
        run = run_python(
            "-c",
            GRADIENT.format(bins=bins, points=points, events=example_file(PHOTONS)),
            PYTHONPATH=here,
        )
        rows.append(
            [
                f"One gradient, {bins} bins and {points} points",
                f"{float(run.output) * 1e3:.2f} ms",
                run.peak_gb,
            ]
        )
    for draws in (100, 1000):
        run = run_python("-c", DRAWS.format(draws=draws))
        rows.append(
            [
                f"A small prior-only fit, {draws} draws a block",
                f"{float(run.output):.0f} s",
                run.peak_gb,
            ]
        )
    print_table(["Work", "Time", "Peak memory, GB"], [[*row[:2], f"{row[2]:.2f}"] for row in rows])


if __name__ == "__main__":
    main()
