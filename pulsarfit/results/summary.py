"""A fit in numbers and words: intervals, modes, and the warnings that go with them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.data.observation import Observation
from pulsarfit.parameters.parameter import Parameter
from pulsarfit.parameters.space import Space
from pulsarfit.sampler.diagnostics import (
    ESS_LIMIT,
    R_HAT_LIMIT,
    largest_gap,
    r_hat_and_ess,
    unwrapped,
    within_mode,
)

ANGLE_CAVEAT = "Angles depend on the emission model; their intervals hold only within it."
Draws = Mapping[str, np.ndarray]


def named_draws(
    space: Space, table: Mapping[str, Parameter], points: np.ndarray
) -> dict[str, np.ndarray]:
    """Sampled parameters by name. Circular ones are cut at their widest gap."""
    values = space.values(points, np)
    return {
        name: unwrapped(values[name], np.ptp(table[name].bounds))
        if circular or name in space.ties
        else values[name]
        for name, circular in zip(space.names, space.circular, strict=True)
    }


def _interval(draws: np.ndarray) -> dict[str, float]:
    return dict(zip(("lo", "median", "hi"), np.percentile(draws, [5, 50, 95]), strict=True))


def describe_parameters(
    draws: Draws, fixed: Mapping[str, Any], table: Mapping[str, Parameter]
) -> dict[str, Any]:
    """A single draw is a best fit, and has no interval. The angles are listed even if fixed."""
    rows = {}
    for name, parameter in table.items():
        row: dict[str, Any] = dict.fromkeys(("median", "lo", "hi", "r_hat", "ess"))
        if name in draws and draws[name].size > 1:
            row |= _interval(draws[name])
            row["r_hat"], row["ess"] = r_hat_and_ess(draws[name])
        elif name in draws:
            row["median"] = draws[name].item()
        elif name in ANGLE_NAMES:
            row |= dict.fromkeys(("median", "lo", "hi"), fixed[name])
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
            or [(np.nan, np.nan)]
        )
        modes.append(
            {
                "weight": member.mean(),
                "weight_error": member.mean(axis=1).std(ddof=1) / np.sqrt(len(member)),
                **{name: _interval(draws[name][member]) for name in ANGLE_NAMES if name in draws},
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


def mixing_warnings(parameters: Mapping[str, Any], key: tuple[str, ...]) -> list[str]:
    """The verdict rests on the `key` parameters; this names any others that fall short."""
    short = [
        name
        for name, row in parameters.items()
        if name not in key
        and row["ess"] is not None
        and (row["r_hat"] >= R_HAT_LIMIT or row["ess"] <= ESS_LIMIT)
    ]
    return [f"Not well mixed, so do not quote their intervals: {', '.join(short)}."] * bool(short)
