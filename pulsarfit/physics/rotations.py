"""The chain of rotations from the particle's frame to the sky (the paper's section 2.3).

Vectors keep their components on the last axis, angles are in radians, and all broadcast.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def _stack(*components: ArrayLike) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*components), axis=-1)


def turn_about_z(vector: Array, angle: ArrayLike) -> Array:
    """R^z(−angle): advance the longitude."""
    x, y, z = vector[..., 0], vector[..., 1], vector[..., 2]
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return _stack(cos * x - sin * y, sin * x + cos * y, z)


def turn_about_y(vector: Array, angle: ArrayLike) -> Array:
    """R^y(−angle): tip +z towards +x."""
    x, y, z = vector[..., 0], vector[..., 1], vector[..., 2]
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return _stack(cos * x + sin * z, y, cos * z - sin * x)


def unit_vector(colatitude: ArrayLike, longitude: ArrayLike) -> Array:
    sin = jnp.sin(colatitude)
    return _stack(sin * jnp.cos(longitude), sin * jnp.sin(longitude), jnp.cos(colatitude))


def sky_angles(vector: Array) -> tuple[Array, Array]:
    """Colatitude in [0, π] and longitude in [0, 2π), with finite slopes even at the poles."""
    x, y, z = vector[..., 0], vector[..., 1], vector[..., 2]
    off_axis = x * x + y * y > 1e-30
    x = jnp.where(off_axis, x, 1e-15)
    y = jnp.where(off_axis, y, 0.0)
    return jnp.arctan2(jnp.hypot(x, y), z), jnp.arctan2(y, x) % (2 * jnp.pi)


def gyration_ring(
    tangent: Array, normal: Array, pitch_angle: ArrayLike, gyration: ArrayLike
) -> Array:
    """The direction at pitch angle α from the tangent and gyration angle χ from the normal."""
    local = unit_vector(pitch_angle, gyration)
    binormal = jnp.cross(tangent, normal)
    return local[..., :1] * normal + local[..., 1:2] * binormal + local[..., 2:] * tangent


def line_to_corotating(
    vector: Array, colatitude: ArrayLike, longitude: ArrayLike, inclination: ArrayLike
) -> Array:
    """R^y(−Ψ_Ω) R^z(−ξ_μ) R^y(−Ψ_μ): from the line's frame to the one that turns with the star."""
    return turn_about_y(turn_about_z(turn_about_y(vector, colatitude), longitude), inclination)


def phase_delay(position: Array, direction: Array) -> Array:
    """ξ_f = r·k̂ / R_lc in radians, for a position in light-cylinder radii. Any frame will do."""
    return jnp.sum(position * direction, axis=-1)
