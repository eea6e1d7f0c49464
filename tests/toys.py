"""Small densities with known answers, and the means to build them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp

import pulsarfit
from pulsarfit.parameters.priors import resolve_priors
from pulsarfit.parameters.space import Space
from pulsarfit.posterior.chosen import chosen_table, complete_values

TIMING = pulsarfit.Observation("test", 0.1, 1e-14)
TABLE = chosen_table(TIMING, pulsarfit.Config())


class Scored(NamedTuple):
    log_likelihood: jax.Array
    residual: jax.Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LeastSquares:
    space: Space
    residual: Callable = field(metadata={"static": True})

    def evaluate(self, values):
        residual = jnp.stack(self.residual(values))
        return Scored(-residual @ residual / 2, residual)


def space_of(*names, **priors):
    """Some of the default model's parameters."""
    return resolve_priors({name: TABLE[name] for name in names}, priors)


def values_of(model, chosen):
    return complete_values(chosen_table(TIMING, pulsarfit.Config(model)), chosen)
