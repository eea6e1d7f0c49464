"""The evidence, by bridge sampling between the posterior and the mixture (Meng & Wong 1996)."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

_BATCHES_A_CHAIN = 4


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


def log_evidence(at_draws: np.ndarray, at_proposals: np.ndarray) -> tuple[float, float]:
    """ln Z and its Monte Carlo standard error, by batch means. Axes are (iteration, chain, ...).

    All chains share one mixture, so this error says nothing of what that mixture has missed.
    """
    batches = [
        bridge(at_draws[rows, chain], at_proposals[rows, chain])
        for rows in np.array_split(np.arange(len(at_draws)), _BATCHES_A_CHAIN)
        for chain in range(at_draws.shape[1])
    ]
    finite = [x for x in batches if np.isfinite(x)]
    error = np.std(finite, ddof=1) / np.sqrt(len(finite)) if len(finite) > 1 else np.inf
    return bridge(at_draws, at_proposals), float(error)
