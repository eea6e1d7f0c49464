"""Counts = amplitude × shape + background + noise. Both linear terms are integrated out."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.compute.vectorised import inverse_root, log
from pulsarfit.likelihood.binned import Binned
from pulsarfit.likelihood.hartley import harmonic_numbers, hartley, hartley_numpy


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
    model = hartley(shapes * data.weight)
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
