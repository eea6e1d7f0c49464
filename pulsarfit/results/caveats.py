"""What must be said of a fit. A *warning* means "do not quote this"; a *remark* does not."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pulsarfit.data.observation import Observation
from pulsarfit.data.pulse_strength import DETECTED_H
from pulsarfit.models.sheet_parameters import E_OVER_B
from pulsarfit.results.derived import ASSUMED_DISTANCE_ERROR
from pulsarfit.results.tables import Summary

SIMULATED = "These data are simulated."
# A share of the draws, or a chance, under which something is taken to be ruled out.
_UNLIKELY = 0.05
_LEAST_EXPLAINED = 0.9


class Caveat(NamedTuple):
    text: str
    is_warning: bool = False


def warning(text: str) -> Caveat:
    return Caveat(text, True)


def caveats(
    summary: Summary,
    observation: Observation,
    config: Mapping[str, Any],
    derived: Mapping[str, Any],
) -> dict[str, list[str]]:
    """A summary's `warnings` and `remarks`. `derived` are the draws of the derived quantities."""
    found = [] if summary["converged"] else [warning(summary["verdict"])]
    found += of_the_data(observation)
    if config["prior_only"]:
        found.append(warning("Prior only: the data were ignored."))
    else:
        found += of_the_pulse(summary, observation)
        found += of_the_misfit(summary["best_fit"], observation)
        found += of_the_resolution(summary["resolution"])
        found += of_the_priors(summary["parameters"], summary["key"])
        found += of_the_physics(observation, derived)
        found += of_the_angles(summary["geometry"])
        found += of_the_radio(summary["radio"], observation) if summary["geometry"] else []
    return {
        "warnings": [one.text for one in found if one.is_warning],
        "remarks": [one.text for one in found if not one.is_warning],
    }


def of_the_data(observation: Observation) -> Iterator[Caveat]:
    if observation.simulated:
        yield Caveat(SIMULATED)
    yield from (Caveat(note, note in observation.doubts) for note in observation.remarks)
    if observation.sed is None:
        yield Caveat(
            "There is no SED: only the light curves are fitted, so E∥ and x0 are weakly known."
        )
    elif not observation.has_flux:
        yield Caveat("The SED has only limits, so no luminosity is given.")
    if observation.period is None:
        yield Caveat(
            "There is no period, so it is fitted too, and E∥ and x0 depend on its prior. "
            "Give --period or --par."
        )
    if observation.intrinsic_pdot is None:
        yield Caveat("There is no usable Ṗ, so the surface field is fitted too.")
    if any(band.e_min_mev is None for band in observation.lightcurves):
        yield Caveat(
            "A light curve names no band and is taken as 0.1–100 GeV; set it with --bands."
        )


def of_the_pulse(summary: Summary, observation: Observation) -> Iterator[Caveat]:
    if not observation.data_sets:
        if not summary["geometry"]:
            yield Caveat("There is no light curve, so no angles are quoted.")
    elif (strength := summary["pulse_strength"]) < DETECTED_H:
        yield warning(
            f"No pulse is detected (H = {strength:.1f}, where 3σ needs {DETECTED_H:g}), so no "
            "angles are quoted. Check the ephemeris and the phases."
        )
    if summary["shape"] == "lean":
        yield Caveat("The sheet has its lean shape, with the finer details of the pulse fixed.")


def of_the_misfit(best_fit: Mapping[str, Any], observation: Observation) -> Iterator[Caveat]:
    for one in best_fit["data_sets"]:
        explained, bins = one["explained"], one["bins"]
        pulse = f"pulse of {one['name']}" if len(best_fit["data_sets"]) > 1 else "pulse"
        if explained is None or one["flat_chi2"] - bins <= 5 * np.sqrt(2 * bins):
            yield Caveat(f"The {pulse} is faint in these bins, so 'explained' means little.")
        elif explained < _LEAST_EXPLAINED and one["chi2"] - bins > 3 * np.sqrt(2 * bins):
            yield warning(
                f"The discrepancy term carries much of the {pulse} (the model explains "
                f"{explained:.0%}); do not trust the geometry."
            )
    points = len(observation.sed.nufnu) if observation.sed else 0
    if (best_fit["sed_chi2"] or 0) > points + 5 * np.sqrt(2 * points):
        yield warning(
            f"The SED is poorly fitted (χ² = {best_fit['sed_chi2']:.0f} for {points} points); "
            "do not trust the intervals of E∥ and x0."
        )


