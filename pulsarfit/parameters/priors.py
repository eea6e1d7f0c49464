"""From what the user asks for to the sampler's space.

A prior is a number (fixed), "free" (the default prior), a table such as {"normal": [63.6, 1.0]},
or a NumPyro distribution.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from pulsarfit.errors import PulsarfitError, suggest
from pulsarfit.parameters.parameter import Parameter, is_number
from pulsarfit.parameters.space import Shift, Space, build_space

_KINDS = ("uniform", "log_uniform", "isotropic", "normal")
_OPTIONS = ("mirror", "bounds")
_TIGHTEST_TIE = 1e-5


def resolve_priors(
    table: Mapping[str, Parameter], asked: Mapping[str, Any], shifts: Sequence[Shift] = ()
) -> Space:
    """Of `shifts`, those of circular parameters are kept, where they change no prior."""
    check_names(asked, table)
    free, fixed, own, ties = [], {}, {}, []
    for name, parameter in _independent(table, asked).items():
        prior = asked.get(name, "free" if parameter.fixed is None else parameter.fixed)
        if is_default(prior):
            if parameter.scale:
                free.append(parameter)
                continue
            prior = parameter.prior
        if isinstance(prior, Mapping) and "tied" in prior:
            free.append(_tied(parameter, prior, table))
            ties.append(Shift(name, name.rpartition("_")[0], 1.0))
        elif is_number(prior):
            check_within(parameter, prior, prior)
            fixed[name] = float(prior)
        else:
            sampled, distribution = _sampled(parameter, prior)
            free.append(sampled)
            if distribution is not None:
                own[name] = distribution
    if not free:
        raise PulsarfitError("Every parameter is fixed; free one, or use 'predict' instead.")
    needed = {p.optional for p in table.values() if fixed.get(p.name) != 0} | {""}
    fixed = {name: value for name, value in fixed.items() if table[name].optional in needed}
    circular = {parameter.name for parameter in free if parameter.scale == "circular"}
    return build_space(free, fixed, own, (*(one for one in shifts if one.name in circular), *ties))


def is_default(prior: Any) -> bool:
    return isinstance(prior, str) and prior == "free"


def _independent(table: Mapping[str, Parameter], asked: Mapping[str, Any]) -> dict[str, Parameter]:
    """Of each pair that say the same thing, the one that the user chose, or else the usual one."""
    chosen, kept = {name for name, prior in asked.items() if not is_default(prior)}, dict(table)
    for one in (one for one in table.values() if one.instead_of):
        if {one.name, one.instead_of} <= chosen:
            raise PulsarfitError(
                f"{one.name} follows from {one.instead_of}; give only one of them."
            )
        del kept[one.instead_of if one.name in chosen else one.name]
    return kept


def reach(parameter: Parameter, asked: Mapping[str, Any]) -> float:
    """The largest value that its prior allows."""
    prior = asked.get(parameter.name, "free" if parameter.fixed is None else parameter.fixed)
    if is_number(prior):
        return prior
    sampled = parameter if is_default(prior) else _sampled(parameter, prior)[0]
    return sampled.limits[1] if sampled.scale in ("", "normal") else sampled.bounds[1]


def _tied(
    parameter: Parameter, prior: Mapping[str, Any], table: Mapping[str, Parameter]
) -> Parameter:
    """What is sampled is its difference from the parameter that it is a copy of."""
    first, _, number = parameter.name.rpartition("_")
    if not (number.isdigit() and first in table and parameter.scale == "circular"):
        raise PulsarfitError(f"{parameter.name} cannot be tied; that is for phase_offset_2 and on.")
    pair = [prior["tied"], 0] if is_number(prior["tied"]) else prior["tied"]
    sound = isinstance(pair, list | tuple) and len(pair) == 2 and all(map(is_number, pair))
    if not (sound and len(prior) == 1 and pair[1] >= 0):
        raise PulsarfitError(f"Tie {parameter.name} as in {{tied = [difference, deviation]}}.")
    if abs(pair[0]) > 1 or pair[1] > 0.25:
        raise PulsarfitError(
            f"The tie of {parameter.name} is in turns, not degrees; keep its difference within ±1 "
            "and its deviation under 0.25."
        )
    return replace(parameter, prior={"normal": (pair[0], max(pair[1], _TIGHTEST_TIE))})


def check_names(given: Mapping[str, Any], table: Mapping[str, Parameter]) -> None:
    for name in given:
        if name not in table:
            raise PulsarfitError(f"This model has no parameter '{name}'. {suggest(name, table)}")


def check_within(parameter: Parameter, low: float, high: float) -> None:
    least, most = parameter.limits
    if not least <= low <= high <= most:
        given = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        raise PulsarfitError(f"{parameter.name} is {given}; keep it from {least:g} to {most:g}.")


def _sampled(parameter: Parameter, prior: Any) -> tuple[Parameter, Any]:
    """The scale and bounds to sample on, and the distribution that goes on top, if any."""
    if hasattr(prior, "log_prob"):
        return _with_distribution(parameter, prior)
    name = parameter.name
    if not isinstance(prior, Mapping):
        raise PulsarfitError(
            f'The prior on {name} is {prior!r}; give a number, "free", or a table such as '
            "{normal = [mean, deviation]}."
        )
    for key in prior:
        if key not in (*_KINDS, *_OPTIONS):
            raise PulsarfitError(
                f"The prior on {name} has the unknown key '{key}'. "
                f"{suggest(key, (*_KINDS, *_OPTIONS))}"
            )
    kinds = [key for key in prior if key not in _OPTIONS]
    pair = prior[kinds[0]] if len(kinds) == 1 else None
    if not (isinstance(pair, list | tuple) and len(pair) == 2 and all(map(is_number, pair))):
        raise PulsarfitError(
            f"The prior on {name} needs one of {', '.join(_KINDS)}, with two numbers."
        )
    kind, (first, second), mirror = kinds[0], pair, prior.get("mirror", False)
    is_polar = parameter.scale == "isotropic"
    if mirror is not False and not (mirror is True and is_polar and kind == "normal"):
        raise PulsarfitError(
            f"'mirror = true' suits only a normal prior on a polar angle, not {name}'s."
        )
    if "bounds" in prior:
        if kind != "normal":
            raise PulsarfitError(
                f"'bounds' cut a normal prior, which {name}'s is not; remove them."
            )
        cut = _sampled(parameter, {"uniform": prior["bounds"]})[0]
        parameter = replace(parameter, limits=cut.bounds)
    if kind == "normal":
        if second <= 0:
            raise PulsarfitError(f"The prior on {name} needs a positive deviation, not {second:g}.")
        check_within(parameter, first, first)
        return _with_distribution(parameter, _normal(first, second, mirror))
    check_within(parameter, first, second)
    if (
        first == second
        or (kind == "log_uniform" and first <= 0)
        or (kind == "isotropic" and not is_polar)
    ):
        raise PulsarfitError(f"A {kind} prior from {first:g} to {second:g} does not suit {name}.")
    return replace(parameter, prior={kind: (first, second)}), None


def _normal(mean: float, deviation: float, mirror: bool) -> Any:
    import numpyro.distributions as dist

    if not mirror:
        return dist.Normal(np.float64(mean), np.float64(deviation))
    pair = dist.Normal(np.array([mean, 180.0 - mean]), np.float64(deviation))
    return dist.MixtureSameFamily(dist.Categorical(np.array([0.5, 0.5])), pair)


def _with_distribution(parameter: Parameter, distribution: Any) -> tuple[Parameter, Any]:
    """Sample wherever the distribution has weight within the parameter's limits."""
    if distribution.batch_shape or distribution.event_shape or distribution.is_discrete:
        raise PulsarfitError(
            f"The prior on {parameter.name} must be continuous, and of one number."
        )
    low, high = parameter.limits
    low = max(low, float(getattr(distribution.support, "lower_bound", low)))
    high = min(high, float(getattr(distribution.support, "upper_bound", high)))
    if not np.isfinite(high - low):
        draws = np.asarray(distribution.sample(jax.random.key(0), (100_000,)))
        margin = np.ptp(draws) / 2
        low, high = max(low, float(draws.min() - margin)), min(high, float(draws.max() + margin))
    if not low < high:
        raise PulsarfitError(
            f"The prior on {parameter.name} lies outside its limits, {parameter.limits}; move it."
        )
    if "folded" in parameter.roles and low < 90 < high:
        angles = np.linspace(low, high, 3601)[1:-1]
        density = np.exp(distribution.log_prob(angles))
        if (angles - 90) @ density < 0.1 * density.sum():
            high = 90.0  # Else the mirror solution returns.
    scale = parameter.scale if parameter.scale == "isotropic" else "uniform"
    if parameter.scale == "log_uniform" and low > 0:
        scale = "log_uniform"
    return replace(parameter, prior={scale: (low, high)}), distribution
