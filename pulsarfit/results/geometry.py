"""The angles to quote, and whether they agree with the radio data."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.data.observation import Observation
from pulsarfit.likelihood.radio import RADIO_PARAMETERS, beam_radius, radio_beam
from pulsarfit.models.base import Emission
from pulsarfit.posterior.impact import IMPACT, folded, impact_angle

_STEPS = ndtri((np.arange(101) + 0.5) / 101)
_CONTRADICTED = 0.05


def widened(draws: np.ndarray, error_deg: float) -> np.ndarray:
    """Each draw, spread by a Gaussian error."""
    return np.ravel(draws)[:, None] + error_deg * _STEPS


def describe_geometry(
    values: Mapping[str, Any], error_deg: float | None, measured: Collection[str], sampled: bool
) -> dict[str, Any] | None:
    """Angles that were `measured` by other means, through a prior, are not widened."""
    if not all(name in values for name in ANGLE_NAMES):
        return None
    known = {*ANGLE_NAMES, IMPACT} & set(measured)
    known = {*ANGLE_NAMES, IMPACT} if len(known) > 1 else known  # Any two give the third.
    geometry: dict[str, Any] = {}
    for name in (*reversed(ANGLE_NAMES), IMPACT):
        draws = impact_angle(values) if name == IMPACT else values[name]
        draws = widened(draws, error_deg if sampled and error_deg and name not in known else 0)
        limits = np.percentile(draws if name == IMPACT else folded(draws), [5, 50, 95])
        geometry[name] = {"median": limits[1], "lo": None, "hi": None}
        if sampled:
            geometry[name] |= {"lo": limits[0], "hi": limits[2]}
    if not sampled:
        note = "One best point; a wide range of angles may fit as well."
    elif error_deg is None:
        note = "This model's own error has not been estimated, so these intervals leave it out."
    else:
        note = f"The intervals include a model error of {error_deg:g}°, from independent angles."
        note += " Angles with a prior of yours are not widened." * bool(known)
    return {**geometry, "model_error_deg": error_deg, "note": note}


def with_radio_defaults(values: Mapping[str, Any], emission: Emission) -> dict[str, Any]:
    defaults = {one.name: emission.priors.get(one.name, one.fixed) for one in RADIO_PARAMETERS}
    return {**{k: v for k, v in defaults.items() if isinstance(v, int | float)}, **values}


def describe_radio(observation: Observation, values: Mapping[str, Any]) -> dict[str, Any] | None:
    """How a fit stands with the radio data, whether or not it was fitted to them."""
    needed = (*ANGLE_NAMES, "period", *(one.name for one in RADIO_PARAMETERS))
    if not observation.radio or not all(name in values for name in needed):
        return None
    beam, radio, on_time = radio_beam(values, np), observation.radio, None
    if radio.phase is not None and "phase_offset" in values and not observation.millisecond:
        miss = values["phase_offset"] - values["radio_lag"] - radio.phase
        near, far = (
            abs((miss + turn) % 1 - 0.5) < 3 * values["radio_lag_spread"] for turn in (0.5, 0)
        )
        on_time = np.mean(near & (beam.near > beam.far / 10) | far & (beam.far > beam.near / 10))
    return {
        "detected": radio.detected,
        "phase": radio.phase,
        "beam_radius_deg": np.median(beam_radius(values["period"], values["radio_height_km"], np)),
        "share_in_beam": np.mean(beam.either),
        "share_on_time": on_time,
    }


def radio_warnings(observation: Observation, radio: Mapping[str, Any] | None) -> list[str]:
    if radio is None:
        return []
    beam, warnings = f"a radio beam {radio['beam_radius_deg']:.0f}° in radius", []
    if radio["detected"] and radio["share_in_beam"] < _CONTRADICTED:
        warnings.append(
            f"The geometry contradicts the radio data: it is detected, but {beam} misses us."
            + " A millisecond pulsar's may be wider." * observation.millisecond
        )
    if not radio["detected"] and radio["share_in_beam"] > 1 - _CONTRADICTED:
        warnings.append(
            f"The geometry contradicts the radio data: it is quiet, but {beam} sweeps us."
        )
    if radio["share_on_time"] is not None and radio["share_on_time"] < _CONTRADICTED:
        warnings.append(
            "The geometry contradicts the radio data: its magnetic axis faces us at another phase "
            "than the radio peak implies."
        )
    return warnings
