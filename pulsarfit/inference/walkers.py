"""The Markov kernel: jumps across the whole atlas, then a NUTS transition within one chart."""

from typing import NamedTuple

import jax
import numpy as np

from pulsarfit.inference import nuts
from pulsarfit.inference.atlas import Atlas
from pulsarfit.inference.features import Features
from pulsarfit.inference.projection import log_ratio_at, propose

# The tuning then settles where about 0.4% of transitions diverge; the limit is 1%.
_TARGET_ACCEPTANCE = 0.95
_DEPTH = 6
# One step size roughly suits all charts, so each leans on their mean as on this many transitions.
_POOLED = 20
_OFFERS_AT_ONCE = 2000


class Walk(NamedTuple):
    """Iterations along the first axis and walkers along the second.

    `log_ratio` is ln(posterior / atlas) where each iteration began, and `offered` the same at its
    proposals.
    """

    points: np.ndarray
    value: np.ndarray
    acceptance: np.ndarray
    steps: np.ndarray
    diverging: np.ndarray
    energy: np.ndarray
    chart: np.ndarray
    step_size: np.ndarray
    jumped: np.ndarray
    log_ratio: np.ndarray
    offered: np.ndarray


class Offers(NamedTuple):
    """Independent proposals and their ln(posterior / atlas), by iteration, walker and turn."""

    points: np.ndarray
    log_ratio: np.ndarray


def walk(
    features: Features,
    atlas: Atlas,
    rng: np.random.Generator,
    points: np.ndarray,
    iterations: int,
    offers: Offers | None = None,
    depth: int = _DEPTH,
) -> Walk:
    """Move every walker; each iteration first gives it its `offers`, if there are any."""
    target, beta, charts = features.target, features.beta, nuts.padded(atlas)
    on_device, count = jax.device_put(charts), len(points)
    offered = offers.log_ratio if offers else np.zeros((iterations, count, 0))

    value, slope = target.gradient(points, beta)
    history = []
    for iteration in range(iterations):
        log_ratio = log_ratio_at(features, atlas, rng, points) if offers else np.zeros(count)
        choice = _last_accepted(rng, log_ratio, offered[iteration])
        if (jumped := choice >= 0).any() and offers:
            points, value, slope = points.copy(), value.copy(), slope.copy()
            points[jumped] = offers.points[iteration, jumped, choice[jumped]]
            value[jumped], slope[jumped] = target.gradient(points[jumped], beta)

        chart = nuts.pick_charts(charts, target.space, rng, points)
        step_size = atlas.pace[chart] * rng.uniform(0.5, 1.3, count)
        moved = nuts.transition(
            target, on_device, beta, depth, rng, points, value, slope, chart, step_size
        )
        points = moved.points
        value, slope = target.gradient(points, beta)
        history.append((points, value, *moved[1:], chart, step_size, jumped, log_ratio))
    return Walk._make([*map(np.stack, zip(*history, strict=True)), offered])


def draw_offers(
    features: Features, atlas: Atlas, rng: np.random.Generator, shape: tuple[int, int, int]
) -> Offers:
    total, dimension = np.prod(shape), atlas.centre.shape[1]
    points, log_ratio = np.empty((total, dimension)), np.empty(total)
    for start in range(0, total, _OFFERS_AT_ONCE):
        rows = slice(start, start + _OFFERS_AT_ONCE)
        points[rows], log_ratio[rows], _ = propose(features, atlas, rng, len(log_ratio[rows]))
    return Offers(points.reshape(*shape, dimension), log_ratio.reshape(shape))


def _last_accepted(rng: np.random.Generator, held: np.ndarray, offered: np.ndarray) -> np.ndarray:
    """Where a Metropolis step to each offer in turn leaves each walker; −1 if it took none."""
    choice = np.full(len(held), -1)
    for index, luck in enumerate(rng.exponential(size=offered.T.shape)):
        accepted = offered[:, index] + luck > held
        held, choice[accepted] = np.where(accepted, offered[:, index], held), index
    return choice


def joined(walks: list[Walk], axis: int) -> Walk:
    return Walk(*(np.concatenate(arrays, axis=axis) for arrays in zip(*walks, strict=True)))


def retuned(atlas: Atlas, steps: Walk, acceptance: float = _TARGET_ACCEPTANCE) -> Atlas:
    """Shorten the step in charts that reject too much or diverge, and lengthen it in the rest."""
    excess = (steps.acceptance - acceptance - 8 * steps.diverging).ravel()
    chart, count = steps.chart.ravel(), len(atlas.weight)
    total = np.bincount(chart, excess, count) + _POOLED * excess.mean()
    mean = total / (np.bincount(chart, None, count) + _POOLED)
    change = np.clip(2 * mean + 15 * np.maximum(mean + acceptance - 0.99, 0), -0.7, 0.7)
    return atlas._replace(pace=np.minimum(atlas.pace * np.exp(change), 1.5))
