"""Fitting an atlas to maxima, and then to draws and the gradients at them."""

import numpy as np

from pulsarfit.inference.atlas import (
    CHARTS,
    Atlas,
    Surface,
    log_sum,
    long_axes,
    surface_terms,
    united,
    unsquashed,
)
from pulsarfit.inference.space import Space

_FEWEST_DRAWS = 12
_DRAWS_TO_A_CHART = 1000
# A chart's old spread counts for this many draws when it is refitted.
_MEMORY = 10.0
# Terms linear in the parameters are large, and are shrunk this much less than the products.
_TRUST_IN_PARAMETERS = 10.0


def from_maxima(points: np.ndarray, covariance: np.ndarray) -> Atlas:
    """Flat charts from the Laplace approximation, with a cautious first step size."""
    count, dimension = points.shape
    whiten = np.array([_principal_whitening(one) for one in covariance])
    long = long_axes(dimension)
    shapes = (
        (long, dimension),
        (dimension, long),
        (dimension, dimension - long),
        (long, (dimension - long) * long),
    )
    flat = (np.zeros((count, *shape)) for shape in shapes)
    metric = np.tile(np.eye(dimension) * dimension**-0.25, (count, 1, 1))
    return Atlas(
        np.full(count, 1 / count),
        points,
        whiten,
        points,
        *flat,
        metric,
        np.full(count, 0.15),
        covariance,
    )  # type: ignore[call-arg]


def refitted(atlas: Atlas, space: Space, points: np.ndarray, slopes: np.ndarray) -> Atlas:
    """Expectation-maximisation on new draws, splitting the charts that hold the most.

    Charts that no draw visits keep their shape and a little weight, so no known mode is forgotten
    until its place is needed.
    """
    for iteration in range(3):
        logs = atlas.log_densities(space, points)
        shares = np.exp(logs - log_sum(logs)[:, None]).T
        groups = list(enumerate(shares))
        if iteration == 0:
            groups = _split(atlas, space, points, groups)
        floor = 0.03 * len(points) / len(groups)
        charts = [_chart(atlas.take(k), space, points, slopes, share, floor) for k, share in groups]
        atlas = united([Atlas(*map(np.array, zip(*charts, strict=True)))])
    return atlas


Group = tuple[int, np.ndarray]


