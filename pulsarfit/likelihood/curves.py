"""Binned light curves, with a Gaussian process for what the model cannot fit."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.likelihood.binned import Binned
from pulsarfit.likelihood.hartley import hartley
from pulsarfit.likelihood.linear import CurveData, curve_data, fit_curves, noise_spectrum
from pulsarfit.likelihood.pulse import Pulse, gain_by_shift
from pulsarfit.likelihood.term import LOG_ROOT_TAU, Outcome, Score, Seen, positive_normal
from pulsarfit.parameters.parameter import Parameter, Values

# fmt: off
DISCREPANCY = (
    Parameter("discrepancy", {"log_uniform": (0.01, 0.3)}, "", r"\epsilon", "rms of the discrepancy term over that of the pulse", (0, 1), "slack", typical=0),
    Parameter("discrepancy_harmonic", {"log_uniform": (2, 50)}, "", "k_0", "harmonic where the discrepancy's power halves", (0.5, 1000), (), fixed=8),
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
        fit = fit_curves(self.data, seen.shapes, self._variance(values))
        amplitude = jnp.maximum(fit.amplitude, 0)
        background = fit.background + fit.background_by_amplitude * (amplitude - fit.amplitude)
        return Score(fit.log_likelihood, fit.residual, self._counts(seen, amplitude, background))

    def predict(self, values: Values, seen: Seen, key: Array) -> Outcome:
        """The discrepancy correlates the bins, so each one's likelihood is given all the others.

        That is the form which leave-one-out needs (Bürkner, Gabry & Vehtari 2021).
        """
        variance, sigma, keys = self._variance(values), self.binned.sigma, jax.random.split(key, 3)
        fit = fit_curves(self.data, seen.shapes, variance)
        amplitude = positive_normal(keys[0], fit.amplitude, fit.amplitude_precision**-0.5)
        background = fit.background + fit.background_by_amplitude * (amplitude - fit.amplitude)
        background += jax.random.normal(keys[1], amplitude.shape) * fit.background_precision**-0.5
        model = self._counts(seen, amplitude, background)

        pull = hartley(hartley((self.binned.counts - model) / sigma) / variance)
        precision = (1 / variance).mean(axis=-1, keepdims=True)
        pointwise = (jnp.log(precision) - pull**2 / precision) / 2 - jnp.log(sigma) - LOG_ROOT_TAU
        noise = hartley(jnp.sqrt(variance) * jax.random.normal(keys[2], model.shape))
        return Outcome(model, pointwise, model + sigma * noise)

    def gain_by_shift(self, shapes: np.ndarray) -> np.ndarray:
        return gain_by_shift(shapes, self.binned.counts, self.binned.sigma**-2)

    def _variance(self, values: Values) -> Array:
        return noise_spectrum(self.data, values["discrepancy"], values["discrepancy_harmonic"])

    def _counts(self, seen: Seen, amplitude: Array, excess: Array) -> Array:
        level = self.binned.background + excess
        return (amplitude[:, None] * seen.shapes + level[:, None]) * self.data.used[:, None]
