"""Aberration by co-rotation, as in the paper's section 2.5 (after Bai & Spitkovsky 2010)."""

import jax.numpy as jnp
from jax import Array


def aberrate(direction: Array, position: Array) -> tuple[Array, Array]:
    """The photon's direction, and (B₀′/B₀)², which is negative where there is none.

    The particle moves at c: it co-rotates at β = ẑ × r/R_lc and slides outwards along `direction`.
    """
    beta = jnp.cross(jnp.array([0.0, 0.0, 1.0]), position)
    along = jnp.sum(beta * direction, axis=-1)
    square = 1 - jnp.sum(beta * beta, axis=-1) + along**2
    slide = jnp.sqrt(jnp.where(square > 0, square, 1.0)) * (square > 0) - along
    return beta + slide[..., None] * direction, square
