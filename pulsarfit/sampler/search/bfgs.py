"""BFGS from many starts in step, so that each iteration is one call of the compiled gradient.

The inverse-Hessian form, with backtracking (Nocedal & Wright 2006, chapters 3 and 6).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Gradient = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_LONGEST_STEP = 0.7
_SETTLED_GAIN = 2e-3


class Ascents(NamedTuple):
    """`covariance` is BFGS's estimate of the inverse Hessian; `damping` scales the next step."""

    points: np.ndarray  # (start, coordinate)
    value: np.ndarray  # (start,)
    slope: np.ndarray  # (start, coordinate)
    covariance: np.ndarray  # (start, coordinate, coordinate)
    damping: np.ndarray  # (start,)

    def take(self, index: np.ndarray) -> "Ascents":
        return Ascents(*(array[index] for array in self))

    def best(self, count: int) -> "Ascents":
        return self.take(np.argsort(-self.value, kind="stable")[:count])


def start_bfgs(gradient: Gradient, points: np.ndarray) -> Ascents:
    value, slope = gradient(points)
    size = 1 / (1 + np.linalg.norm(slope, axis=1) / 20)
    covariance = 0.1 * size[:, None, None] * np.eye(points.shape[1])
    return Ascents(points, value, slope, covariance, np.ones(len(points)))


def bfgs(
    gradient: Gradient, ascents: Ascents, iterations: int, pull: np.ndarray | None = None
) -> Ascents:
    """Each iteration tries one step: a gain is kept, a loss shortens the next try.

    A `pull` on each ascent is added to the slope that it follows, but not to what is returned.
    """
    points, value, slope, covariance, damping = (array.copy() for array in ascents)
    if pull is None:
        pull = np.zeros_like(points)
    else:
        damping[:] = 1
    for _ in range(iterations):
        direction = np.einsum("nij,nj->ni", covariance, slope + pull)
        gain = np.einsum("ni,ni->n", direction, slope + pull)
        active = np.flatnonzero((gain > _SETTLED_GAIN) & (damping > 1e-7))
        if not len(active):
            break
        length = np.minimum(
            damping[active], _LONGEST_STEP / np.linalg.norm(direction[active], axis=1)
        )
        step, promised = length[:, None] * direction[active], length * gain[active]
        new_value, new_slope = gradient(points[active] + step)

        rise = new_value - value[active] + np.einsum("ni,ni->n", pull[active], step)
        kept = rise > 1e-4 * promised
        summit = promised / np.maximum(2 * (promised - rise), promised)
        damping[active] = np.where(
            kept, np.minimum(1, 4 * length), length * np.clip(summit, 0.1, 0.5)
        )

        moved, step = active[kept], step[kept]
        covariance[moved] = _updated(covariance[moved], step, slope[moved] - new_slope[kept])
        points[moved] += step
        value[moved], slope[moved] = new_value[kept], new_slope[kept]
    return Ascents(points, value, slope, covariance, damping)


def _updated(covariance: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The BFGS update; where the density curved the wrong way, a longer stride instead."""
    curvature = np.einsum("ni,ni->n", step, change)
    concave = curvature > 1e-10
    inverse = (concave / np.where(concave, curvature, 1))[:, None]
    pulled = np.einsum("nij,nj->ni", covariance, change)
    along = (1 + inverse * np.einsum("ni,ni->n", change, pulled)[:, None]) * step / 2 - pulled
    half = (inverse * along)[:, :, None] * step[:, None, :]
    return covariance * np.where(concave, 1, 1.5)[:, None, None] + half + half.transpose(0, 2, 1)
