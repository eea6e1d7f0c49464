"""Whether a finer grid would change the posterior, by reweighting its draws."""

from dataclasses import replace
from typing import Any

import numpy as np

from pulsarfit.compute.traces import Static
from pulsarfit.posterior.problem import Problem
from pulsarfit.sampler.target import Target

_DRAWS = 1000
# Beyond this gap, or with fewer effective draws than this share, the resolution matters.
GAP_LIMIT, EFFICIENCY_LIMIT = 0.1, 0.2


def resolution_check(
    problem: Problem, points: np.ndarray, log_density: np.ndarray
) -> dict[str, Any] | None:
    """None for a model with nothing finer. `log_density` is the fit's own, at these rows."""
    held = problem.forward.emission
    if (emission := held.value.finer()) is None:
        return None
    finer = Static(emission, emission.signature)
    if finer.signature is None:
        finer.key = f"finer {held.key}"
    target = Target(replace(problem, forward=replace(problem.forward, emission=finer)))
    rows = slice(None, None, max(len(points) // _DRAWS, 1))
    points = points[rows]
    change = np.nan_to_num(target.log_density(points) - log_density[rows], neginf=-1e9)
    weight = np.exp(change - np.logaddexp.reduce(change))
    gaps = np.abs(np.cumsum(weight[np.argsort(points, axis=0)] - 1 / len(points), axis=0)).max(0)
    efficiency = 1 / (len(points) * weight @ weight)
    return {
        "adequate": gaps.max() < GAP_LIMIT and efficiency > EFFICIENCY_LIMIT,
        "efficiency": efficiency,
        "largest_gap": gaps.max(),
        "parameter": problem.space.names[gaps.argmax()],
        "log_evidence_change": np.logaddexp.reduce(change) - np.log(len(points)),
    }


def resolution_warnings(check: dict[str, Any] | None) -> list[str]:
    if check is None or check["adequate"]:
        return []
    return [
        f"The resolution is too coarse: doubling it opens a gap of {check['largest_gap']:.2f} in "
        f"{check['parameter']}, and leaves {check['efficiency']:.0%} of the draws effective. "
        "Fit again with --fine."
    ]
