"""The components' coordinates: the sampler's, squeezed part of the way back into bounds.

The sampler's put each bound at infinity, which bends the posterior sharply as it nears one.
In the parameters themselves it is flat, but cut off square. Between the two it is neither.
"""

import numpy as np
from scipy.special import erf, erfinv

from pulsarfit.parameters.space import Space

# At 1 the default priors would be uniform; at infinity, normal.
_GIVE = 1.25
_BOUND = _GIVE * np.sqrt(np.pi / 2)


def squeezed(space: Space, points: np.ndarray) -> np.ndarray:
    return np.where(space.bounded, _BOUND * erf(points / (_GIVE * np.sqrt(2))), points)


def log_rates(space: Space, points: np.ndarray) -> np.ndarray:
    """The logarithm of each squeezed coordinate's derivative."""
    return -(space.bounded * points**2) / (2 * _GIVE**2)


def released(space: Space, places: np.ndarray) -> np.ndarray:
    """The inverse of `squeezed`. Places beyond a bound go to just within it."""
    within = np.clip(places / _BOUND, -1 + 1e-5, 1 - 1e-5)
    return np.where(space.bounded, _GIVE * np.sqrt(2) * erfinv(within), places)


def overshoot(space: Space, places: np.ndarray) -> np.ndarray:
    """How far each place is beyond its nearest bound; negative if it is within them all."""
    return np.where(space.bounded, np.abs(places) - _BOUND * (1 - 1e-5), -np.inf).max(axis=-1)
