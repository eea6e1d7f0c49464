"""From maxima to an atlas: walkers fill out every promising mode, then compete by jumps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pulsarfit.inference.atlas import Atlas, united
from pulsarfit.inference.charting import from_maxima, log_masses, refitted
from pulsarfit.inference.climb import Climbers, curvature_covariances
from pulsarfit.inference.evidence import log_evidence
from pulsarfit.inference.target import Target
from pulsarfit.inference.walkers import Walk, retuned, walk

Tick = Callable[[float], None]

_DEPTH = 5
JUMPS = 32
_MAXIMA = 18
_WALKERS = 40
# A maximum this far below the best would need e^this times its volume to matter.
_DEEPEST = 25.0
# For each round: its iterations, the power of a chart's mass that then sets its share of the
# walkers, and the power of the likelihood. Cold walkers keep to narrow modes; annealed ones find
# broad ground that has no maximum of its own.
_COLD = ((2, 0, 1), (3, 0, 1), (6, 0.1, 1), (9, 0.2, 1), (12, 0.3, 1), (14, 0.4, 1), (16, 0.5, 1))
_ANNEALED = (
    (2, 0, 0.3),
    (3, 0, 0.3),
    (6, 0, 0.3),
    (12, 0, 0.3),
    (12, 0.2, 0.5),
    (12, 0.3, 0.75),
    (15, 0.5, 1),
)
_MOST_DRAWS = 16_000


class Draws(NamedTuple):
    """What charts are fitted to. `value` is the log-density, or NaN if at another temperature."""

    points: np.ndarray
    value: np.ndarray
    slope: np.ndarray


class Exploration(NamedTuple):
    """What one independent search came to. `sample` is its own view of the posterior."""

    atlas: Atlas
    draws: Draws
    sample: np.ndarray
    log_evidence: np.ndarray


def flattened(steps: Walk) -> Draws:
    return Draws(*(array.reshape(-1, *array.shape[2:]) for array in steps[:3]))


def _pooled(parts: list[Draws]) -> Draws:
    draws = Draws(*map(np.concatenate, zip(*parts, strict=True)))
    keep = np.unique(np.linspace(0, len(draws.value) - 1, _MOST_DRAWS).astype(int))
    return Draws(*(array[keep] for array in draws))


def weighed(target: Target, atlas: Atlas, history: list[Draws], power: float = 1.0) -> Atlas:
    """The atlas refitted, with weights in proportion to a power of the charts' masses."""
    draws = _pooled(history)
    atlas = refitted(atlas, target.space, draws.points, draws.slope)
    current = np.isfinite(draws.value)
    mass = log_masses(atlas, target.space, draws.points[current], draws.value[current])
    mass -= mass.max()
    keep = np.flatnonzero(mass > -_DEEPEST)
    weight = np.exp(power * mass[keep])
    return united([atlas.take(keep)._replace(weight=weight / weight.sum() + 0.05 / len(keep))])


def explore(
    target: Target,
    rng: np.random.Generator,
    maxima: Climbers,
    effort: float,
    beta: float,
    tick: Tick,
    earlier: Exploration | None = None,
    anneal: bool = False,
) -> Exploration:
    """Map the modes about these maxima. An `earlier` exploration is carried on."""
    count = max(12, round(_WALKERS * min(effort, effort**0.5)))
    stretch, rounds = max(1, effort**0.5), _ANNEALED if anneal else _COLD
    peaks = maxima.points[maxima.value > maxima.value.max() - _DEEPEST]
    if earlier:
        peaks = np.concatenate([peaks[~_charted(target, earlier.atlas, peaks)], peaks[:1]])
    peaks = peaks[: min(_MAXIMA, count // 2) // (2 if earlier else 1)]
    atlas = from_maxima(
        peaks, curvature_covariances(lambda x: target.gradient(x, beta * rounds[0][2]), peaks)
    )
    points = peaks[np.arange(count) % len(peaks)]
    kept = []
    if earlier:
        atlas, kept = (
            united([atlas._replace(weight=atlas.weight + 1), earlier.atlas]),
            [earlier.draws],
        )
        points[2 * len(peaks) :] = earlier.sample[-1, 2 * len(peaks) :]

    # No jumps yet: a mode whose chart is still poor would lose its walkers before it was mapped.
    history: list[Draws] = []
    heat = rounds[0][2]
    for iterations, power, cooled in rounds:
        if cooled != heat:
            history, heat = [old._replace(value=old.value * np.nan) for old in history], cooled
        steps = walk(
            target, atlas, rng, points, round(iterations * stretch), 0, _DEPTH, beta * heat
        )
        history.append(flattened(steps))
        atlas = weighed(
            target, retuned(atlas, steps), [*kept, *history[len(history) // 2 :]], power
        )
        points = _reallocated(target, atlas, rng, steps.points[-1]) if power else steps.points[-1]
        tick(iterations / 100)
    kept += history[len(history) // 2 :]
    for iterations in (12, 20):
        atlas = weighed(target, atlas, kept)
        steps = walk(target, atlas, rng, points, round(iterations * stretch), JUMPS, _DEPTH, beta)
        atlas, points = retuned(atlas, steps), steps.points[-1]
        kept.append(flattened(steps))
        tick(iterations * 0.38 / 32)
    evidence = np.array(log_evidence(steps.log_ratio, steps.offered))
    return Exploration(atlas, _pooled(kept), steps.points, evidence)


def _charted(target: Target, atlas: Atlas, points: np.ndarray) -> np.ndarray:
    """Whether each point lies within the spread of some chart."""
    offset = target.space.wrap(points - atlas.centre[:, None])
    radius = np.einsum("knd,knd->kn", offset @ np.linalg.inv(atlas.spread), offset)
    return radius.min(axis=0) < 3 * points.shape[1]


def _reallocated(
    target: Target, atlas: Atlas, rng: np.random.Generator, points: np.ndarray
) -> np.ndarray:
    """Copy and drop walkers, so that each chart has about its weight's share of them."""
    chart = atlas.log_densities(target.space, points).argmax(axis=1)
    share = np.cumsum(atlas.weight[chart] / np.bincount(chart)[chart])
    return points[
        np.searchsorted(share, (np.arange(len(points)) + rng.random()) / len(points) * share[-1])
    ]


def merged_atlas(target: Target, explorations: list[Exploration]) -> Atlas:
    """One atlas for everything that the searches have seen."""
    # Put on one scale, the charts of a search that found little give way to the other's.
    best = max(one.log_evidence[0] for one in explorations)
    scaled = [
        one.atlas._replace(
            weight=one.atlas.weight * np.exp(max(one.log_evidence[0] - best, -30) / 2)
        )
        for one in explorations
    ]
    return weighed(target, united(scaled), [one.draws for one in explorations])
