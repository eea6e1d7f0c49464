"""Rank-normalised R-hat and bulk ESS (Vehtari et al. 2021), for circles and for several modes."""

from collections.abc import Mapping

import numpy as np

from pulsarfit.compute.arviz_bridge import effective_draws, r_hat

R_HAT_LIMIT = 1.01
ESS_LIMIT = 400
DIVERGENCE_LIMIT = 0.01
# Modes with at least this weight must converge on their own, as well as in the mixture.
MODE_WEIGHT = 0.1
_FEWEST_DRAWS = 8


def unwrapped(values: np.ndarray, turn: float) -> np.ndarray:
    """Circular values cut at their widest gap, so that ranks and quantiles make sense."""
    ordered = np.sort(values.ravel() % turn)
    cut = ordered[(np.argmax(np.diff(ordered, append=ordered[0] + turn)) + 1) % len(ordered)]
    line = (values % turn - cut) % turn + cut
    return line - turn * np.floor(np.median(line) / turn)


def r_hat_and_ess(chains: np.ndarray) -> tuple[float, float]:
    """For chains as rows. Chains too short, too still or not finite fail both."""
    if chains.shape[1] < _FEWEST_DRAWS or not chains.std(axis=1).max() > 0:
        return np.inf, 0.0
    return np.nan_to_num(r_hat(chains), nan=np.inf), np.nan_to_num(effective_draws(chains))


def within_mode(chains: np.ndarray, member: np.ndarray) -> tuple[float, float]:
    """The same for each chain's draws in one mode, cut to the length of the shortest."""
    length = member.sum(axis=1).min()
    return r_hat_and_ess(
        np.array([chain[own][:length] for chain, own in zip(chains, member, strict=True)])
    )


def mixing_faults(
    key_draws: Mapping[str, np.ndarray], mode: np.ndarray, diverging: np.ndarray
) -> list[str]:
    """Why these chains have not converged; empty if they have."""
    weights = np.bincount(mode.ravel()) / mode.size
    parts, faults = {"": np.ones(mode.shape, bool)}, []
    for k in np.flatnonzero(weights >= MODE_WEIGHT) if len(weights) > 1 else ():
        if (mode == k).sum(axis=1).min() < _FEWEST_DRAWS:
            faults.append(f"a chain all but missed mode {k + 1}")
        else:
            parts[f" in mode {k + 1}"] = mode == k
    scores = {
        name + where: within_mode(chains, member)
        for where, member in parts.items()
        for name, chains in key_draws.items()
    }
    worst = max(scores, key=lambda name: scores[name][0])
    if not scores[worst][0] < R_HAT_LIMIT:
        faults.append(f"R-hat is {scores[worst][0]:.3f} for {worst} (needs < {R_HAT_LIMIT})")
    worst = min(scores, key=lambda name: scores[name][1])
    if not scores[worst][1] > ESS_LIMIT:
        faults.append(f"ESS is {scores[worst][1]:.0f} for {worst} (needs > {ESS_LIMIT})")
    if diverging.mean() >= DIVERGENCE_LIMIT:
        faults.append(
            f"{diverging.mean():.1%} of transitions diverged (needs < {DIVERGENCE_LIMIT:.0%})"
        )
    return faults


def largest_gap(first: np.ndarray, second: np.ndarray) -> float:
    """The largest gap between two samples' cumulative distributions."""
    both = np.concatenate([first.ravel(), second.ravel()])
    one, two = (
        np.searchsorted(np.sort(x.ravel()), both, "right") / x.size for x in (first, second)
    )
    return float(np.abs(one - two).max())
