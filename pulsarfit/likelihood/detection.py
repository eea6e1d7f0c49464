"""That we see the pulsar at all."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from pulsarfit.likelihood.bands import GAMMA_RAY_ENERGY, bands_of
from pulsarfit.likelihood.term import Request, Score, Seen, Term
from pulsarfit.parameters.parameter import Parameter, Values

_SLACK = 0.3
# fmt: off
BEAMING_LIMIT = Parameter("beaming_limit", {"log_uniform": (1, 100)}, "", r"f_\mathrm{max}", "largest beaming factor that goes unpenalised", (0.1, 1e300), (), fixed=10)
# fmt: on


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Detection(Term):
    """Free up to a beaming factor of `beaming_limit`, then falling steeply.

    With every amplitude free, the fit would otherwise use the faint tail of a beam that points
    elsewhere and carries thousands of times the spin-down power.
    """

    selection = True

    def parameters(self) -> list[Parameter]:
        return [BEAMING_LIMIT]

    def request(self) -> Request:
        return Request(bands_of([GAMMA_RAY_ENERGY]), sky=True)

    def score(self, values: Values, seen: Seen) -> Score:
        return Score(beaming_penalty(beaming(seen), values["beaming_limit"]))


def beaming(seen: Seen) -> Any:
    """f_Ω, from what `Detection` sees; for one point or for rows of them."""
    return seen.sky[..., 0] / seen.flux[..., 0] + 1e-30


def beaming_penalty(factor: Any, limit: Any, xp: Any = jnp) -> Any:
    return -((xp.maximum(xp.log(factor / limit), 0) / _SLACK) ** 2) / 2
