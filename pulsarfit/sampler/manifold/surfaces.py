"""Quadratic surfaces, fitted to the slopes of the posterior's manifold and not to its heights.

Each point gives one height, blurred by its thickness, but a sharp slope along every axis.
"""

from typing import Any

import numpy as np

# The curvature is held towards none by as much as this many points would give.
_FLAT_POINTS = 3.0
# A precision on the heights, which keeps slopes small where the data say little.
_RESTRAINT = 10.0
# Slopes run wild where the manifold stands upright. A point counts half at this times the median.
_STEEP = 2.0


def fitted_surface(
    terms: np.ndarray, rates: np.ndarray, along: np.ndarray, across: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The linear part and the `curvature` of a surface of heights that keeps the features level.

    Each term depends on one coordinate alone, with the derivative `rates`. `along` and `across`
    are the features' derivatives by those coordinates and by the heights.
    """
    count, turned = terms.shape[1], across.swapaxes(1, 2)
    stiffness = turned @ across + _RESTRAINT * np.eye(across.shape[2])
    slopes = -np.linalg.solve(stiffness, turned @ along)
    steepness = (slopes**2).sum(axis=(1, 2)) + 1e-12
    share = share / (1 + (steepness / (_STEEP * np.median(steepness))) ** 2)

    # The slope along each coordinate is a linear fit of its own.
    centred = terms - share @ terms / share.sum()
    design = np.column_stack([np.ones(len(terms)), centred])
    weight = share[:, None] * rates**2
    normal = np.tensordot(weight, design[:, :, None] * design[:, None], (0, 0))
    spread = (share * centred.T) @ centred / share.sum() + 1e-6 * np.eye(count)
    normal[:, 1:, 1:] += _FLAT_POINTS * (weight.sum(axis=0) / share.sum())[:, None, None] * spread
    pulls = np.tensordot(share[:, None] * design, slopes * rates[:, None], (0, 0))
    second = np.linalg.solve(normal, pulls.transpose(2, 0, 1))[:, 1:].transpose(1, 2, 0)

    curvature = (second + second.T) / 4
    rest = slopes - quadratic_slopes(curvature, terms) * rates[:, None]
    return (np.tensordot(share, rest * rates[:, None], 1) / weight.sum(axis=0)).T, curvature


def quadratic_part(curvature: Any, terms: Any) -> Any:
    """The quadratic part of the heights, for rows of terms. `curvature` is term × height × term."""
    halves = _half_slopes(curvature, terms)
    if isinstance(halves, np.ndarray):
        return np.einsum("...ij,...j->...i", halves, terms)
    return (halves * terms[..., None, :]) @ np.ones(terms.shape[-1])


def quadratic_slopes(curvature: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The derivatives of `quadratic_part` (rows) by each term (columns), at each point."""
    return 2 * _half_slopes(curvature, terms)


def _half_slopes(curvature: Any, terms: Any) -> Any:
    *outer, heights, count = curvature.shape
    flat = terms @ curvature.reshape(*outer, heights * count)
    return flat.reshape(*terms.shape[:-1], heights, count)
