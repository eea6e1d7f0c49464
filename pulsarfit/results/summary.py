"""A fit in numbers and words: intervals, modes, and the warnings that go with them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.data.observation import Observation
from pulsarfit.parameters.parameter import Parameter
from pulsarfit.parameters.space import Space
from pulsarfit.sampler.diagnostics import Mixing, largest_gap, mixing, within_mode

ANGLE_CAVEAT = "Angles depend on the emission model; their intervals hold only within it."
# A mode differs from the first in the parameters whose distributions have a gap above this.
_APART = 0.8
Draws = Mapping[str, np.ndarray]


def named_draws(space: Space, points: np.ndarray) -> dict[str, np.ndarray]:
    return space.unwrapped(space.values(points, np))


def _interval(draws: np.ndarray) -> dict[str, float]:
    return dict(zip(("lo", "median", "hi"), np.percentile(draws, [5, 50, 95]), strict=True))


def described_draws(chains: np.ndarray) -> dict[str, Any]:
    """A single draw is a best fit, and has no interval."""
    row: dict[str, Any] = dict.fromkeys(("median", "lo", "hi", "r_hat", "ess", "ess_tail"))
    if chains.size == 1 or not np.ptp(chains):
        return row | {"median": chains.flat[0]}
    return row | _interval(chains) | mixing(chains)._asdict()


def describe_parameters(
    draws: Draws, fixed: Mapping[str, Any], table: Mapping[str, Parameter]
) -> dict[str, Any]:
    """The angles are listed even if fixed."""
    rows = {}
    for name, parameter in table.items():
        if name in draws:
            row = described_draws(draws[name])
        elif name in ANGLE_NAMES:
            row = described_draws(np.array(fixed[name])) | dict.fromkeys(("lo", "hi"), fixed[name])
        else:
            continue
        rows[name] = {
            **row,
            "unit": parameter.unit,
            "symbol": parameter.symbol,
            "meaning": parameter.meaning,
        }
    return rows


def describe_modes(draws: Draws, mode: np.ndarray, key: tuple[str, ...]) -> list[dict[str, Any]]:
    modes = []
    for number in range(mode.max() + 1):
        member = mode == number
        scores = np.array(
            [within_mode(draws[name], member) for name in key if name in draws]
            or [Mixing(np.nan, np.nan, np.nan)]
        )
        apart = {name: largest_gap(x[member], x[mode == 0]) for name, x in draws.items()}
        differs = sorted((name for name in apart if apart[name] > _APART), key=lambda n: -apart[n])
        modes.append(
            {
                "weight": member.mean(),
                "weight_error": member.mean(axis=1).std(ddof=1) / np.sqrt(len(member)),
                **{name: _interval(draws[name][member]) for name in ANGLE_NAMES if name in draws},
                "differs_in": differs,
                "parameters": {name: _interval(x[member]) for name, x in draws.items()},
                "r_hat": scores[:, 0].max(),
                "ess": scores[:, 1].min(),
            }
        )
    return modes


def data_warnings(observation: Observation) -> list[str]:
    warnings = ["These data are simulated."] * observation.simulated + list(observation.remarks)
    if observation.sed is None:
        warnings.append(
            "There is no SED: only the light curves are fitted, so E∥ and x0 are weakly known."
        )
    if not observation.data_sets:
        warnings.append(
            "There is no light curve: only the SED is fitted, so the angles are barely known."
        )
    if observation.period is None:
        warnings.append(
            "There is no period, so it is fitted too, and E∥ and x0 depend on its prior. "
            "Give --period or --par."
        )
    if observation.pdot is None:
        warnings.append(
            "There is no usable Ṗ: the surface field is fitted in place of its index b."
        )
    if any(band.e_min_mev is None for band in observation.lightcurves):
        warnings.append(
            "A light curve names no band and is taken as 0.1–100 GeV; set it with --bands."
        )
    return warnings


def fit_warnings(best_fit: Mapping[str, Any], sed_points: int) -> list[str]:
    warnings = []
    for one in best_fit["data_sets"]:
        explained, bins = one["explained"], one["bins"]
        pulse = f"pulse of {one['name']}" if len(best_fit["data_sets"]) > 1 else "pulse"
        if explained is None or one["flat_chi2"] - bins <= 5 * np.sqrt(2 * bins):
            warnings.append(
                f"The binned {pulse} is barely significant, so 'explained' means little."
            )
        elif explained < 0.9 and one["chi2"] - bins > 3 * np.sqrt(2 * bins):
            warnings.append(
                f"The discrepancy term carries much of the {pulse} (the model explains "
                f"{explained:.0%}); do not trust the geometry."
            )
    if (best_fit["sed_chi2"] or 0) > sed_points + 5 * np.sqrt(2 * sed_points):
        warnings.append(
            f"The SED is poorly fitted (χ² = {best_fit['sed_chi2']:.0f} for {sed_points} points)."
        )
    return warnings


def prior_marks(
    space: Space, table: Mapping[str, Parameter], points: np.ndarray, rng: np.random.Generator
) -> dict[str, dict[str, Any]]:
    """For each free parameter: the bound that it presses on, and if the data have not moved it."""
    points = points.reshape(-1, points.shape[-1])
    prior, marks = space.draw(rng, 4000), {}
    for index, (name, scale) in enumerate(zip(space.names, space.scales, strict=True)):
        rank, roles, bound = ndtr(points[:, index]), table[name].roles, None
        # The ends of a polar angle are the sky's own.
        if scale in ("uniform", "log_uniform") and name not in space.own_priors:
            if (rank < 0.05).mean() > 0.4 and "slack" not in roles:
                bound = "lower"
            if (rank > 0.95).mean() > 0.4 and "share" not in roles:
                bound = "upper"
        unmoved = len(points) > 1 and largest_gap(points[:, index], prior[:, index]) < 0.1
        marks[name] = {"at_bound": bound, "repeats_prior": unmoved and name not in space.ties}
    return marks


def prior_warnings(marks: Mapping[str, Mapping[str, Any]]) -> list[str]:
    pressed = [f"{name} ({one['at_bound']})" for name, one in marks.items() if one["at_bound"]]
    idle = [name for name, one in marks.items() if one["repeats_prior"]]
    warnings = [f"Pressing on a bound of the prior: {', '.join(pressed)}."] * bool(pressed)
    return warnings + [f"Only repeating the prior: {', '.join(idle)}."] * bool(idle)
