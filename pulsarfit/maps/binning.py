"""Rays into patches of sky: the paper's histogram, or a kernel that tends to it as it narrows.

The soft kernel is applied in steps that each conserve photons. A compact kernel shares each ray
among 3 × 3 patches, wrapping in longitude and passing over the poles. Each row is then blurred in
longitude, so that the kernel is round on the sphere. A width beyond 0.4 patch is added last, as a
von Mises-Fisher kernel.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.compute.vectorised import arctan2

# In patches: the most that 3 × 3 of them can hold, and the default.
COMPACT_WIDTH = 0.4


def solid_angles(n_p: int) -> np.ndarray:
    """Of one patch in each row."""
    return -np.diff(np.cos(np.linspace(0, np.pi, n_p + 1))) * np.pi / n_p


def deposit(x: Array, y: Array, z: Array, delay: Array | float, n_p: int, width: float) -> Array:
    """The share of these equal rays in each patch. `width` is the kernel's σ in patches, or 0."""
    off_axis = x * x + y * y > 1e-24
    x, y = jnp.where(off_axis, x, 1e-12), jnp.where(off_axis, y, 0.0)
    row = (arctan2(jnp.sqrt(x * x + y * y), z) * (n_p / np.pi)).ravel()
    column = ((arctan2(y, x) + delay) * (n_p / np.pi)).ravel()
    column -= 2 * n_p * jnp.floor(column / (2 * n_p))
    p = jnp.minimum(row.astype(jnp.int32), n_p - 1)
    q = jnp.minimum(column.astype(jnp.int32), 2 * n_p - 1)
    patch = p * (2 * n_p) + q
    if width == 0:
        counts = jnp.zeros(2 * n_p * n_p, jnp.int32).at[patch].add(1, mode="promise_in_bounds")
        return counts.reshape(n_p, -1) / len(row)

    half_width = np.sqrt(5) * min(width, COMPACT_WIDTH)
    shares = _thirds(row - p, half_width)[:, :, None] * _thirds(column - q, half_width)[:, None]
    parts = (
        jnp.zeros((2 * n_p * n_p, 9)).at[patch].add(shares.reshape(-1, 9), mode="promise_in_bounds")
    )
    parts = parts.reshape(n_p, 2 * n_p, 3, 3) / len(row)
    north, level, south = (
        sum(jnp.roll(parts[..., i, j], j - 1, axis=1) for j in range(3)) for i in range(3)
    )
    # What leaves over a pole comes down half a turn away.
    from_above = jnp.concatenate([jnp.roll(north[:1], n_p, axis=1), south[:-1]])  # type: ignore[index]
    from_below = jnp.concatenate([north[1:], jnp.roll(south[-1:], n_p, axis=1)])  # type: ignore[index]
    return from_above + level + from_below


def _thirds(place: Array, half_width: float) -> Array:
    """The shares of a parabolic kernel before, in and after a patch, for a ray at `place` in it."""
    reach = jnp.minimum(jnp.stack([place, 1 - place]) / half_width, 1)
    before, after = 0.5 - reach * (3 - reach**2) / 4
    return jnp.stack([before, 1 - before - after, after], axis=-1)


def finish(photons: Array, width: float) -> Array:
    """The rest of the soft kernel, on maps of photons in each patch (bands, rows, columns)."""
    n_p = photons.shape[1]
    if width == 0:
        return photons
    colatitude, longitude = (np.arange(n_p) + 0.5) * np.pi / n_p, np.arange(2 * n_p) * np.pi / n_p
    compact = min(width, COMPACT_WIDTH)
    # The lattice's own heat kernel, which stays positive and has the right variance however narrow.
    variance = compact**2 / np.tan(colatitude)[:, None] ** 2
    modes = jnp.fft.rfft(photons) * np.exp(variance * (np.cos(longitude[: n_p + 1]) - 1))
    if width > compact:
        concentration = (n_p / np.pi) ** 2 / (width**2 - compact**2)

        def spread(total: Array, source: Any) -> tuple[Array, None]:
            theta, row = source
            cos = jnp.cos(theta) * np.cos(colatitude)[:, None] + jnp.sin(theta) * np.outer(
                np.sin(colatitude), np.cos(longitude)
            )
            kernel = jnp.exp(concentration * (cos - cos.max())) * solid_angles(n_p)[:, None]
            return total + row[:, None] * jnp.fft.rfft(kernel / kernel.sum()), None

        modes = jax.lax.scan(spread, jnp.zeros_like(modes), (colatitude, modes.swapaxes(0, 1)))[0]
    return jnp.maximum(jnp.fft.irfft(modes, 2 * n_p), 0)  # Only rounding error is negative.
