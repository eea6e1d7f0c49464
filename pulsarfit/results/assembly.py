"""From the sampler's output to a result: the summary, and the groups that ArviZ reads."""

import platform
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from pulsarfit.compute.rows import joined, taken
from pulsarfit.data.observation import Observation
from pulsarfit.files import plain
from pulsarfit.models.views import views_of
from pulsarfit.posterior.config import Config
from pulsarfit.posterior.parts import parameter_table
from pulsarfit.posterior.problem import Problem, outcomes
from pulsarfit.results import summary as describe
from pulsarfit.results.derived import derived_draws, derived_warnings, describe_derived
from pulsarfit.results.geometry import (
    describe_geometry,
    describe_radio,
    radio_warnings,
    with_radio_defaults,
)
from pulsarfit.results.groups import by_draw, compacted, sample_stats, term_groups
from pulsarfit.results.provenance import resolved_priors, users_choices
from pulsarfit.results.quality import best_fit_quality
from pulsarfit.results.resolution import resolution_check, resolution_warnings
from pulsarfit.results.result import FitResult
from pulsarfit.results.storage import FORMAT
from pulsarfit.sampler.mcmc.nuts import MOST_STEPS
from pulsarfit.sampler.run import Posterior, Sampler
from pulsarfit.sampler.search.bfgs import Ascents
from pulsarfit.version import __version__

_QUICK = "Quick fit: a search and its best point, with no sampling, so there are no intervals."
# What the observer sees of each draw is large, and is not kept.
_DRAWS_AT_ONCE = 1000


def assemble(
    observation: Observation, config: Config, sampler: Sampler, outcome: Posterior | Ascents
) -> FitResult:
    target, rng = sampler.target, sampler.stages.rng("results")
    problem: Problem = target.density
    space, terms = problem.space, problem.terms
    table = parameter_table(observation, config, terms)
    posterior = outcome if isinstance(outcome, Posterior) else None
    best = outcome.best if isinstance(outcome, Posterior) else outcome.points[0]
    points = posterior.chains.nuts.points.swapaxes(0, 1) if posterior else best[None, None]
    rows, shape = points.reshape(-1, len(best)), points.shape[:2]

    def predicted(rows: np.ndarray, drawn: bool) -> dict[str, Any]:
        parts = []
        for part in np.split(rows, range(_DRAWS_AT_ONCE, len(rows), _DRAWS_AT_ONCE)):
            by_term = outcomes(problem, part, target.evaluate(part).seen, rng, drawn)
            parts.append({k: compacted(one) for k, one in by_term.items()} if drawn else by_term)
        by_term = joined(parts)
        return {k: one for k, one in by_term.items() if k != "sed" or observation.sed}

    def derived(by_term: dict[str, Any]) -> dict[str, Any]:
        return {k: v for one in by_term.values() for k, v in (one.derived or {}).items()}

    at_best, drawn = predicted(best[None], False), predicted(rows, True) if posterior else {}
    best_models = {name: taken(one.model, 0) for name, one in at_best.items()}
    best_values = {**space.fixed, **describe.named_draws(space, best)}
    draws = describe.named_draws(space, points)
    quality = best_fit_quality(observation, terms, best_models)
    by_terms, resolution = derived(drawn or at_best), None
    implied = derived_draws(observation, problem, rows, by_terms.get("flux_scale"), rng)
    if posterior and not config.prior_only:
        resolution = resolution_check(problem, rows, posterior.chains.value.T.ravel())

    verdict = (
        _verdict(outcome, draws, sampler.hints.key)
        if isinstance(outcome, Posterior)
        else _quick_verdict(outcome, sampler)
    )
    warnings = [verdict["verdict"]] * (not verdict["converged"])
    warnings += describe.data_warnings(observation)
    marks, stored = describe.prior_marks(space, table, points, rng), config.to_dict()
    if config.prior_only:
        warnings.append("Prior only: the data were ignored.")
    else:
        warnings += describe.fit_warnings(
            quality, len(observation.sed.nufnu) if observation.sed else 0
        )
        warnings += resolution_warnings(resolution) + describe.prior_warnings(marks)
        warnings += derived_warnings(observation, implied)
    parameters = describe.describe_parameters(draws, space.fixed, table)
    for name, row in parameters.items():
        row |= {**marks.get(name, {}), "user_prior": stored["priors"].get(name, "free") != "free"}
    values = with_radio_defaults({**space.fixed, **draws}, config.emission)
    radio = describe_radio(observation, values)
    warnings += radio_warnings(observation, radio)
    if config.fits_radio and not observation.radio:
        warnings.append(
            "Nothing is known of the radio emission, which narrows the angles; give --radio-loud "
            "or --radio-quiet."
        )
    # The model's error is known from gamma rays. Gyration rings tie a soft pulse to the angles too.
    ringed = any(any(grid.soft[: grid.pulses]) for grid in problem.forward.grids)
    error = None if ringed else config.emission.angle_error_deg
    # A prior with bounds is a population's, and no measurement of this pulsar.
    measured = [
        k for k, x in stored["priors"].items() if not (isinstance(x, dict) and "bounds" in x)
    ]
    summary = {
        "format": FORMAT,
        "name": observation.name,
        "model": config.model.name,
        "simulated": observation.simulated,
        "quick": not posterior,
        **verdict,
        "warnings": warnings,
        "caveat": describe.ANGLE_CAVEAT,
        "geometry": describe_geometry(values, error, measured, bool(posterior)),
        "radio": radio and {**radio, "fitted": config.fits_radio},
        "key": sampler.hints.key,
        "parameters": parameters,
        "derived": describe_derived({name: x.reshape(shape) for name, x in implied.items()}),
        "resolution": resolution,
        "fixed": space.fixed,
        "priors": resolved_priors(space, stored["priors"]),
        "users_choices": users_choices(stored),
        "best_fit": {**quality, "parameters": best_values | taken(derived(at_best), 0)},
        "phase_samples": problem.forward.grids[0].samples,
        "seed": config.seed,
        "versions": _versions(),
    }
    flat = {name: array.ravel() for name, array in draws.items()}
    groups = {
        "posterior": by_draw(
            flat | by_terms | {k: x for k, x in implied.items() if k not in flat}, shape
        ),
        **term_groups(terms, best_models, drawn, shape),
        "views": xr.Dataset(views_of(config.emission, best_values)),
    }
    if posterior:
        groups["sample_stats"] = sample_stats(posterior, space)
    return FitResult(observation.without_photons(), stored, plain(summary), groups, config.model)


