"""The evidence, by bridge sampling between the posterior and the mixture (Meng & Wong 1996)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit


def bridge(at_draws: np.ndarray, at_proposals: np.ndarray) -> float:
    """ln Z, from ln(posterior / mixture) at draws from each. The mixture must predate them.

    A draw that no proposal can reach has +∞, and a proposal that failed has −∞.
    """
    draws, proposals = at_draws.ravel(), at_proposals.ravel()
    finite = np.concatenate([draws[np.isfinite(draws)], proposals[np.isfinite(proposals)]])
    if not len(finite):
        return np.nan
    low, high = finite.min() - 50, finite.max() + 50
    draws, proposals = np.clip(draws, low, high), np.clip(proposals, low, high)
    odds = np.log(len(draws) / len(proposals))

    def imbalance(log_z: float) -> float:
        return expit(proposals - log_z + odds).sum() - expit(log_z - odds - draws).sum()

    return brentq(imbalance, low - 50, high + 50)


def log_evidence(
    at_draws: np.ndarray, at_proposals: np.ndarray, searches: Sequence[float]
) -> tuple[float, float]:
    """ln Z, and its error from the scatter among chains (the second axis) and among `searches`.

    Kernel share one mixture, so only the searches' own estimates show what a mixture can miss.
    """
    groups = np.array_split(np.arange(at_draws.shape[1]), min(8, at_draws.shape[1]))
    parts = [bridge(at_draws[:, group], at_proposals[:, group]) for group in groups]
    return bridge(at_draws, at_proposals), math.hypot(_error(parts), _error(searches))


def _error(estimates: Sequence[float]) -> float:
    """That of their mean. Estimates that failed are left out."""
    finite = [x for x in estimates if np.isfinite(x)]
    return float(np.std(finite, ddof=1) / np.sqrt(len(finite))) if len(finite) > 1 else 0.0
