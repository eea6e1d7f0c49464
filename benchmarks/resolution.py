"""How much do the survey's best fits change when the line has eight times as many points?"""

import jax
import numpy as np
from astropy.table import Table
from fits import print_table

import pulsarfit
from pulsarfit.likelihood.linear import fit_curves
from pulsarfit.posterior.problem import Problem, build_problem

POINTS, FINE = (32, 64), 256


@jax.jit
def shapes_and_amplitudes(problem: Problem, values: dict[str, float]) -> tuple[jax.Array, ...]:
    term, shapes = problem.terms[0], problem.forward(values)[0].shapes
    return shapes, fit_curves(term.data, shapes, term.noise(values)).mean[: len(shapes)]


def changes(row: dict[str, float]) -> list[tuple[float, float]]:
    """For each of `POINTS`: the largest change over the peak, and the change's χ²."""
    observation, evaluated = pulsarfit.load(row["name"]), []
    for points in (*POINTS, FINE):
        config = pulsarfit.Config(pulsarfit.Model(line_points=points))
        problem = build_problem(observation, config)
        values = problem.space.fixed | {name: row[name] for name in problem.space.names}
        evaluated.append(jax.device_get(shapes_and_amplitudes(problem, values)))
    curves, amplitudes = zip(*evaluated, strict=True)
    binned = problem.terms[0].binned
    *coarse, fine = (amplitudes[0] * binned.used @ curve for curve in curves)
    variance = binned.used @ binned.sigma**2
    return [
        (np.abs(x - fine).max() / fine.max(), ((x - fine) ** 2 / variance).sum()) for x in coarse
    ]


def main() -> None:
    table = Table.read("data/survey_quick.ecsv")
    table = table[(table["bins"] == 100) & ~table["pdot"].mask]
    found = np.array([changes(row) for row in table])
    rows = [
        [points, label, *(f"{x:.2g}" for x in np.percentile(found[:, i, j] * scale, [50, 90, 100]))]
        for i, points in enumerate(POINTS)
        for j, (label, scale) in enumerate([("Largest, % of the peak", 100), ("χ²", 1)])
    ]
    print_table(["Points", f"Change, in {len(table)} pulsars", "Median", "90%", "Most"], rows)
    worst = np.argsort(-found[:, 0, 1])[:6]
    print(", ".join(f"{table['name'][k]} ({found[k, 0, 1]:.0f})" for k in worst))


if __name__ == "__main__":
    main()
