"""Gyration rings, cast in full, for predictions from X-rays to gamma rays."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.models.particles import Selection
from pulsarfit.physics.trajectory import Trajectory

# Photons are shared between the two nearest of these pitch angles, keeping their mean square.
_PITCH_ANGLES = np.array([0, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.45, 0.56, 0.67, np.pi / 4])
_GYRATIONS = 24


def ringed_curves(
    rates_of: Callable[[Selection | None], Array], beam_of: Callable[[Array, Array, Array], Array]
) -> Array:
    """Light curves as (band, phase).

    `rates_of` gives the photons of some particles, as (band, point). `beam_of` takes a pitch angle,
    a gyration angle and a variance that covers the gaps between rays, and gives (phase, point).
    """

    def marked(mark: Array) -> Array:
        def select(path: Trajectory) -> Array:
            return jnp.interp(path.pitch_angle**2, _PITCH_ANGLES**2, mark)

        return rates_of(select)

    shares = jax.lax.map(marked, np.eye(len(_PITCH_ANGLES))) + 1e-200
    rates = rates_of(None) * shares / shares.sum(axis=0)

    def ring(inputs: tuple[Array, Array, Array]) -> Array:
        pitch, spacing, own = inputs
        between = spacing**2 / 12 + (2 * np.pi * pitch / _GYRATIONS) ** 2 / 24
        gyrations = 2 * np.pi * np.arange(_GYRATIONS) / _GYRATIONS
        return own @ jax.lax.map(lambda at: beam_of(pitch, at, between), gyrations).mean(axis=0).T

    spacing = np.gradient(_PITCH_ANGLES) * (_PITCH_ANGLES > 0)
    return jax.lax.map(ring, (_PITCH_ANGLES, spacing, rates)).sum(axis=0)