def of_the_resolution(check: Mapping[str, Any] | None) -> Iterator[Caveat]:
    if check and not check["adequate"]:
        yield warning(
            f"The resolution is still too coarse: doubling it opens a gap of "
            f"{check['largest_gap']:.2f} in {check['parameter']}, and leaves "
            f"{check['efficiency']:.0%} of the draws effective. Start higher, with --fine."
        )
    elif check and check["refinements"]:
        yield Caveat(f"The fit raised its resolution {2 ** check['refinements']} times over.")


def of_the_priors(parameters: Mapping[str, Any], key: Any) -> Iterator[Caveat]:
    """A bound that holds back a headline parameter is a warning, unless physics has set it."""
    bounds = {name: row["at_bound"] for name, row in parameters.items() if row.get("at_bound")}
    if bounds.get(E_OVER_B.name) == "upper":
        del bounds[E_OVER_B.name]
        yield Caveat("E∥ presses on B: the spectrum needs about all the field that there is.")
    headline = {*key, E_OVER_B.name}
    for is_key in (True, False):
        if pressed := [f"{x} ({end})" for x, end in bounds.items() if (x in headline) == is_key]:
            remedy = " Quote a limit, or widen the prior." if is_key else ""
            yield Caveat(f"Pressing on a bound of the prior: {', '.join(pressed)}.{remedy}", is_key)
    if idle := [name for name, row in parameters.items() if row.get("repeats_prior")]:
        yield Caveat(f"Only repeating the prior: {', '.join(idle)}.")


def of_the_physics(observation: Observation, draws: Mapping[str, Any]) -> Iterator[Caveat]:
    ratio = np.asarray(draws.get("e_parallel_over_b", 0))
    if (share := np.mean(ratio >= 1)) > _UNLIKELY:
        where = f"in {share:.0%} of the draws" if ratio.size > 1 else "in this fit"
        yield warning(
            f"E∥ exceeds B {where}, where particles would not follow the field."
            if ratio.max() > 1
            else f"E∥ is held at B on part of the line {where}; check your priors on its law."
        )
    if (share := np.mean(draws.get("efficiency", 0) > 1)) > 1 - _UNLIKELY:
        yield warning("The luminosity exceeds the spin-down power; check the distance.")
    elif share > 0.5:
        yield Caveat("The efficiency is above 1 in most draws, which suggests a smaller distance.")
    if "log10_luminosity" in draws and observation.distance_error_kpc is None:
        yield Caveat(
            f"The distance has no error, so the luminosity assumes {ASSUMED_DISTANCE_ERROR:.0%}; "
            "give --distance-error."
        )


def of_the_angles(geometry: Mapping[str, Any] | None) -> Iterator[Caveat]:
    if geometry and (tension := geometry["tension"]) and tension["chance"] < _UNLIKELY:
        yield warning(
            "The pulse conflicts with what else is known of the angles: the model is off by "
            f"{abs(tension['offset_deg']):.0f}° in {tension['parameter']}, which its own error "
            f"gives a chance of {tension['chance']:.1%}. The other measurements prevail, but do "
            "not trust what the model adds to them."
        )


def of_the_radio(radio: Mapping[str, Any] | None, observation: Observation) -> Iterator[Caveat]:
    if radio is None:
        if observation.radio is None:
            yield Caveat(
                "Nothing is known of the radio emission, which narrows the angles; give "
                "--radio-loud or --radio-quiet."
            )
        return
    contradicts = "The geometry contradicts the radio data:"
    beam = f"a radio beam {radio['beam_radius_deg']:.0f}° in radius"
    if radio["detected"] and radio["share_in_beam"] < _UNLIKELY:
        if observation.millisecond:
            yield Caveat(
                f"It is detected, though {beam} misses us; a recycled pulsar's may be wider."
            )
        else:
            yield warning(f"{contradicts} it is detected, but {beam} misses us.")
    if not radio["detected"] and radio["share_in_beam"] > 1 - _UNLIKELY:
        yield warning(f"{contradicts} it is quiet, but {beam} sweeps us.")
    if radio["share_on_time"] is not None and radio["share_on_time"] < _UNLIKELY:
        yield warning(f"{contradicts} its magnetic axis faces us out of step with the radio peak.")
