"""One transition of NumPyro's NUTS (Hoffman & Gelman 2014) for each chain, under a local metric.

A chain first draws component k with probability r_k(x), its softened responsibility for x. NUTS
then moves it under p(x) r_k(x), which is compact and nearly Gaussian. That is a Gibbs step on the
pair (x, k), so x keeps the exact posterior p whatever the mixture is like.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.compute.batches import in_shares, kernel, over_first
from pulsarfit.compute.rows import taken
from pulsarfit.compute.traces import storable
from pulsarfit.parameters.space import Space
from pulsarfit.sampler.proposal.em import components_at
from pulsarfit.sampler.proposal.features import Sample
from pulsarfit.sampler.proposal.mixture import COMPONENTS, DEGREES_OF_FREEDOM, Mixture
from pulsarfit.sampler.proposal.shear import Shear, floor
from pulsarfit.sampler.target import Density, Target, log_density

# Responsibilities go as this power of the components' densities.
_SOFTNESS = 0.5
# Of the trees: for pilot chains, and for the others.
_DEPTHS = (7, 6)
MOST_STEPS = 2 ** _DEPTHS[1] - 1


@storable
class Transition(NamedTuple):
    points: Any
    acceptance: Any
    steps: Any
    diverging: Any
    energy: Any


class Components(NamedTuple):
    """A mixture padded to a fixed size, with what NUTS needs worked out once."""

    log_scale: np.ndarray  # (K,)
    centre: np.ndarray  # (K, D)
    shear: Shear
    metric: np.ndarray  # (K, D, D)
    whiten: np.ndarray  # (D, K × D)
    white_centre: np.ndarray  # (K, D)


def padded(mixture: Mixture) -> Components:
    count = len(mixture.weight)
    full = mixture.take(np.arange(COMPONENTS) % count)
    local, whiten = full.local, np.linalg.inv(np.linalg.cholesky(full.local.spread))
    log_scale = _SOFTNESS * (np.log(full.weight) + np.linalg.slogdet(whiten)[1])
    log_scale[count:] = -1e6
    white_centre = np.einsum("kij,kj->ki", whiten, local.centre)
    # Laid out as it is used, or it would be transposed at every step.
    whiten = np.ascontiguousarray(whiten.reshape(-1, whiten.shape[-1]).T)
    return Components(log_scale, local.centre, local.shear, local.metric, whiten, white_centre)


def _log_responsibilities(components: Components, circular: np.ndarray, point: Any, xp: Any) -> Any:
    """ln r_k(x) for each component, from its plain covariance, up to one constant."""
    dimension = len(circular)
    flat = point @ components.whiten
    flat = flat.reshape(*point.shape[:-1], COMPONENTS, dimension) - components.white_centre
    for axis in np.flatnonzero(circular):
        turns = xp.round((point[..., axis, None] - components.centre[:, axis]) / (2 * np.pi))
        flat -= (
            2 * np.pi * turns[..., None] * components.whiten[axis].reshape(COMPONENTS, dimension)
        )
    radius = flat**2 @ np.ones(dimension)
    return components.log_scale - _SOFTNESS * (DEGREES_OF_FREEDOM + dimension) / 2 * xp.log(
        1 + radius / DEGREES_OF_FREEDOM
    )


def pick_components(
    components: Components, space: Space, rng: np.random.Generator, points: np.ndarray
) -> np.ndarray:
    logs = _log_responsibilities(components, space.circular, points, np)
    return np.argmax(logs + rng.gumbel(size=logs.shape), axis=1)


@kernel
def _transitions(
    density: Density, components: Components, beta: Array, deep: Array, *rows: Array
) -> Any:
    from numpyro.infer.hmc import hmc
    from numpyro.infer.util import ParamInfo

    *chains, count = rows
    space = density.space

    @jax.jit
    def log_share(point: Array, component: Array) -> Array:
        logs = _log_responsibilities(components, space.circular, point, jnp)
        return logs @ (np.arange(COMPONENTS) == component) - jax.nn.logsumexp(logs)

    def one(chain: tuple[Array, ...]) -> Transition:
        start, value, slope, component, step_size, momentum, key = chain
        centre, shear, metric = taken(components[1:4], component)

        def height(offset: Array) -> Array:
            return floor(space, centre, shear, offset[None], jnp)[0]

        offset = start - centre
        offset -= 2 * np.pi * jnp.round(offset / (2 * np.pi)) * space.circular
        origin = offset - height(offset)

        def place(position: Array) -> Array:
            flat = origin + metric @ position
            return centre + flat + height(flat)

        def potential(log_p: Callable[[Array], Array], position: Array) -> Array:
            return -log_p(point := place(position)) - log_share(point, component)

        # The start's density and gradient are known, so the model is compiled in only once.
        known = partial(potential, lambda x: value + slope @ (x - jax.lax.stop_gradient(x)))
        energy, force = jax.value_and_grad(known)(0 * start)
        init, advance = hmc(partial(potential, lambda x: log_density(density, x, beta)))
        state = init(
            ParamInfo(0 * start, energy, force),
            num_warmup=1,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            max_tree_depth=_DEPTHS,
            rng_key=jax.random.wrap_key_data(key, impl="threefry2x32"),
        )
        tuning = state.adapt_state._replace(step_size=step_size)
        state = advance(state._replace(i=1 - deep, r=momentum, adapt_state=tuning))
        end = place(state.z)
        # Past half a turn the point has another name, and the move could not be undone.
        inside = (jnp.abs(end - centre) * space.circular < np.pi).all()
        end = jnp.where(inside, end, start)
        return Transition(end, state.accept_prob, state.num_steps, state.diverging, state.energy)

    return over_first(one, tuple(chains), count)


def transition(
    target: Target,
    components: Components,
    beta: float,
    deep: bool,
    rng: np.random.Generator,
    *chains: np.ndarray,
    cores: int = 1,
) -> Transition:
    """`chains` are the points, their log-densities and gradients, components and step sizes."""
    moved = in_shares(
        partial(_transitions, target.on_device, components, float(beta), int(deep)),
        *chains,
        rng.standard_normal(chains[0].shape),
        rng.integers(2**32, size=(len(chains[0]), 2), dtype=np.uint32),
        cores=cores,
    )
    return moved._replace(points=target.space.wrap(moved.points))


def compile_for(target: Target) -> np.ndarray:
    """Build the kernel ahead of use, by a transition of no chains."""
    dimension = len(target.space.names)
    origin = np.zeros((1, dimension))
    sample = Sample(origin, np.zeros(1), origin, np.eye(dimension)[None], np.zeros(1))
    components = padded(components_at(target.space, sample))
    rows, column = np.zeros((0, dimension)), np.zeros(0)
    chains = (rows, column, rows, column.astype(int), column)
    return transition(
        target, jax.device_put(components), 1.0, False, np.random.default_rng(0), *chains
    ).points
