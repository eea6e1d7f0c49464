"""The Hartley transform: a real Fourier transform that is its own inverse."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.compute.vectorised import product

_DENSE_TRANSFORM_BINS = 256


def harmonic_numbers(bins: int) -> np.ndarray:
    return np.minimum(np.arange(bins), bins - np.arange(bins))


def hartley_numpy(values: np.ndarray) -> np.ndarray:
    """Orthonormal, along the last axis."""
    modes = np.fft.fft(values, norm="ortho")
    return modes.real - modes.imag


def hartley(values: Array) -> Array:
    bins = values.shape[-1]
    if bins <= _DENSE_TRANSFORM_BINS:
        matrix = hartley_numpy(np.eye(bins))
        if bins % 2:
            return product(values, matrix)
        # Half a turn keeps the even harmonics and negates the odd, which halves the work.
        first, second, top = values[:, : bins // 2], values[:, bins // 2 :], matrix[: bins // 2]
        parts = product(first + second, top[:, ::2]), product(first - second, top[:, 1::2])
        return jnp.stack(parts, axis=-1).reshape(values.shape)
    modes = jnp.fft.fft(values, norm="ortho")
    return modes.real - modes.imag
