"""A parameter: its meaning, its limits, its default prior, and its part in the search."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import jax
import numpy as np

from pulsarfit.errors import PulsarfitError, suggest
from pulsarfit.words import numbered

Values = Mapping[str, Any]

SCALES = ("uniform", "log_uniform", "isotropic", "normal", "circular")
ROLES = {
    "shape": "changes the pulse smoothly; the search nudges it, and slides along ridges in it",
    "weight": "is drawn afresh whenever the search tries another geometry",
    "spectrum": "sets the spectrum, and passes from one solution to another",
    "regime": "decides between kinds of spectrum",
    "screened": "also affects the spectrum, so is matched to the SED first",
    "angle": "places the observer; modes are told apart in these",
    "folded": "is a polar angle whose mirror image about 90° is left out",
    "handed": "may change sign",
    "pole": "is a polar angle that may lie near either pole",
    "trait": "tells families of solutions apart",
    "key": "is shown first",
    "slack": "loosens the likelihood, so searches start with it large; small is good news",
    "share": "may well reach its upper bound",
    "apparent": "is an angle as the model sees it; in a prediction, the true one unless given",
}


@dataclass(frozen=True, eq=False)
class Parameter:
    """One number that a model or a term of the likelihood depends on.

    `prior` is a NumPyro distribution, or a table such as {"uniform": (0, 1)} with one of `SCALES`.
    `limits` is where the value makes sense. With a `fixed` value it is sampled only on request.
    `typical` serves predictions and simulations, never fits. `symbol` is LaTeX. `roles` are any of
    `ROLES`. Parameters that share an `optional` name are left out while all are fixed at 0.
    One that stands `instead_of` another follows from that, unless it is given a value or a prior.
    """

    name: str
    prior: Any
    unit: str = ""
    symbol: str = ""
    meaning: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    roles: Collection[str] = ("shape",)
    fixed: float | None = None
    typical: float | None = None
    optional: str = ""
    instead_of: str = ""
    # The prior's range, or its mean and deviation. No scale means a distribution of its own.
    scale: str = field(init=False)
    bounds: tuple[float, float] = field(init=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isidentifier()):
            raise PulsarfitError(f"{self.name!r} cannot name a parameter; use letters, digits, _.")
        roles = frozenset(self.roles.split() if isinstance(self.roles, str) else self.roles)
        for role in roles - ROLES.keys():
            raise PulsarfitError(f"{self.name} has no role '{role}'. {suggest(role, ROLES)}")
        symbol = self.symbol or r"\mathrm{" + self.name.replace("_", r"\_") + "}"
        scale, bounds = _scale_of(self.name, self.prior)
        for key, value in dict(roles=roles, symbol=symbol, scale=scale, bounds=bounds).items():  # noqa: C408
            object.__setattr__(self, key, value)

    @property
    def ordinary(self) -> float:
        """The value to take where none is chosen."""
        if (given := self.typical if self.fixed is None else self.fixed) is not None:
            return given
        low, high = self.bounds
        if not self.scale:
            with jax.ensure_compile_time_eval():
                return float(np.median(self.prior.sample(jax.random.key(0), (1001,))))
        middles = {"normal": low, "log_uniform": math.sqrt(abs(low * high))}
        return middles.get(self.scale, (low + high) / 2)

    def copy(self, index: int, meaning: str = "") -> "Parameter":
        """The same for a further region or data set."""
        symbol = f"{{{self.symbol}}}^{{({index + 1})}}" if index else self.symbol
        name = numbered(self.name, index)
        return replace(self, name=name, symbol=symbol, meaning=meaning or self.meaning)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _scale_of(name: str, prior: Any) -> tuple[str, tuple[float, float]]:
    if hasattr(prior, "log_prob"):
        if prior.batch_shape or prior.event_shape or prior.is_discrete:
            raise PulsarfitError(f"The prior on {name} must be continuous, and of one number.")
        scale, *keys = _NATIVE.get(type(prior).__name__, ("",))
        first, second = [float(getattr(prior, key)) for key in keys] or (-math.inf, math.inf)
        return scale, (first, second)
    match list(prior.items()) if isinstance(prior, Mapping) else None:
        case [(scale, (first, second))] if scale in SCALES and all(map(is_number, (first, second))):
            ordered = second > (0 if scale == "normal" else first)
            if ordered and (first > 0 or scale != "log_uniform"):
                return scale, (first, second)
    raise PulsarfitError(
        f"The prior on {name} is {prior!r}; give a NumPyro distribution, or a table such as "
        '{"uniform": (low, high)}.'
    )


_NATIVE = {
    "Uniform": ("uniform", "low", "high"),
    "LogUniform": ("log_uniform", "low", "high"),
    "Normal": ("normal", "loc", "scale"),
}
