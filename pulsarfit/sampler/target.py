"""The compiled log-density, as the NumPy-side algorithms call it: many points at a time."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import jax
import numpy as np
from jax import Array

from pulsarfit.compute.batches import in_batches, kernel, over_first
from pulsarfit.parameters.space import Space


class Density(Protocol):
    """A tree of arrays. With a `signature` that tells its traces apart, those are kept on disk."""

    @property
    def space(self) -> Space: ...

    def evaluate(self, values: dict[str, Any]) -> Any:
        """A named tuple with `log_likelihood`, and a vector `residual` that roughly explains it."""


def log_density(density: Density, point: Array, beta: Any = 1.0) -> Array:
    """ln(prior × likelihood^beta) at the sampler's coordinates."""
    values = density.space.values(point)
    return density.space.log_prior(point, values) + beta * density.evaluate(values).log_likelihood


@kernel
def _gradients(density: Density, beta: Array, points: Array, count: Array) -> Any:
    return over_first(jax.value_and_grad(lambda x: log_density(density, x, beta)), points, count)


@kernel
def _values(density: Density, points: Array, count: Array) -> Any:
    def one(point: Array) -> tuple[Array, Any]:
        values = density.space.values(point)
        return density.space.log_prior(point, values), density.evaluate(values)

    return over_first(one, points, count)


@dataclass(frozen=True)
class Target:
    """A `Density`, for rows of points."""

    density: Any

    @cached_property
    def on_device(self) -> Any:
        return jax.device_put(self.density)

    @property
    def space(self) -> Space:
        return self.density.space

    def evaluate(self, points: np.ndarray) -> Any:
        return in_batches(partial(_values, self.on_device), points, keep=lambda both: both[1])

    def log_density(self, points: np.ndarray, beta: float = 1.0) -> np.ndarray:
        return self.with_residuals(points, beta)[0]

    def with_residuals(
        self, points: np.ndarray, beta: float, basis: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """ln(prior × likelihood^beta), which is −∞ where it fails, and the residuals @ `basis`."""

        def terms(both: tuple[np.ndarray, Any]) -> tuple[np.ndarray, ...]:
            log_prior, evaluation = both
            with np.errstate(invalid="ignore"):
                residual = evaluation.residual if basis is None else evaluation.residual @ basis
            return log_prior, evaluation.log_likelihood, residual

        log_prior, log_likelihood, residual = in_batches(
            partial(_values, self.on_device), points, keep=terms
        )
        value = log_prior + beta * log_likelihood
        sound = np.isfinite(value) & np.isfinite(residual.sum(axis=1))
        return np.where(sound, value, -np.inf), np.where(sound[:, None], beta**0.5 * residual, 0.0)

    def gradient(self, points: np.ndarray, beta: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """ln(prior × likelihood^beta), which is −∞ where it fails, and its gradient."""
        value, slope = in_batches(partial(_gradients, self.on_device, float(beta)), points)
        sound = np.isfinite(value) & np.isfinite(slope).all(axis=1)
        return np.where(sound, value, -np.inf), np.where(sound[:, None], slope, 0.0)
