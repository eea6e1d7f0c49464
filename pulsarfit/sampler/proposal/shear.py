"""The coordinates in which NUTS moves within one component: a shear straightens its valley.

A few *pivot* parameters take up the stiffest directions. Each is measured from a surface over all
the others, which leaves volumes as they are. Only the surface's error then limits NUTS's step.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.linalg import qr
from scipy.special import erf

from pulsarfit.parameters.space import Space
from pulsarfit.sampler.proposal.features import Sample
from pulsarfit.sampler.proposal.surfaces import fitted_surface, quadratic_part, quadratic_slopes

_PIVOTS = 4


class Shear(NamedTuple):
    """`pivots` are rows of the identity. The rest give their surface over all the parameters."""

    pivots: np.ndarray  # (pivot, coordinate)
    linear: np.ndarray  # (coordinate, pivot)
    quadratic: np.ndarray  # (coordinate, pivot, coordinate)


def _terms(space: Space, centre: Any, offset: Any, xp: Any) -> Any:
    """The model is smooth in the parameters themselves, which level off towards their bounds."""
    level = erf if xp is np else jax.lax.erf
    rise = level((centre + offset) / np.sqrt(2)) - level(centre / np.sqrt(2))
    return xp.where(space.bounded, np.sqrt(np.pi / 2) * rise, offset)


def floor(space: Space, centre: Any, shear: Shear, offset: Any, xp: Any) -> Any:
    """The pivots' offsets on the valley's floor, for rows of offsets; 0 for other parameters."""
    terms = _terms(space, centre, offset, xp)
    return (terms @ shear.linear + quadratic_part(shear.quadratic, terms)) @ shear.pivots


def fitted_shear(
    space: Space, centre: np.ndarray, sample: Sample, share: np.ndarray
) -> tuple[Shear, np.ndarray]:
    """Also, at each point, the derivatives of the parameters by the straightened ones."""
    dimension = len(centre)
    count = min(_PIVOTS, (dimension + 1) // 2)
    # A pivot must keep its leverage beyond the points too, and near a bound it has none.
    leverage = np.exp(-np.average(sample.points**2, 0, share) * space.bounded)
    order = qr(np.tensordot(share, sample.jacobian, 1) * leverage, mode="r", pivoting=True)[1]
    chosen, rest = order[:count], order[count:]
    offset = space.wrap(sample.points - centre)
    terms = _terms(space, centre, offset, np)
    rates = np.where(space.bounded, np.exp(-((centre + offset) ** 2) / 2) + 1e-6, 1.0)
    slopes = sample.jacobian[..., rest], sample.jacobian[..., chosen]

    linear, quadratic = np.zeros((dimension, count)), np.zeros((dimension, count, dimension))
    linear[rest], curvature = fitted_surface(terms[:, rest], rates[:, rest], *slopes, share)
    quadratic[np.ix_(rest, np.arange(count), rest)] = curvature
    pivots = np.eye(dimension)[chosen]
    rise = (linear.T + quadratic_slopes(quadratic, terms)) * rates[:, None]
    return Shear(pivots, linear, quadratic), np.eye(dimension) + pivots.T @ rise


def metric_root(covariance: np.ndarray, slopes: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The geometric mean of the points' covariance and the inverse of the mean curvature.

    On a curved ridge the first is too wide and the second too narrow. It is scaled so that one
    step size roughly suits all components.
    """
    root = np.linalg.cholesky(covariance)
    pull = (np.sqrt(share / share.sum())[:, None, None] * slopes).reshape(-1, len(root)) @ root
    strength, axes = np.linalg.eigh(pull.T @ pull)
    strength = np.maximum(strength, 1)
    return root @ axes * (strength * strength.sum()) ** -0.25