def _verdict(posterior: Posterior, draws: describe.Draws, key: tuple[str, ...]) -> dict[str, Any]:
    chains, words = (
        posterior.chains,
        "Converged: two independent searches agree and the chains have mixed.",
    )
    if posterior.faults:
        words = (
            f"NOT converged: {'; '.join(posterior.faults)}. "
            "Do not publish these intervals; raise --budget or --effort."
        )
    return {
        "converged": not posterior.faults,
        "verdict": words,
        "log_evidence": posterior.log_evidence[0],
        "log_evidence_error": posterior.log_evidence[1],
        "log_evidence_spread": np.ptp(posterior.searches["log_evidence"]),
        "modes": describe.describe_modes(draws, posterior.mode.T, key),
        "searches": posterior.searches,
        "sampling": {
            "chains": chains.value.shape[1],
            "draws": chains.value.shape[0],
            "divergences": chains.nuts.diverging.sum(),
            "at_depth_limit": (chains.nuts.steps >= MOST_STEPS).mean(),
            "looks": posterior.looks,
            "jump_rate": chains.jumped.mean(),
        },
    }


def _quick_verdict(maxima: Ascents, sampler: Sampler) -> dict[str, Any]:
    values = [sampler.target.space.values(point, np) for point in maxima.points[:5]]
    return {
        "converged": False,
        "verdict": _QUICK,
        "log_evidence": None,
        "log_evidence_error": None,
        "log_evidence_spread": None,
        "modes": [],
        "maxima": [
            {"log_posterior": height, **{name: one[name] for name in sampler.hints.mode_axes}}
            for height, one in zip(maxima.value, values, strict=False)
        ],
    }


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("jax", "numpyro", "numpy", "scipy")}
    return {"pulsarfit": __version__, "python": platform.python_version(), **libraries}
