"""`pulsarfit.fit`: from an observation to a result."""

import hashlib
import json
from contextlib import nullcontext
from typing import Any

import jax
import numpy as np

from pulsarfit.compute.progress import Bars, no_bars, progress_bars
from pulsarfit.data.observation import Observation
from pulsarfit.files import PathLike
from pulsarfit.loading import load
from pulsarfit.posterior.config import Config
from pulsarfit.posterior.hints import hints_for
from pulsarfit.posterior.parts import parameter_table
from pulsarfit.posterior.problem import Problem, build_problem
from pulsarfit.posterior.resolution import resolved_posterior
from pulsarfit.results.assembly import assemble
from pulsarfit.results.result import FitResult
from pulsarfit.results.storage import FIT_FILES
from pulsarfit.run_folder import claimed
from pulsarfit.sampler.checkpoint import Stages
from pulsarfit.sampler.run import Sampler
from pulsarfit.sampler.settings import Settings
from pulsarfit.sampler.target import Target
from pulsarfit.version import __version__


def fit(
    observation: Observation | str,
    config: Config | PathLike | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    progress: bool = True,
    **settings: Any,
) -> FitResult:
    """Fit an observation, or a pulsar by name.

    `settings` override `config` and are any of `Config`'s, such as `priors`, `model`, `seed` or
    `quick`. With `out`, the run is checkpointed there, resumes if it was interrupted, and ends by
    writing `posterior.nc`, `summary.json` and `report.html`.
    """
    if isinstance(observation, str):
        observation = load(observation)
    config = Config.of(config, **settings)
    problem = build_problem(observation, config)
    folder = (
        nullcontext()
        if out is None
        else claimed(out, fingerprint(problem, config), force, FIT_FILES)
    )
    with folder as checkpoints:
        with progress_bars(progress) as bars:
            sampler = sampler_for(
                observation, config, problem, Stages(config.seed, checkpoints), bars
            )
            if config.quick:
                result = assemble(observation, config, sampler, sampler.maxima())
            else:
                result = assemble(observation, config, *resolved_posterior(sampler))
        if out is not None:
            result.save(out, force=True)
    return result


def sampler_for(
    observation: Observation, config: Config, problem: Problem, stages: Stages, bars: Bars = no_bars
) -> Sampler:
    hints = hints_for(problem, parameter_table(observation, config, problem.terms))
    beta = 0.0 if config.prior_only else 1.0
    effort = config.effort * (1 if config.quick else config.emission.effort)
    settings = Settings(config.chains, config.draws, config.budget, effort, beta)
    return Sampler(Target(problem), hints, settings, stages, bars)


def fingerprint(problem: Problem, config: Config) -> str:
    """Changes with anything that changes the posterior or the run, a user's code included."""
    facts = [__version__, config.to_dict(), [part.key for part in problem.own_code]]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
    for array in jax.tree.leaves(problem):
        digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()
