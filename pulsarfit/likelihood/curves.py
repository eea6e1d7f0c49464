"""Binned light curves, with a Gaussian process for what the model cannot fit."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.likelihood.binned import Binned
from pulsarfit.likelihood.hartley import hartley
from pulsarfit.likelihood.linear import (
    CurveData,
    LinearFit,
    Noise,
    curve_data,
    fit_curves,
    noise_spectrum,
)
from pulsarfit.likelihood.pulse import Pulse, gain_by_shift
from pulsarfit.likelihood.term import LOG_ROOT_TAU, Outcome, Score, Seen, positive_normal
from pulsarfit.parameters.parameter import Parameter, Values

# fmt: off
DISCREPANCY = (
    Parameter("discrepancy", {"log_uniform": (0.01, 0.3)}, "", r"\epsilon", "rms of the discrepancy term over that of the pulse", (0, 1), "slack", typical=0),
    Parameter("discrepancy_harmonic", {"log_uniform": (2, 50)}, "", "k_0", "harmonic where the discrepancy's power halves", (0.5, 1000), (), fixed=8),
    Parameter("discrepancy_shared", {"uniform": (0, 1)}, "", r"\rho_\epsilon", "share of the discrepancy's variance that all bands have in common", (0, 1), (), fixed=0, optional="shared"),
)
# fmt: on


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Curves(Pulse):
    data: CurveData

    @classmethod
    def of(cls, index: int, binned: Binned) -> "Curves":
        return cls(index, binned, curve_data(binned))

    def parameters(self) -> list[Parameter]:
        return [*DISCREPANCY, *super().parameters()]

    def score(self, values: Values, seen: Seen) -> Score:
        fit = fit_curves(self.data, seen.shapes, self.noise(values))
        amplitude = jnp.maximum(fit.mean[: len(seen.shapes)], 0)
        return Score(fit.log_likelihood, fit.residual, self._counts(seen, fit, amplitude, 0))

    def predict(self, values: Values, seen: Seen, key: Array) -> Outcome:
        """The discrepancy correlates the bins, so each one's likelihood is given all the others.

        That is the form which leave-one-out needs (Bürkner, Gabry & Vehtari 2021).
        """
        noise, sigma, (bands, bins) = self.noise(values), self.binned.sigma, seen.shapes.shape
        fit, (first, second) = fit_curves(self.data, seen.shapes, noise), jax.random.split(key)
        root, normal = jnp.linalg.cholesky(fit.covariance), jax.random.normal(first, (2 * bands,))
        error = jnp.sqrt(jnp.diagonal(fit.covariance))[:bands]
        amplitude = positive_normal(root[:bands] @ normal / error, fit.mean[:bands], error)
        model = self._counts(seen, fit, amplitude, root[bands:, bands:] @ normal[bands:])

        pull, precision = noise.solve(hartley((self.binned.counts - model) / sigma))
        pull, precision = hartley(pull), precision.mean(axis=-1, keepdims=True)
        pointwise = (jnp.log(precision) - pull**2 / precision) / 2 - jnp.log(sigma) - LOG_ROOT_TAU
        scatter = noise.coloured(jax.random.normal(second, (bands + 1, bins)), hartley)
        return Outcome(model, pointwise, model + sigma * scatter)

    def gain_by_shift(self, shapes: np.ndarray) -> np.ndarray:
        return gain_by_shift(shapes, self.binned.counts, self.binned.sigma**-2)

    def noise(self, values: Values) -> Noise:
        return noise_spectrum(self.data, *(values.get(one.name) for one in DISCREPANCY))

    def _counts(self, seen: Seen, fit: LinearFit, amplitude: Array, scatter: Any) -> Array:
        """The backgrounds follow the amplitudes away from their means."""
        bands = len(amplitude)
        pull = jnp.linalg.solve(fit.covariance[:bands, :bands], amplitude - fit.mean[:bands])
        level = self.binned.background + fit.mean[bands:] + fit.covariance[bands:, :bands] @ pull
        return (amplitude[:, None] * seen.shapes + (level + scatter)[:, None]) * self.data.used[
            :, None
        ]
