"""The evidence where parts are interchangeable, however many of their labellings were found.

With G the symmetries and q the proposal, r(x) = q(x) / Σ_g q(gx) shares each orbit out among its
points, and gives nothing to those that the sampler cannot reach. So Z = ∫ p(x) n(x) r(x) dx, where
n(x) counts the points of the orbit that lie inside the prior.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pulsarfit.parameters.space import Space
from pulsarfit.sampler.hints import Symmetry

_MOST_POINTS = 2000


def log_multiplicity(
    space: Space,
    log_proposal: Callable[[np.ndarray], np.ndarray],
    symmetries: Sequence[Symmetry],
    draws: np.ndarray,
) -> float:
    """What to add to the log-evidence of the ground that these posterior draws cover."""
    if not symmetries:
        return 0.0
    draws = draws[:: 1 + len(draws) // _MOST_POINTS]
    logs = np.full((1 + len(symmetries), len(draws)), -np.inf)
    for row, images in zip(
        logs, [draws, *(space.changed(draws, g) for g in symmetries)], strict=True
    ):
        inside = np.isfinite(images).all(axis=1)
        if inside.any():
            row[inside] = log_proposal(space.wrap(images[inside]))
    share = np.exp(logs[0] - np.logaddexp.reduce(logs))
    return float(np.log(np.mean(np.isfinite(logs).sum(axis=0) * share)))
