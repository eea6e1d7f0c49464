"""The likelihoods. Amplitudes and backgrounds are linear, and are integrated out exactly."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.inference.binned import Binned
from pulsarfit.physics.vectorised import inverse_root, log, product
from pulsarfit.traces import storable

_DENSE_TRANSFORM_BINS = 256
_BEAMING_SLACK = 0.3


class CurveData(NamedTuple):
    """One binned data set, divided by its errors and taken to Fourier space; bands are rows."""

    weight: Array
    data: Array
    flat: Array
    pulse_power: Array
    amplitude_precision: Array
    background_precision: Array
    used: Array
    constant: Array
    phase_start: Array


class PhotonData(NamedTuple):
    """Each photon's weight, and its place between two samples of the flattened model curves.

    `strength` is each band's signal to noise in one sample, and `swing` the photons' own profile
    about its mean, over that noise.
    """

    weight: Array
    left: Array
    right: Array
    between: Array
    strength: Array
    swing: Array
    phase_start: Array


class SpectrumData(NamedTuple):
    """Fluxes over their errors, and one over those errors, which is 0 for padding."""

    data: Array
    weight: Array
    constant: Array


@storable
class LinearFit(NamedTuple):
    """Per band: the Gaussian posterior of amplitude and excess background, and the likelihood.

    `residual` is model less data, in Fourier modes of unit variance.
    """

    amplitude: Array
    background: Array
    amplitude_precision: Array
    background_precision: Array
    background_by_amplitude: Array
    log_likelihood: Array
    residual: Array


def harmonic_numbers(bins: int) -> np.ndarray:
    return np.minimum(np.arange(bins), bins - np.arange(bins))


def hartley_numpy(values: np.ndarray) -> np.ndarray:
    """The orthonormal Hartley transform: a real Fourier transform that is its own inverse."""
    modes = np.fft.fft(values, norm="ortho")
    return modes.real - modes.imag


def _hartley(values: Array) -> Array:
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


def curve_data(binned: Binned) -> CurveData:
    weight, used = 1 / binned.sigma, binned.used
    centre = np.average(binned.counts, axis=1, weights=weight**2)[:, None]
    scale = np.abs(binned.counts).mean(axis=1) + binned.sigma.mean(axis=1) / weight.shape[1] ** 0.5
    fields = (
        weight,
        hartley_numpy((binned.counts - binned.background[:, None]) * weight),
        hartley_numpy(weight),
        np.maximum((((binned.counts - centre) * weight) ** 2).mean(axis=1) - 1, 0),
        scale**-2,
        binned.background_slack**-2,
        used.astype(float),
        np.log(weight / np.sqrt(2 * np.pi)).sum(axis=1) - np.log(scale * binned.background_slack),
        np.float64(binned.phase_start),
    )
    return CurveData(*fields)  # type: ignore[arg-type]


def noise_spectrum(data: CurveData, discrepancy: Any, harmonic: Any) -> Any:
    """Variance of each Fourier mode of the residuals over their errors: 1 + the discrepancy's."""
    power = 1 / (1 + (harmonic_numbers(data.weight.shape[1]) / harmonic) ** 2)
    return 1 + (discrepancy**2 * data.pulse_power)[:, None] @ (power / power.mean())[None]


def fit_curves(data: CurveData, shapes: Array, variance: Array) -> LinearFit:
    """Counts = amplitude × shape + background + noise, for shapes of mean 1.

    The amplitude's prior is half-normal, on the scale of the mean count.
    """
    model = _hartley(shapes * data.weight)
    ones = np.ones(shapes.shape[1])
    scaled, flat = model / variance, data.flat / variance
    model_model, model_flat, model_data = (
        (scaled * x) @ ones for x in (model, data.flat, data.data)
    )
    flat_data = (flat * data.data) @ ones
    flat_flat = (flat * data.flat) @ ones + data.background_precision
    misfit = (data.data**2 / variance + log(variance)) @ ones

    slope = model_flat / flat_flat
    precision = model_model - slope * model_flat + data.amplitude_precision
    amplitude = (model_data - slope * flat_data) / precision
    # Cutting off negative amplitudes cancels their gain; past −25σ nothing is left of it.
    significance = jnp.maximum(amplitude * jnp.sqrt(precision), -25.0)
    gain = significance**2 / 2 + jnp.log(jax.lax.erfc(-significance / np.sqrt(2)))
    rest = (flat_data**2 / flat_flat - misfit - jnp.log(precision * flat_flat)) / 2
    background = flat_data / flat_flat - slope * amplitude
    total = data.used * (gain + rest + data.constant)
    miss = amplitude[:, None] * model + background[:, None] * data.flat - data.data
    residual = data.used[:, None] * miss * inverse_root(variance)
    return LinearFit(amplitude, background, precision, flat_flat, -slope, total, residual)


def photon_log_likelihoods(data: PhotonData, shapes: Array, pulsed_fraction: Array) -> Array:
    """ln(w f(φ) + 1 − w) for each photon, where the source's profile f has mean 1."""
    flat = shapes.ravel()
    shape = flat[data.left] * (1 - data.between) + flat[data.right] * data.between
    return log(jnp.maximum(1 + data.weight * pulsed_fraction * (shape - 1), 1e-300))


def photon_residual(data: PhotonData, shapes: Array, pulsed_fraction: Array) -> Array:
    """Model less data over the noise, roughly, as if the photons were binned."""
    return data.strength * pulsed_fraction * (shapes - 1) - data.swing


def fit_spectrum(data: SpectrumData, shape: Array) -> tuple[Array, Array, Array]:
    """The best amplitude, its error, and the likelihood under a flat prior on signal to noise."""
    scaled = shape * data.weight
    scaled /= (size := jax.lax.stop_gradient(jnp.max(scaled)) + 1e-300)
    norm = jnp.sqrt(scaled @ scaled + 1e-300)
    signal = scaled @ data.data / norm
    return signal / (norm * size), 1 / (norm * size), signal**2 / 2 + data.constant


def detection_log_likelihood(beaming: Any, limit: Any, xp: Any = jnp) -> Any:
    """That we see the pulsar at all: free up to a beaming factor of `limit`, then falling steeply.

    With every amplitude free, the fit would otherwise use the faint tail of a beam that points
    elsewhere and carries thousands of times the spin-down power.
    """
    return -((xp.maximum(xp.log(beaming / limit), 0) / _BEAMING_SLACK) ** 2) / 2


def spectrum_data(nufnu: np.ndarray, error: np.ndarray, rows: int) -> SpectrumData:
    data, weight = np.zeros((2, rows))
    data[: len(nufnu)], weight[: len(nufnu)] = nufnu / error, 1 / error
    constant = np.float64(-data @ data / 2 - len(nufnu) / 2 * np.log(2 * np.pi))
    return SpectrumData(data, weight, constant)  # type: ignore[arg-type]
