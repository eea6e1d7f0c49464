"""From maxima to an atlas, by population Monte Carlo: draw, weigh, refit, and again."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pulsarfit.inference.atlas import Atlas, united
from pulsarfit.inference.charting import charts_at, refitted
from pulsarfit.inference.climb import Climbers
from pulsarfit.inference.features import Cloud, Features, pooled
from pulsarfit.inference.projection import propose
from pulsarfit.inference.walkers import retuned, walk

Tick = Callable[[float], None]

_PROPOSALS = 2000
_WALKERS, _STEPS = 40, 6
_ROUNDS = 12
_REMEMBERED = 6
_MAXIMA = 20
# A maximum this far below the best would need e^this times its volume to matter.
_DEEPEST = 25.0
_GOOD_EFFICIENCY = 0.1


class Exploration(NamedTuple):
    """What one independent search came to. `efficiency` is effective draws to a proposal."""

    atlas: Atlas
    cloud: Cloud
    log_evidence: np.ndarray
    efficiency: np.ndarray


class Round(NamedTuple):
    """`cloud` is what was `proposed`, pooled with any walkers' draws; they also tune `pace`."""

    proposed: Cloud
    cloud: Cloud
    pace: np.ndarray


def proposals_at(effort: float) -> int:
    return max(200, round(_PROPOSALS * effort))


def explore(
    features: Features,
    rng: np.random.Generator,
    maxima: Climbers,
    effort: float,
    tick: Tick,
    earlier: Exploration | None = None,
) -> Exploration:
    """Map the modes about the first of these maxima. An `earlier` exploration is carried on."""
    space, count = features.space, proposals_at(effort)
    peaks = maxima.points[maxima.value > maxima.value.max() - _DEEPEST]
    most = min(_MAXIMA, count // 100)
    if earlier:
        peaks = np.concatenate([peaks[~_charted(features, earlier.atlas, peaks)], peaks[:1]])
        most //= 2
    atlas = charts_at(space, features.cloud(peaks[:most]))
    if earlier:
        atlas = united([atlas, earlier.atlas])

    rounds: list[Round] = []
    mapped = earlier
    for number in range(_ROUNDS):
        walking = mapped if number >= _ROUNDS // 2 else None
        rounds.append(one_round(features, atlas, rng, effort, walking))
        rounds = rounds[-min(1 + number // 2, _REMEMBERED) :]
        mapped = summed(atlas, rounds, count, earlier.cloud if earlier else None)
        # A broad mode looks light until its chart has grown, so at first all get equal shares.
        done = min(1, number / (0.7 * _ROUNDS))
        atlas = atlas._replace(pace=rounds[-1].pace)
        atlas = refitted(atlas, space, mapped.cloud, 0.7 * done, _DEEPEST - 17 * done)
        tick(1 / _ROUNDS)
        if walking and mapped.efficiency > _GOOD_EFFICIENCY:
            break
    assert mapped
    return mapped._replace(atlas=atlas)


def one_round(
    features: Features,
    atlas: Atlas,
    rng: np.random.Generator,
    effort: float,
    mapped: Exploration | None,
) -> Round:
    """Proposals, and short NUTS walks from what is `mapped`, which reach where proposals do not."""
    proposed = propose(features, atlas, rng, proposals_at(effort), charting=True).cloud
    if mapped is None or not np.isfinite(mapped.log_evidence):
        return Round(proposed, proposed, atlas.pace)
    starts = resampled(mapped, max(4, round(_WALKERS * effort)), rng.random())
    steps = walk(features, atlas, rng, starts, _STEPS)
    walked = features.cloud(np.concatenate(steps.points[1:]), float(mapped.log_evidence))
    return Round(proposed, pooled([proposed, walked]), retuned(atlas, steps).pace)


def summed(atlas: Atlas, rounds: list[Round], count: int, known: Cloud | None) -> Exploration:
    """Each round made `count` proposals. What was `known` before counts as one more round."""
    logs = np.concatenate([one.proposed.log_weight for one in rounds]) - np.log(len(rounds))
    return Exploration(
        atlas,
        pooled([one.cloud for one in rounds] + ([known] if known else [])),
        np.array(np.logaddexp.reduce(truncated(logs))),
        np.array(efficiency(logs, count * len(rounds))),
    )


def truncated(log_weight: np.ndarray) -> np.ndarray:
    """No weight above √n times the mean (Ionides 2008)."""
    total = np.logaddexp.reduce(log_weight)
    return np.minimum(log_weight, total - np.log(max(len(log_weight), 1)) / 2)


def efficiency(log_weight: np.ndarray, proposals: int) -> float:
    if not len(log_weight):
        return 0.0
    weight = np.exp(truncated(log_weight - log_weight.max()))
    return weight.sum() ** 2 / (weight @ weight) / proposals


def resampled(exploration: Exploration, count: int, shift: float = 0.5) -> np.ndarray:
    """Points of equal weight, evenly spaced through the cumulative weight."""
    cloud = exploration.cloud
    if not len(cloud.points):
        return np.resize(exploration.atlas.centre, (count, cloud.points.shape[1]))
    total = np.cumsum(np.exp(truncated(cloud.log_weight - cloud.log_weight.max())))
    return cloud.points[np.searchsorted(total, (np.arange(count) + shift) / count * total[-1])]


def _charted(features: Features, atlas: Atlas, points: np.ndarray) -> np.ndarray:
    """Whether each point lies well within some chart."""
    where = atlas.locate(features.space, points, features(points)[1])
    return (((where.white**2).sum(axis=2) < 3 * points.shape[1]) & (where.nearness > -4)).any(
        axis=0
    )
