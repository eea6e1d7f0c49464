"""From the sampler's output to a result: the summary, and the groups that ArviZ reads."""

import platform
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from pulsarfit.compute.rows import joined, taken
from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.data.observation import Observation
from pulsarfit.data.pulse_strength import DETECTED_H, pulse_strength
from pulsarfit.files import plain
from pulsarfit.models.sheet import Sheet
from pulsarfit.models.views import views_of
from pulsarfit.posterior.config import Config
from pulsarfit.posterior.parts import parameter_table
from pulsarfit.posterior.problem import Problem, outcomes
from pulsarfit.results import summary as describe
from pulsarfit.results.caveats import caveats
from pulsarfit.results.derived import derived_draws, describe_derived
from pulsarfit.results.geometry import (
    describe_geometry,
    describe_radio,
    with_radio_defaults,
)
from pulsarfit.results.groups import by_draw, compacted, sample_stats, term_groups
from pulsarfit.results.provenance import resolved_priors, users_choices
from pulsarfit.results.quality import best_fit_quality
from pulsarfit.results.result import FitResult
from pulsarfit.sampler.mcmc.nuts import MOST_STEPS
from pulsarfit.sampler.run import Posterior, Sampler
from pulsarfit.sampler.search.bfgs import Ascents
from pulsarfit.version import FORMAT, __version__

_BUT_WARNED = "Converged, but NOT fit to quote as it stands: see the warnings."
_QUICK = "Quick fit: a search and its best point, with no sampling, so there are no intervals."
# What the observer sees of each draw is large, and is not kept.
_DRAWS_AT_ONCE = 1000


def assemble(
    observation: Observation,
    config: Config,
    sampler: Sampler,
    outcome: Posterior | Ascents,
    resolution: dict[str, Any] | None = None,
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
    emission, stored, by_terms = problem.emission, config.to_dict(), derived(drawn or at_best)
    best_values = problem.completed({**space.fixed, **describe.named_draws(space, best)})
    derived_rows = derived_draws(observation, problem, rows, by_terms.get("flux_scale"), rng)
    draws = describe.named_draws(space, points)
    for name in sorted(best_values.keys() - {*draws, *space.fixed}):
        draws[name] = derived_rows.pop(name).reshape(shape)

    marks = describe.prior_marks(space, table, points, rng)
    parameters = describe.describe_parameters(draws, space.fixed, table)
    for name, row in parameters.items():
        row |= {**marks.get(name, {}), "user_prior": stored["priors"].get(name, "free") != "free"}
    values = with_radio_defaults({**space.fixed, **draws}, emission)
    radio, strength = describe_radio(observation, values), pulse_strength(observation)
    by_own_terms = bool(config.terms) and not observation.data_sets
    has_angles = strength >= DETECTED_H or config.prior_only or by_own_terms
    summary = {
        "format": FORMAT,
        "name": observation.name,
        "model": config.model.name,
        "shape": emission.shape_for(observation) if isinstance(emission, Sheet) else None,
        "simulated": observation.simulated,
        "quick": not posterior,
        **(
            _verdict(outcome, draws, sampler.hints.key)
            if isinstance(outcome, Posterior)
            else _quick_verdict(outcome, sampler)
        ),
        "caveat": describe.ANGLE_CAVEAT,
        "pulse_strength": strength,
        "geometry": describe_geometry(problem, values, bool(posterior)) if has_angles else None,
        "radio": radio and {**radio, "fitted": config.fits_radio},
        "key": [name for name in sampler.hints.key if has_angles or name not in ANGLE_NAMES],
        "parameters": parameters,
        "derived": describe_derived({name: x.reshape(shape) for name, x in derived_rows.items()}),
        "resolution": resolution,
        "fixed": space.fixed,
        "priors": resolved_priors(space, stored["priors"]),
        "users_choices": users_choices(stored),
        "best_fit": {
            **best_fit_quality(observation, terms, best_models),
            "parameters": best_values | taken(derived(at_best), 0),
        },
        "truth": observation.truth,
        "phase_samples": problem.forward.grids[0].samples,
        "seed": config.seed,
        "versions": _versions(),
    }
    summary |= caveats(summary, observation, stored, derived_rows)
    if summary["converged"] and summary["warnings"]:
        summary["verdict"] = _BUT_WARNED
    flat = {name: array.ravel() for name, array in draws.items()}
    groups = {
        "posterior": by_draw(
            flat | by_terms | {k: x for k, x in derived_rows.items() if k not in flat}, shape
        ),
        **term_groups(terms, best_models, drawn, shape),
        "views": xr.Dataset(views_of(emission, best_values)),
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
    shown = [name for name in (*ANGLE_NAMES, *sampler.hints.mode_axes) if name in values[0]]
    return {
        "converged": False,
        "verdict": _QUICK,
        "log_evidence": None,
        "log_evidence_error": None,
        "log_evidence_spread": None,
        "modes": [],
        "maxima": [
            {"log_posterior": height, **{name: one[name] for name in shown}}
            for height, one in zip(maxima.value, values, strict=False)
        ],
    }


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("jax", "numpyro", "numpy", "scipy")}
    return {"pulsarfit": __version__, "python": platform.python_version(), **libraries}
