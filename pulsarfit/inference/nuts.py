"""One NUTS transition for each walker, by NumPyro's tree builder, inside one chart of the atlas.

A walker first picks chart k with probability r_k(x), large where that chart fits x well.
NUTS then moves it under p(x) r_k(x), which is compact and nearly Gaussian. That is a Gibbs step on
the pair (x, k), so x keeps the exact posterior p whatever the atlas is like.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.inference.atlas import CHARTS, FREEDOM, Atlas
from pulsarfit.inference.batches import in_batches, kernel, over_first
from pulsarfit.inference.charting import charts_at
from pulsarfit.inference.features import Cloud
from pulsarfit.inference.space import Space
from pulsarfit.inference.target import Target
from pulsarfit.inference.valley import Valley, floor
from pulsarfit.traces import storable

# Charts claim points by this power of their density.
_SOFTNESS = 0.5
MAX_DEPTH = 7
_DIVERGENT_ENERGY = 1000.0


@storable
class Transition(NamedTuple):
    points: Any
    acceptance: Any
    steps: Any
    diverging: Any
    energy: Any


class Charts(NamedTuple):
    """An atlas padded to a fixed size, with what NUTS needs worked out once."""

    log_scale: Any
    centre: Any
    pivots: Any
    tilt: Any
    curl: Any
    metric: Any
    claim: Any
    claim_origin: Any


def padded(atlas: Atlas) -> Charts:
    count = len(atlas.weight)
    full = atlas.take(np.arange(CHARTS) % count)
    claim = np.linalg.inv(np.linalg.cholesky(full.spread))
    log_scale = _SOFTNESS * (np.log(full.weight) + np.linalg.slogdet(claim)[1])
    log_scale[count:] = -1e6
    origin = np.einsum("kij,kj->ki", claim, full.centre)
    # Laid out as it is used, or it would be transposed at every step.
    claim = np.ascontiguousarray(claim.reshape(-1, claim.shape[-1]).T)
    valley = full.pivots, full.tilt, full.curl
    return Charts(log_scale, full.centre, *valley, full.metric, claim, origin)


def _log_claims(charts: Charts, circular: np.ndarray, point: Any, xp: Any) -> Any:
    """ln r_k(x) for each chart, from its plain spread, softened so that charts overlap widely."""
    dimension = len(circular)
    flat = point @ charts.claim
    flat = flat.reshape(*point.shape[:-1], CHARTS, dimension) - charts.claim_origin
    for axis in np.flatnonzero(circular):
        turns = xp.round((point[..., axis, None] - charts.centre[:, axis]) / (2 * np.pi))
        flat -= 2 * np.pi * turns[..., None] * charts.claim[axis].reshape(CHARTS, dimension)
    radius = flat**2 @ np.ones(dimension)
    return charts.log_scale - _SOFTNESS * (FREEDOM + dimension) / 2 * xp.log(1 + radius / FREEDOM)


def pick_charts(
    charts: Charts, space: Space, rng: np.random.Generator, points: np.ndarray
) -> np.ndarray:
    logs = _log_claims(charts, space.circular, points, np)
    return np.argmax(logs + rng.gumbel(size=logs.shape), axis=1)


@kernel
def _transitions(problem: Any, charts: Charts, beta: Array, depth: Array, *rows: Array) -> Any:
    from numpyro.infer.hmc_util import IntegratorState, build_tree, euclidean_kinetic_energy

    *walkers, count = rows
    circular = problem.space.circular

    @jax.jit
    @jax.value_and_grad
    def share(point: Array, chart: Array) -> Array:
        logs = _log_claims(charts, circular, point, jnp)
        return logs @ (np.arange(CHARTS) == chart) - jax.nn.logsumexp(logs)

    def one(walker: tuple[Array, ...]) -> Transition:
        start, value, slope, chart, step_size, momentum, key = walker
        here = jax.tree.map(lambda array: array[chart], charts)
        valley = Valley(here.pivots, here.tilt, here.curl)
        log_share, share_slope = share(start, chart)

        def height(offset: Array) -> Array:
            return floor(problem.space, here.centre, valley, offset[None], jnp)[0]

        offset = start - here.centre
        offset -= 2 * np.pi * jnp.round(offset / (2 * np.pi)) * circular
        origin = offset - height(offset)

        def place(position: Array) -> Array:
            flat = origin + here.metric @ position
            return here.centre + flat + height(flat)

        def state_at(
            position: Array, momentum: Array, value: Array, slope: Array
        ) -> IntegratorState:
            force = jax.vjp(place, position)[1](slope)[0]
            return IntegratorState(position, momentum, -value, -force)

        def leapfrog(step: Array, _mass: Array, before: IntegratorState) -> IntegratorState:
            position, momentum, _, force = before
            momentum -= step / 2 * force
            position += step * momentum
            point = place(position)
            value, slope = jax.value_and_grad(lambda x: problem.log_density(x, beta)[0])(point)
            log_share, share_slope = share(point, chart)
            state = state_at(position, momentum, value + log_share, slope + share_slope)
            return state._replace(r=momentum - step / 2 * state.z_grad)

        tree = build_tree(
            leapfrog,
            euclidean_kinetic_energy,
            state_at(0 * start, momentum, value + log_share, slope + share_slope),
            jnp.ones_like(start),
            step_size,
            jax.random.wrap_key_data(key),
            _DIVERGENT_ENERGY,
            (depth, MAX_DEPTH),
        )
        acceptance = tree.sum_accept_probs / tree.num_proposals
        end = place(tree.z_proposal)
        # Past half a turn the chart names the point differently, and the move could not be undone.
        inside = (jnp.abs(end - here.centre) * circular < np.pi).all()
        return Transition(
            jnp.where(inside, end, start),
            acceptance,
            tree.num_proposals,
            tree.diverging,
            tree.z_proposal_energy,
        )

    return over_first(one, tuple(walkers), count)


def transition(
    target: Target,
    charts: Charts,
    beta: float,
    depth: int,
    rng: np.random.Generator,
    *walkers: np.ndarray,
) -> Transition:
    """`walkers` are the points, their log-densities and gradients, their charts and step sizes."""
    moved = in_batches(
        lambda *batch: _transitions(target.on_device, charts, float(beta), depth, *batch),
        *walkers,
        rng.standard_normal(walkers[0].shape),
        rng.integers(2**32, size=(len(walkers[0]), 2), dtype=np.uint32),
    )
    return moved._replace(points=target.space.wrap(moved.points))


def compile_for(target: Target) -> np.ndarray:
    """Build the kernel ahead of use, by a transition of no walkers."""
    dimension = len(target.space.names)
    origin = np.zeros((1, dimension))
    cloud = Cloud(origin, np.zeros(1), origin, np.eye(dimension)[None], np.zeros(1))
    charts = padded(charts_at(target.space, cloud))
    rows, column = np.zeros((0, dimension)), np.zeros(0)
    walkers = (rows, column, rows, column.astype(int), column)
    return transition(
        target, jax.device_put(charts), 1.0, 1, np.random.default_rng(0), *walkers
    ).points
