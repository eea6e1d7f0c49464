"""Fitting the charts of an atlas to weighted points."""

from typing import NamedTuple

import numpy as np

from pulsarfit.inference.atlas import CHARTS, LEAN, Atlas, linear_terms, sag, stacked, united
from pulsarfit.inference.features import Cloud
from pulsarfit.inference.space import Space

# What a chart assumes before it has points: this variance wherever the residuals allow it, and
# this error of its guess. Each counts for `_PRIOR_POINTS` points.
_FIRST_VARIANCE = 0.15
_FIRST_STRAY = 0.1
_PRIOR_POINTS = 5.0
# Correlations are believed by half at this many points: a few give mostly noise.
_DOUBT = 100.0
_FIRST_PACE = 0.3
# Where the data are firm, a residual counts for more beside its parameter: double at this slope.
_FIRM_SLOPE, _MOST_BOOST = 40.0, 3.0
_MOST_POINTS = 7000
_FEWEST_POINTS = 6
_CROWDED = 60
_SPLITS = 4


class _Group(NamedTuple):
    """The rows of a cloud that a chart claims, and the log-weights that it gives them."""

    chart: int
    rows: np.ndarray
    logs: np.ndarray


def charts_at(space: Space, cloud: Cloud) -> Atlas:
    """A flat chart of equal weight at each point."""
    count = len(cloud.points)
    charts = [_chart(space, cloud.take(np.array([row])), np.ones(1)) for row in range(count)]
    return stacked(charts)._replace(weight=np.full(count, 1 / count))


def refitted(atlas: Atlas, space: Space, cloud: Cloud, power: float, depth: float) -> Atlas:
    """One step of expectation-maximisation, in which spare charts go and the worst fitting split.

    The new weights go as mass^`power`. Charts lighter than the heaviest by e^`depth` are dropped.
    """
    if len(cloud.points) < _FEWEST_POINTS:
        return _heaviest(atlas)
    cloud = cloud.thinned(_MOST_POINTS)
    claim = atlas.claims(space, cloud.points, cloud.features)
    share = np.exp(np.minimum(cloud.log_weight - _cap(cloud.log_weight, 0.15), 0))
    kept = _needed(claim, atlas.weight, share / share.sum(), CHARTS - _SPLITS)
    total = np.logaddexp.reduce(claim[kept])
    groups = []
    for k, own in zip(kept, claim[kept] - total, strict=True):
        rows = np.flatnonzero(own > -3.5)
        if len(rows) >= _FEWEST_POINTS:
            groups.append(_Group(k, rows, cloud.log_weight[rows] + own[rows]))
    if not groups:
        return _heaviest(atlas)
    floor = max(_log_mass(group.logs) for group in groups) - depth
    groups = [group for group in groups if _log_mass(group.logs) > floor]

    misfit = np.clip(cloud.value - total - np.logaddexp.reduce(cloud.log_weight) - 2, 0, 15)
    groups = _split(atlas, space, cloud, groups, misfit)
    charts = [
        _chart(space, cloud.take(rows), _capped(logs))._replace(pace=atlas.pace[k])
        for k, rows, logs in groups
    ]
    mass = np.array([_log_mass(group.logs) for group in groups])
    weight = np.exp(power * (mass - mass.max()))
    weight = 0.9 * weight / weight.sum() + 0.1 / len(weight)
    typical = np.array([_log_mass(group.logs, 1.0) for group in groups])
    return stacked(charts)._replace(weight=weight, level=typical - np.log(weight))


def _heaviest(atlas: Atlas) -> Atlas:
    return united([atlas.take(np.argsort(-atlas.weight, kind="stable")[:CHARTS])])


def _needed(claim: np.ndarray, weight: np.ndarray, share: np.ndarray, most: int) -> np.ndarray:
    """The charts left after dropping, one by one, those for which others best stand in."""
    kept, density = np.arange(len(claim)), np.exp(np.maximum(claim - claim.max(axis=0), -30))
    while len(kept) > most:
        others = 1 - density[kept] / density[kept].sum(axis=0)
        loss = np.log1p(-weight[kept] / weight[kept].sum()) - np.log(others + 1e-9) @ share
        kept = np.delete(kept, np.argmin(loss))
    return kept


def _split(
    atlas: Atlas, space: Space, cloud: Cloud, groups: list[_Group], misfit: np.ndarray
) -> list[_Group]:
    """Halve the groups that hold the most mass where the atlas is too thin."""
    top = max(_log_mass(group.logs) for group in groups)

    def need(group: _Group) -> float:
        share = _capped(group.logs)
        mean = share @ misfit[group.rows] / share.sum()
        return np.exp((_log_mass(group.logs) - top) / 2) * mean * (_effective(share) > _CROWDED)

    parts = []
    for rank, group in enumerate(sorted(groups, key=need, reverse=True)):
        if rank >= _SPLITS or not need(group):
            parts.append(group)
            continue
        offset = space.wrap(cloud.points[group.rows] - atlas.centre[group.chart])
        along = 4 * offset @ _longest(atlas.spread[group.chart])
        parts += [group._replace(logs=group.logs - np.logaddexp(0, x)) for x in (along, -along)]
    return parts


def _cap(logs: np.ndarray, scale: float = 1.0) -> float:
    """The √n-th largest of n log-weights: above it, single points would set a chart's shape."""
    return np.sort(logs)[-min(len(logs), 1 + round(scale * np.sqrt(len(logs))))]


def _capped(logs: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(logs - _cap(logs), 0))


def _log_mass(logs: np.ndarray, scale: float = 0.15) -> float:
    return np.logaddexp.reduce(np.minimum(logs, _cap(logs, scale)))


