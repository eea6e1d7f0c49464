"""What a term of the likelihood must supply."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri

from pulsarfit.compute.traces import storable
from pulsarfit.models.base import Bands
from pulsarfit.parameters.parameter import Parameter, Values

LOG_ROOT_TAU = np.log(2 * np.pi) / 2


class Request(NamedTuple):
    """The light that a term needs: `bands` as (low, high) in MeV, or as `Bands`.

    With `bins`, light curves too; their first bin begins at `phase_start`, and the parameter named
    by `phase_offset` turns them. With `sky`, also the average over all observers.
    """

    bands: Bands | Sequence[tuple[float, float]]
    bins: int = 0
    phase_offset: str = "phase_offset"
    phase_start: float = 0.0
    sky: bool = False


@storable
class Seen(NamedTuple):
    """The answer to a `Request`. Fluxes share one unknown factor, so only their ratios count."""

    shapes: Any  # (band, bin), each of mean 1
    flux: Any  # (band,), averaged over phase
    sky: Any  # (band,), averaged over observers too


@storable
class Score(NamedTuple):
    """`log_likelihood` is one number, or one for each datum.

    `residual` is roughly (model − data) / error. It only guides the sampler, which is exact but
    slow without it. `model` is the data expected, and `derived` are further numbers to store.
    """

    log_likelihood: Any
    residual: Any = None
    model: Any = None
    derived: Mapping[str, Any] | None = None


@storable
class Outcome(NamedTuple):
    """For one draw: the data expected, each datum's log-likelihood given the rest, a replica."""

    model: Any
    log_likelihood: Any
    replica: Any
    derived: Mapping[str, Any] | None = None


class Observed(NamedTuple):
    """A term's data as results store them. `kept` picks the rows of its `Outcome` that count."""

    data: Any
    error: Any
    axes: Mapping[str, Any] | None = None
    kept: Any = ...


class Term(ABC):
    """One factor of the likelihood. Write `score`; the rest have defaults."""

    # Whether it stands for the catalogue's selection, and so has no data to predict.
    selection = False

    @property
    def name(self) -> str:
        """Its variable in a result."""
        return type(self).__name__.lower()

    def parameters(self) -> Sequence[Parameter]:
        return ()

    def request(self) -> Request | None:
        return None

    @abstractmethod
    def score(self, values: Values, seen: Seen) -> Score:
        """Traced by JAX, for one set of `values`: every parameter by name."""

    def observed(self) -> Observed | None:
        return None

    def predict(self, values: Values, seen: Seen, key: Array) -> Outcome:
        """By default a replica is the score's `model`, with Gaussian noise of the data's errors."""
        score, observed, replica = self.score(values, seen), self.observed(), None
        if observed is not None and score.model is not None:
            noise = jax.random.normal(key, jnp.shape(score.model))
            replica = score.model + jnp.asarray(observed.error) * noise
        return Outcome(score.model, score.log_likelihood, replica, score.derived)

    def gain_by_shift(self, shapes: np.ndarray) -> np.ndarray | None:
        """For the search: the χ² that (point, band, bin) `shapes` explain, as (point, shift)."""
        return None


def positive_normal(normal: Array, mean: Array, deviation: Array) -> Array:
    """From a standard normal draw, one at the same quantile of a normal's part above 0."""
    above = ndtr(jnp.maximum(mean / deviation, -25.0))
    return jnp.maximum(mean - deviation * ndtri(above * ndtr(-normal)), 0)
