"""From a chart's coordinates back to parameters, and the importance weight of what is found.

The way back is a root search, which may fail or land on another fold of the sheet. So a proposal
that fails has weight 0, and a chain may only jump from a point that the search would have found.
With that check the jumps leave the posterior exact.
"""

from typing import NamedTuple

import numpy as np

from pulsarfit.inference.atlas import LEAN, Atlas, linear_terms
from pulsarfit.inference.features import Cloud, Features
from pulsarfit.inference.squeeze import log_rates, overshoot, released, squeezed
from pulsarfit.inference.surfaces import sag

# Misses, in the chart's widths: close enough to judge a proposal, and close enough to use it.
_ROUGH, _FINE = 0.5, 0.01
_LONGEST_STEP = 0.25
_SAME_ROOT = 0.05
# A search is given up this far beyond a bound.
_MARGIN = 0.1


class Landing(NamedTuple):
    """`log_ratio` is ln(posterior / atlas), whose exponential averages to the evidence."""

    points: np.ndarray
    log_ratio: np.ndarray
    cloud: Cloud


class _Roots:
    """Broyden's method along the thin axes, for many proposals in step. `places` are squeezed."""

    def __init__(
        self, features: Features, atlas: Atlas, chart: np.ndarray, white: np.ndarray
    ) -> None:
        self.measure, self.atlas, self.chart = features, atlas, chart
        count, long = len(chart), atlas.long
        thin = white.shape[1] - long
        self.places, self.points = np.zeros((2, *white.shape))
        self.goal = np.empty((count, thin))
        self.inverse = np.empty((count, thin, thin))
        for k in np.unique(chart):
            one, rows = atlas.take(k), chart == k
            own = one.middle + np.linalg.solve(one.whiten, white[rows].T).T
            surface = sag(one.bend, own[:, :long])
            self.goal[rows] = own[:, long:] + LEAN * surface
            own[:, long:] = surface + one.guess(white[rows])
            self.places[rows] = one.origin + own @ one.axes
            newton = np.tensordot(linear_terms(white[rows, :long]), one.newton, 1)
            self.inverse[rows] = np.linalg.inv(newton)
        self.value, self.size = np.empty((2, count))
        self.features, self.miss = np.empty((count, atlas.probe.shape[2])), np.zeros((count, thin))
        self._measure(np.arange(count))

    def _measure(self, rows: np.ndarray) -> None:
        space = self.measure.space
        self.size[rows] = np.inf
        rows = rows[overshoot(space, self.places[rows]) < _MARGIN]
        atlas, chart, long = self.atlas, self.chart[rows], self.atlas.long
        self.points[rows] = released(space, self.places[rows])
        self.value[rows], self.features[rows] = value, features = self.measure(self.points[rows])
        offset = self.places[rows] - atlas.origin[chart]
        miss = _times(atlas.probe[chart], features) - self.goal[rows]
        self.miss[rows] = miss = miss + LEAN * _times(atlas.axes[chart, long:], offset)
        size = np.linalg.norm(_times(atlas.whiten[chart, long:, long:], miss), axis=1)
        # A chart ends half a turn from its centre.
        inside = (np.abs(offset[:, space.circular]) < np.pi).all(axis=1)
        self.size[rows] = np.where(np.isfinite(value) & inside, size, np.inf)

    def settle(self, rows: np.ndarray, tolerance: float, ceilings: np.ndarray) -> np.ndarray:
        """The rows that arrive. One whose miss is above a step's ceiling is given up."""
        active = rows
        for ceiling in ceilings:
            active = active[(self.size[active] > tolerance) & (self.size[active] < ceiling)]
            if not len(active):
                break
            inverse, before = self.inverse[active], self.miss[active]
            step = -_times(inverse, before)
            step /= np.maximum(np.linalg.norm(step, axis=1) / _LONGEST_STEP, 1)[:, None]
            thin_axes = self.atlas.axes[self.chart[active], self.atlas.long :]
            self.places[active] += (step[:, None] @ thin_axes)[:, 0]
            self._measure(active)
            undone = _times(inverse, self.miss[active] - before)
            overlap = (step * undone).sum(axis=1, keepdims=True)
            error = (step - undone) / np.where(overlap == 0, 1, overlap)
            self.inverse[active] = inverse + error[..., None] * (step[:, None] @ inverse)
        return rows[self.size[rows] <= tolerance]

    def log_ratio(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ln(posterior / atlas) if the chart's fitted determinant were right, and that fit."""
        where = self.atlas.locate(self.measure.space, self.points[rows], self.features[rows])
        own = self.chart[rows], np.arange(len(rows))
        total = np.logaddexp.reduce(where.claim)
        return self.value[rows] + where.nearness[own] - total, where.log_det[own]


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _landed(
    features: Features,
    atlas: Atlas,
    chart: np.ndarray,
    white: np.ndarray,
    luck: np.ndarray,
    charting: bool = False,
) -> Landing:
    roots, long = _Roots(features, atlas, chart, white), atlas.long
    ceilings = np.concatenate([np.full(3, np.inf), 60 * 0.75 ** np.arange(13)])
    rows = roots.settle(np.arange(len(chart)), _ROUGH, ceilings)

    # Russian roulette: most of the cost is still to come, and most proposals are not worth it.
    log_chance = np.zeros(len(chart))
    log_chance[rows] = np.minimum(roots.log_ratio(rows)[0] - atlas.level[chart[rows]], 0)
    rows = roots.settle(rows[log_chance[rows] > luck[rows]], _FINE, np.full(10, 5.0))
    rows = rows[overshoot(features.space, roots.places[rows]) < 0]

    points, here, axes = roots.points[rows], roots.features[rows], atlas.axes[chart[rows]]
    first = 0 if charting else long
    rates = np.exp(log_rates(features.space, points))[:, None]
    slopes = features.slopes(points, here, axes[:, first:] / rates)
    newton = atlas.probe[chart[rows]] @ slopes[..., long - first :]
    log_det = np.linalg.slogdet(newton + LEAN * np.eye(newton.shape[1]))[1]
    rough, expected = roots.log_ratio(rows)
    log_ratio = np.full(len(chart), -np.inf)
    log_ratio[rows] = rough + expected - log_det - log_chance[rows]
    wrap = features.space.wrap
    jacobian = (slopes @ axes[:, first:] * rates).astype(np.float32)
    log_weight = log_ratio[rows] - np.log(len(chart))
    cloud = Cloud(wrap(points), roots.value[rows], here, jacobian, log_weight)
    return Landing(wrap(roots.points), log_ratio, cloud)


def propose(
    features: Features, atlas: Atlas, rng: np.random.Generator, count: int, charting: bool = False
) -> Landing:
    """Draws from the atlas. The cloud's derivatives are whole only with `charting`."""
    return _landed(features, atlas, *atlas.draw(rng, count), -rng.exponential(size=count), charting)


def log_ratio_at(
    features: Features, atlas: Atlas, rng: np.random.Generator, points: np.ndarray
) -> np.ndarray:
    """The weight that each point would have as a proposal; +∞ where it would not be found."""
    where = atlas.locate(features.space, points, features(points)[1])
    chart = np.argmax(where.claim + rng.gumbel(size=where.claim.shape), axis=0)
    white = where.white[chart, np.arange(len(points))]
    back = _landed(features, atlas, chart, white, np.full(len(points), -np.inf))
    space = features.space
    apart = space.wrap(squeezed(space, back.points) - squeezed(space, points))
    found = np.linalg.norm(apart, axis=1) < _SAME_ROOT
    return np.where(found & np.isfinite(back.log_ratio), back.log_ratio, np.inf)