def _effective(share: np.ndarray) -> float:
    return share.sum() ** 2 / (share @ share)


def _longest(covariance: np.ndarray) -> np.ndarray:
    variance, axes = np.linalg.eigh(covariance)
    return axes[:, -1] / np.sqrt(variance[-1])


def _chart(space: Space, cloud: Cloud, share: np.ndarray) -> Atlas:
    """One chart: an atlas without its first axis."""
    count = _effective(share)
    share = share * count / share.sum()
    anchor = cloud.points[np.argmax(share)]
    centre = anchor + share @ space.wrap(cloud.points - anchor) / count
    centre += share @ space.wrap(cloud.points - centre) / count

    turn, strength, axes = np.linalg.svd(np.tensordot(share / count, cloud.jacobian, 1))
    dimension = len(centre)
    thin = (dimension + 1) // 2
    long = dimension - thin
    axes, probe = np.roll(axes, long, axis=0), turn[:, :thin].T
    strength = np.roll(np.pad(strength, (0, dimension - len(strength))), long)
    expected = 1 / (strength**2 + 1 / _FIRST_VARIANCE)
    boost = np.minimum(1 + strength / _FIRM_SLOPE, _MOST_BOOST)
    probe, strength = probe * boost[long:, None], strength * boost
    gain = np.where(np.arange(dimension) < long, 1, strength + LEAN)

    offset = space.wrap(cloud.points - centre) @ axes.T
    own = np.hstack([offset[:, :long], LEAN * offset[:, long:] + cloud.features @ probe.T])
    middle = share @ own / count
    covariance = _moment(own - middle, share, expected * gain**2) * (1 + 10 / (count + 20))
    covariance = (count * covariance + _DOUBT * np.diag(np.diag(covariance))) / (count + _DOUBT)
    colour = np.linalg.cholesky(covariance)
    whiten = np.linalg.inv(colour)
    white = (own - middle) @ whiten.T

    slant, bend, error = _surface(white, offset[:, long:], share, colour[long:].T / gain[long:])
    stray = np.linalg.inv(np.linalg.cholesky(_moment(error, share, np.full(thin, _FIRST_STRAY**2))))
    slopes = cloud.jacobian @ axes.T
    newton = probe @ slopes[..., long:] + LEAN * np.eye(thin)
    terms = linear_terms(white[:, :long])
    flat = np.hstack([white[:, :long], offset[:, long:] - sag(bend, white[:, :long], thin)])
    width = _moment(flat - share @ flat / count, share, np.append(np.ones(long), expected[long:]))
    return Atlas(
        weight=1.0,
        level=-np.inf,
        centre=centre,
        axes=axes,
        probe=probe,
        middle=middle,
        whiten=whiten,
        slant=slant,
        bend=bend,
        stray=stray,
        newton=_ridge(terms, newton.reshape(len(share), -1), share, 10).reshape(-1, thin, thin),
        log_det=_ridge(terms, np.linalg.slogdet(newton)[1][:, None], share, 10)[:, 0],
        spread=axes.T @ _moment(offset, share, expected) @ axes,
        metric=_metric(width, _along_sheet(slopes, colour, bend, white[:, :long]), share),
        pace=_FIRST_PACE,
    )


def _moment(vectors: np.ndarray, share: np.ndarray, prior: np.ndarray) -> np.ndarray:
    total = (share * vectors.T) @ vectors + _PRIOR_POINTS * np.diag(prior)
    return total / (share.sum() + _PRIOR_POINTS)


def _ridge(terms: np.ndarray, values: np.ndarray, share: np.ndarray, penalty: float) -> np.ndarray:
    """Weighted least squares, with all but the first term held towards 0."""
    weighted = share * terms.T
    held = penalty * np.diag(np.arange(terms.shape[1]) > 0)
    return np.linalg.solve(weighted @ terms + held, weighted @ values)


def _surface(
    white: np.ndarray, height: np.ndarray, share: np.ndarray, flat: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The thin offsets as a quadratic in the long coordinates, held towards the plane `flat`."""
    dimension, thin = flat.shape
    long = dimension - thin
    first, second = np.triu_indices(long)
    terms = np.column_stack([np.ones(len(white)), white, white[:, first] * white[:, second] / 2])
    rest = height - white @ flat
    fitted = _ridge(terms, rest, np.sqrt(share), 1.0)
    slant, bend = fitted[: 1 + dimension].copy(), np.zeros((long, thin, long))
    slant[1:] += flat
    bend[first, :, second] = fitted[1 + dimension :] / 2
    return slant, bend.reshape(long, thin * long), rest - terms @ fitted


def _along_sheet(
    slopes: np.ndarray, colour: np.ndarray, bend: np.ndarray, long: np.ndarray
) -> np.ndarray:
    """The features' derivatives in NUTS's coordinates, which follow the quadratic surface."""
    count = long.shape[1]
    cube = bend.reshape(count, len(colour) - count, count)
    across = slopes[..., count:]
    along = slopes[..., :count] @ colour[:count, :count]
    return np.concatenate([along + across @ np.tensordot(long, cube + cube.T, 1), across], axis=2)


def _metric(covariance: np.ndarray, slopes: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The geometric mean of the points' covariance and the inverse of the mean curvature.

    On a curved ridge the first is too wide and the second too narrow. It is scaled so that one
    step size roughly suits all charts.
    """
    root = np.linalg.cholesky(covariance)
    pull = (np.sqrt(share / share.sum())[:, None, None] * slopes).reshape(-1, len(root)) @ root
    strength, axes = np.linalg.eigh(pull.T @ pull)
    strength = np.maximum(strength, 1)
    return root @ axes * (strength * strength.sum()) ** -0.25
