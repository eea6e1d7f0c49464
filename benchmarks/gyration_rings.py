"""Pulses at 1 keV as fits work them out, against `gyrations` = 32, for draws from the prior."""

import jax
import numpy as np
from fits import print_table

import pulsarfit
from pulsarfit.models.base import Grid
from pulsarfit.posterior.problem import build_problem

BAND, GRID = pulsarfit.Bands(np.array([0.9e-3, 1.1e-3]), np.eye(1)), Grid((0,), (True,), 1, 100)
# The period and the surface field of three kinds of pulsar.
TIMING = [(0.033, 12.9), (0.1, 12.3), (0.003, 8.5)]


def pulses(name: str, gyrations: int) -> np.ndarray:
    """Of the primaries alone, and then of pairs that outshine them."""
    config = pulsarfit.Config(pulsarfit.Model(name, pairs=True, gyrations=gyrations))
    space, model = build_problem(pulsarfit.load("example"), config).space, config.emission
    pulse = jax.jit(lambda x: model.observe(x, model.emit(x, BAND), GRID, 0.0)[0][0])
    draws = [
        space.values(point, np)
        | dict(zip(("period", "log10_b_surface"), TIMING[k % 3], strict=True))
        for k, point in enumerate(space.draw(np.random.default_rng(0), 60))
    ]
    return np.array([[pulse(x | {"log10_pair_power": p}) for x in draws] for p in (-12.0, 2.0)])


def main() -> None:
    rows = []
    for name in ("sheet", "extended"):
        exact = pulses(name, 32)
        for count in (4, 8):
            miss = 100 * np.abs(pulses(name, count) - exact).max(axis=2) / exact.max(axis=2)
            cells = [", ".join(f"{x:.1f}" for x in np.percentile(one, [50, 90])) for one in miss]
            rows.append([f"`{name}`", count, *cells])
    print_table(["Model", "`gyrations`", "Primaries: median, 90%", "Pairs"], rows)


if __name__ == "__main__":
    main()
