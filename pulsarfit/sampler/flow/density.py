"""An autoregressive density, learnt from the draws so far: the chains' main proposal.

Each coordinate, given those before it, is a mixture of Student's t distributions whose weights,
means and widths come from a small network (as in RNADE; Uria, Murray & Larochelle 2013). A pulsar's
posterior has several bent ridges at once: in the angles, in the spectrum, in the pulse's shape.
This learns each of them once, where a mixture would need a component for every combination.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.compute.runtime import compiled
from pulsarfit.compute.traces import Static, remembered, storable
from pulsarfit.parameters.space import Space
from pulsarfit.sampler.flow.em import Sample
from pulsarfit.sampler.mixture import log_student_peak

_PARTS, _DEGREES_OF_FREEDOM = 3, 8
_BATCH, _LEARNING_RATE = 128, 0.02
_FEWEST_STEPS = 800
_BLOCK = 512  # Points at once, so that their hidden units stay in the processor's cache.
_LOG_NORMALISER = log_student_peak(_DEGREES_OF_FREEDOM, 1)


class Size(NamedTuple):
    """Hidden units; steps of training for each pair of coordinates; and the penalty on each input
    of each network, which leaves most unused.
    """

    hidden: int
    steps: int
    sparsity: float


# The first gave the highest density to held-out draws of three pulsars. On the branching posterior
# of a bright single peak, the second has four times the accepted jumps, and the cost.
USUAL, LARGE = Size(8, 4, 0.004), Size(24, 8, 0.001)


@storable
class Networks(NamedTuple):
    """One for each of D coordinates, with H hidden units. `inputs` sees only earlier ones."""

    inputs: Any  # (D, D, H)
    bias: Any  # (D, H)
    outputs: Any  # (D, H, 3 × part)
    level: Any  # (D, 3 × part)


class Flow(NamedTuple):
    """The networks see the coordinates in this `order`, less `centre` and over `scale`.

    They model the residuals, once the upper triangle `whiten` has taken out the linear trends.
    On a circle the density ends half a turn from the centre.
    """

    order: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    whiten: np.ndarray
    networks: Networks

    def standardised(self, space: Space, points: np.ndarray) -> np.ndarray:
        return (space.wrap(points - self.centre) / self.scale)[:, self.order]

    def log_density(self, space: Space, points: np.ndarray) -> np.ndarray:
        blocks = np.array_split(self.standardised(space, points), 1 + len(points) // _BLOCK)
        logs = [_log_density(self.networks, block, block @ self.whiten, np) for block in blocks]
        return np.concatenate(logs) + np.log(np.diag(self.whiten) / self.scale).sum()

    def draw(self, space: Space, rng: np.random.Generator, count: int) -> np.ndarray:
        """Points; NaN for those that fall beyond half a turn."""
        standard, rows = np.zeros((count, len(self.order))), np.arange(count)
        for axis, (inputs, bias, outputs, level) in enumerate(zip(*self.networks, strict=True)):
            hidden = _saturated(standard[:, :axis] @ inputs[:axis] + bias)
            log_weight, mean, log_width = np.split(hidden @ outputs + level, 3, axis=1)
            part = np.argmax(log_weight + rng.gumbel(size=log_weight.shape), axis=1)
            noise = rng.standard_t(_DEGREES_OF_FREEDOM, count)
            residual = mean[rows, part] + np.exp(log_width[rows, part]) * noise
            trend = standard[:, :axis] @ self.whiten[:axis, axis]
            standard[:, axis] = (residual - trend) / self.whiten[axis, axis]
        return space.displaced(self.centre, standard[:, np.argsort(self.order)] * self.scale)


def learnt(space: Space, sample: Sample, rng: np.random.Generator, size: Size = USUAL) -> Flow:
    """By maximum likelihood, with Adam (Kingma & Ba 2015)."""
    points, dimension = sample.resampled(_BATCH * 64), len(space.names)
    centre = points.mean(axis=0)
    for axis in np.flatnonzero(space.circular):
        centre[axis] = _emptiest(points[:, axis]) + np.pi
    offset = space.wrap(points - centre)
    order, scale = np.argsort(~space.circular, kind="stable"), offset.std(axis=0) + 1e-9
    standard = (offset / scale)[:, order]
    moment = standard.T @ standard / len(standard) + 1e-6 * np.eye(dimension)
    whiten = np.linalg.inv(np.linalg.cholesky(moment)).T

    first = Networks(
        rng.normal(0, 0.1, (dimension, dimension, size.hidden)),
        rng.normal(0, 0.7, (dimension, size.hidden)),
        rng.normal(0, 0.1, (dimension, size.hidden, 3 * _PARTS)),
        np.tile(
            [*np.zeros(_PARTS), *np.linspace(-0.5, 0.5, _PARTS), *[-0.3] * _PARTS], (dimension, 1)
        ),
    )
    steps = max(_FEWEST_STEPS, size.steps * dimension**2)
    batches = rng.integers(len(points), size=(steps, _BATCH), dtype=np.int32)
    single = jax.tree.map(np.float32, (first, standard, standard @ whiten))
    networks = _trained(Static(size, ("flow", *size)), *single, batches)
    return Flow(
        order, centre, scale, whiten, jax.tree.map(lambda x: np.asarray(x, float), networks)
    )


def _emptiest(angles: np.ndarray) -> float:
    """The place on a circle that is farthest from these angles."""
    places = np.linspace(-np.pi, np.pi, 48, endpoint=False)
    return places[np.exp(10 * np.cos(places[:, None] - angles[::8])).sum(axis=1).argmin()]


def _saturated(x: Any, xp: Any = np) -> Any:
    return x / xp.sqrt(1 + x * x)


def _log_density(networks: Networks, standard: Any, residual: Any, xp: Any) -> Any:
    dimension = standard.shape[1]
    inputs = networks.inputs * np.tri(dimension, k=-1, dtype=bool)[..., None]
    hidden = _saturated(standard @ inputs + networks.bias[:, None], xp)  # (coordinate, point, unit)
    outputs = (hidden @ networks.outputs + networks.level[:, None]).transpose(2, 0, 1)
    log_weight, mean, log_width = xp.split(outputs, 3)
    weight, sharpness = xp.exp(log_weight), xp.exp(-log_width)
    root = xp.sqrt(1 / (1 + ((residual.T - mean) * sharpness) ** 2 / _DEGREES_OF_FREEDOM))
    density = (weight * sharpness * root ** (_DEGREES_OF_FREEDOM + 1)).sum(axis=0)
    return (xp.log(density / weight.sum(axis=0) + 1e-30) + _LOG_NORMALISER).sum(axis=0)


def _train(
    size: Static, networks: Networks, standard: Array, residual: Array, batches: Array
) -> Any:
    def loss(networks: Networks, rows: Array) -> Array:
        used = jnp.sqrt((networks.inputs**2).sum(axis=2) + 1e-6).sum()
        penalty = size.value.sparsity * (used + 0.15 * (networks.outputs**2).sum())
        return penalty - _log_density(networks, standard[rows], residual[rows], jnp).mean()

    def step(state: Any, inputs: Any) -> tuple[Any, None]:
        (networks, mean, square), (rows, rate) = state, inputs
        gradient = jax.grad(loss)(networks, rows)
        mean = jax.tree.map(lambda old, new: 0.9 * old + 0.1 * new, mean, gradient)
        square = jax.tree.map(lambda old, new: 0.99 * old + 0.01 * new**2, square, gradient)
        moved = jax.tree.map(
            lambda x, m, s: x - rate * m / (jnp.sqrt(s) + 1e-6), networks, mean, square
        )
        return (moved, mean, square), None

    count = np.arange(1, len(batches) + 1)
    rates = _LEARNING_RATE * (1 - count / count[-1]) * np.sqrt(1 - 0.99**count) / (1 - 0.9**count)
    zeros = jax.tree.map(jnp.zeros_like, networks)
    return jax.lax.scan(step, (networks, zeros, zeros), (batches, np.float32(rates)))[0][0]


_trained = compiled(remembered(_train))
