"""One point to stand for a posterior: the summit above the bulk of its draws."""

import numpy as np

from pulsarfit.sampler.search.bfgs import bfgs, start_bfgs
from pulsarfit.sampler.target import Target

_STARTS = 6
_MOST_COMPARED = 250
# A coordinate that the ascent cannot mend counts this many times over in choosing its start.
_HELD_WEIGHT = 4


def best_fit(target: Target, draws: np.ndarray, held: tuple[str, ...] = ()) -> np.ndarray:
    """Ascends from the most central draws, since the highest may be on a peak of little weight.

    The parameters that are `held` keep the values of those draws.
    """
    draws, stays = draws[:: 1 + len(draws) // _MOST_COMPARED], target.space.among(held)
    offsets = target.space.wrap(draws[:, None] - draws) * np.where(stays, _HELD_WEIGHT, 1)
    distances = np.linalg.norm(offsets, axis=-1)
    central = draws[np.argsort(np.median(distances, axis=1), kind="stable")[:_STARTS]]

    def on_own_scales(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # The density on the priors' own scales. The sampler's coordinates add a pull away from
        # the bounds, of which a trace stays to keep them finite.
        value, gradient = target.gradient(points)
        pull = 0.99 * points * target.space.bounded
        return value + (pull * points).sum(axis=1) / 2, (gradient + pull) * ~stays

    return bfgs(on_own_scales, start_bfgs(on_own_scales, central), 300).best(1).points[0]
