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
_PARAMETERS = (
    Parameter("beaming_limit", {"log_uniform": (1, 100)}, "", r"f_\mathrm{max}", "largest beaming factor that goes unpenalised", (0.1, 1e300), (), fixed=10),
    Parameter("selection_index", {"uniform": (0.5, 1.5)}, "", "n_F", "slope of the catalogue's number of pulsars against flux", (0, 3), (), fixed=0, optional="selection"),
)
# fmt: on


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Detection(Term):
    """Free up to a beaming factor of `beaming_limit`, then falling steeply.

    With every amplitude free, the fit would otherwise use the faint tail of a beam that points
    elsewhere and carries thousands of times the spin-down power.

    A catalogue whose numbers go as flux^−n also favours each observer by f_Ω^−n. For n = 1 that
    averages to 1 over the sky, and so leaves the evidence normalised.
    """

    selection = True

    def parameters(self) -> tuple[Parameter, ...]:
        return _PARAMETERS

    def request(self) -> Request:
        return Request(bands_of([GAMMA_RAY_ENERGY]), sky=True)

    def score(self, values: Values, seen: Seen) -> Score:
        factor = beaming(seen)
        favour = -values.get("selection_index", 0.0) * jnp.log(factor)
        return Score(favour + beaming_penalty(factor, values["beaming_limit"]))


def beaming(seen: Seen) -> Any:
    """f_Ω, from what `Detection` sees; for one point or for rows of them."""
    return seen.sky[..., 0] / seen.flux[..., 0] + 1e-30


def beaming_penalty(factor: Any, limit: Any, xp: Any = jnp) -> Any:
    return -((xp.maximum(xp.log(factor / limit), 0) / _SLACK) ** 2) / 2