def log_masses(atlas: Atlas, space: Space, points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A rough ln(posterior mass) under each chart, from draws that need not be in proportion.

    It is the mean of ln(posterior / chart) over the chart's draws; −∞ where there are none.
    """
    logs = atlas.log_densities(space, points)
    total = log_sum(logs)
    shares = np.exp(logs - total[:, None])
    counts = shares.sum(axis=0)
    mean = (values - total) @ shares / (counts + 1e-300)
    return np.where(counts > 1, mean + np.log(atlas.weight), -np.inf)


def _split(atlas: Atlas, space: Space, points: np.ndarray, groups: list[Group]) -> list[Group]:
    """Halve each crowded chart across its longest axis."""
    most, halves = max(_DRAWS_TO_A_CHART, 2 * len(points) / CHARTS), []
    for k, share in groups:
        if share.sum() <= most:
            halves.append((k, share))
            continue
        along = space.wrap(points - atlas.centre[k]) @ atlas.whiten[k, 0]
        side = (1 + np.tanh(2 * along)) / 2
        halves += [(k, share * side), (k, share * (1 - side))]
    return halves


def _principal_whitening(covariance: np.ndarray) -> np.ndarray:
    """Rows that whiten along the principal axes, longest first."""
    variance, axes = np.linalg.eigh(covariance)
    return (axes / np.sqrt(np.maximum(variance, 1e-14))).T[::-1]


def _chart(
    old: Atlas,
    space: Space,
    points: np.ndarray,
    slopes: np.ndarray,
    share: np.ndarray,
    floor: float,
) -> Atlas:
    """One chart (an atlas without its first axis), from the draws in their shares."""
    count, near = share.sum(), share > 0.01
    if count < _FEWEST_DRAWS:
        return old._replace(weight=count + floor)
    share, offset = share[near, None], space.wrap(points[near] - old.centre)
    move = (share * offset).sum(axis=0) / share.sum()
    offset -= move
    spread = ((share * offset).T @ offset + _MEMORY * old.spread) / (share.sum() + _MEMORY)
    whiten = _principal_whitening(spread)
    flat, pull = offset @ whiten.T, _tamed(slopes[near] @ np.linalg.inv(whiten))
    long, dimension = long_axes(len(move)), len(move)

    # Turn the thin axes so that the gradient's components along them are uncorrelated. Each one's
    # variance, `stiffness`, is then the chart's flat width over the ridge's true width, squared.
    stiffness, turn = np.linalg.eigh(_moment(pull[:, long:], share))
    stiffness = np.maximum(stiffness, 1.0)
    whiten[long:], flat[:, long:], pull[:, long:] = (
        turn.T @ whiten[long:],
        flat[:, long:] @ turn,
        pull[:, long:] @ turn,
    )

    # One Newton step puts each draw on the ridge's crest, so the surface is fitted without noise.
    crest = flat[:, long:] + pull[:, long:] / stiffness
    anchor, lift = old.centre + move, np.linalg.inv(whiten).T[:long]
    change = surface_terms(
        space, Surface(anchor, lift, np.zeros((dimension, 0)), None, None), flat
    )[0]
    mix = _principal_whitening(_moment(change, share, np.diag(np.diag(spread)) / 100))[:long].T
    main, (first, second) = change @ mix, np.triu_indices(long)
    size = np.sqrt(np.diag(_moment(change, share, spread))) / _TRUST_IN_PARAMETERS
    terms = np.column_stack(
        [np.ones(len(flat)), flat[:, :long], change / size, main[:, first] * main[:, second]]
    )
    strength, modes = np.linalg.eigh((share * terms).T @ terms)
    ridge = 0.05 + 0.5 * len(strength) / stiffness
    fitted = modes @ (modes.T @ (share * terms).T @ crest / (strength[:, None] + ridge))
    residual = flat[:, long:] - terms @ fitted
    width = _moment(residual, share, np.diag(1 / stiffness)) * (1 + len(strength) / (4 * count))
    sharpen = np.linalg.inv(np.linalg.cholesky(width))

    level, tilt, slant, products = np.split(fitted, np.cumsum([1, long, dimension]))
    centre = anchor + np.linalg.solve(whiten, np.concatenate([np.zeros(long), level[0]]))
    whiten[long:] = sharpen @ (whiten[long:] - tilt.T @ whiten[:long])
    bend = np.zeros((long, dimension - long, long))
    bend[first, :, second] = products @ sharpen.T
    surface = Surface(anchor, lift, mix, slant / size[:, None] @ sharpen.T, bend.reshape(long, -1))
    metric = _metric(_tamed(_own_slopes(space, whiten, surface, flat, slopes[near])), share)
    pace = old.pace if old.lift.any() else np.array(0.4)
    return Atlas(count + floor, centre, whiten, *surface, metric, pace, spread)


def _own_slopes(
    space: Space, whiten: np.ndarray, surface: Surface, flat: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Gradients in a chart's own coordinates. Only the long columns of `flat` matter."""
    long = len(surface.lift)
    pull = slopes @ np.linalg.inv(whiten)
    thin, main = pull[:, long:], surface_terms(space, surface, flat)[1]
    bend = surface.bend.reshape(long, -1, long) if thin.size else np.zeros((long, 0, long))
    by_main = np.einsum("nt,nti->ni", thin, np.tensordot(main, bend + bend.T, 1))
    foot = surface.anchor + flat[:, :long] @ surface.lift
    stretch = (unsquashed(space, foot + 1e-4) - unsquashed(space, foot - 1e-4)) / 2e-4
    pull[:, :long] += (
        stretch * (thin @ surface.slant.T + by_main @ surface.mix.T)
    ) @ surface.lift.T
    return pull


def _metric(pull: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The geometric mean of the draws' covariance (here 1) and the inverse of the gradients'.

    On a curved ridge the first is too wide and the second too narrow. It is scaled so that
    one step size suits all charts.
    """
    strength, axes = np.linalg.eigh(_moment(pull, share))
    strength = np.maximum(strength, 0.25)
    return axes * (strength * strength.sum()) ** -0.25


def _moment(vectors: np.ndarray, share: np.ndarray, prior: np.ndarray | None = None) -> np.ndarray:
    prior = np.eye(vectors.shape[1]) if prior is None else prior
    return ((share * vectors).T @ vectors + 5 * prior) / (share.sum() + 5)


def _tamed(pull: np.ndarray) -> np.ndarray:
    """Gradients with the few wild ones shortened, so that one draw cannot set a chart's shape."""
    size = np.einsum("ni,ni->n", pull, pull) + 1e-300
    return pull * np.sqrt(np.minimum(1, 20 * np.median(size) / size))[:, None]
