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

DEPTH = 4
_MAXIMA = 20
# A maximum this far below the best would need e^this times its volume to matter.
_DEEPEST = 25.0
# Iterations in each round, and the power of a chart's mass that sets its share of the walkers after.
_LOCAL_ROUNDS = ((2, 0.0), (3, 0.0), (4, 0.15), (5, 0.25), (6, 0.35), (6, 0.45), (6, 0.6))
_MOST_DRAWS = 10_000


class Draws(NamedTuple):
    """Points with their log-densities and gradients, to fit charts to."""

    points: np.ndarray
    value: np.ndarray
    slope: np.ndarray


class Exploration(NamedTuple):
    """What one independent search came to. `sample` is its own view of the posterior."""

    atlas: Atlas
    draws: Draws
    sample: np.ndarray
    log_evidence: np.ndarray


def _flat(steps: Walk) -> Draws:
    return Draws(*(array.reshape(-1, *array.shape[2:]) for array in steps[:3]))


def _pooled(parts: list[Draws]) -> Draws:
    draws = Draws(*map(np.concatenate, zip(*parts, strict=True)))
    keep = np.unique(np.linspace(0, len(draws.value) - 1, _MOST_DRAWS).astype(int))
    return Draws(*(array[keep] for array in draws))


def _weighed(target: Target, atlas: Atlas, draws: Draws, power: float) -> Atlas:
    """The atlas refitted, with weights in proportion to a power of the charts' masses."""
    atlas = refitted(atlas, target.space, draws.points, draws.slope)
    mass = log_masses(atlas, target.space, draws.points, draws.value)
    mass -= mass.max()
    keep = np.flatnonzero(mass > -_DEEPEST if power < 1 else mass > -10)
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
) -> Exploration:
    space, count = target.space, max(16, round(100 * effort))
    peaks = maxima.points[maxima.value > maxima.value.max() - _DEEPEST][: min(_MAXIMA, count // 3)]
    atlas = from_maxima(peaks, curvature_covariances(lambda x: target.gradient(x, beta), peaks))
    points = peaks[np.arange(count) % len(peaks)]

    # No jumps yet: a mode whose chart is still poor would lose its walkers before it was mapped.
    history: list[Draws] = []
    for iterations, power in _LOCAL_ROUNDS:
        steps = walk(target, atlas, rng, points, iterations, 0, DEPTH, beta)
        history.append(_flat(steps))
        atlas = _weighed(target, retuned(atlas, steps), _pooled(history[len(history) // 2 :]), power)
        points = _reallocated(target, atlas, rng, steps.points[-1]) if power else steps.points[-1]
        tick(0.1)
    history = history[len(history) // 2 :]
    if earlier:
        atlas, history = united([atlas, earlier.atlas]), [*history, earlier.draws]
        points[::2] = earlier.sample[-1, ::2]
    for iterations in (4, 4):
        atlas = _weighed(target, atlas, _pooled(history), 1.0)
        steps = walk(target, atlas, rng, points, iterations, 16, DEPTH, beta)
        atlas, points = retuned(atlas, steps), steps.points[-1]
        history.append(_flat(steps))
        tick(0.1)
    steps = walk(target, atlas, rng, points, 5, 24, DEPTH, beta)
    tick(0.1)
    evidence = np.array(log_evidence(steps.log_ratio, steps.offered))
    return Exploration(retuned(atlas, steps), _pooled([*history, _flat(steps)]), space.wrap(steps.points), evidence)


def _reallocated(target: Target, atlas: Atlas, rng: np.random.Generator, points: np.ndarray) -> np.ndarray:
    """Copy and drop walkers, so that each chart has about its weight's share of them."""
    chart = atlas.log_densities(target.space, points).argmax(axis=1)
    share = np.cumsum(atlas.weight[chart] / np.bincount(chart)[chart])
    return points[np.searchsorted(share, (np.arange(len(points)) + rng.random()) / len(points) * share[-1])]


def merged_atlas(target: Target, explorations: list[Exploration], extra: list[Walk]) -> Atlas:
    """One atlas for everything that the searches, and any later walks, have seen."""
    draws = _pooled([*(one.draws for one in explorations), *map(_flat, extra)])
    # Put on one scale, the charts of a search that found little give way to the other's.
    best = max(one.log_evidence[0] for one in explorations)
    scaled = [
        one.atlas._replace(weight=one.atlas.weight * np.exp(max(one.log_evidence[0] - best, -30) / 2))
        for one in explorations
    ]
    return _weighed(target, united(scaled), draws, 1.0)
