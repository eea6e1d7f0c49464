"""`pulsarfit.fit`: from an observation to a result."""

import hashlib
import json
from contextlib import nullcontext
from typing import Any

import jax
import numpy as np

from pulsarfit import __version__
from pulsarfit.data.loading import load
from pulsarfit.data.observation import Observation
from pulsarfit.files import PathLike
from pulsarfit.inference.checkpoint import Stages
from pulsarfit.inference.config import Config
from pulsarfit.inference.problem import Problem, build_problem
from pulsarfit.inference.progress import progress_bars
from pulsarfit.inference.sampling import Sampler
from pulsarfit.inference.target import Target
from pulsarfit.results.assembly import assemble
from pulsarfit.results.result import FitResult
from pulsarfit.results.storage import FIT_FILES
from pulsarfit.run_folder import claimed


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
    config = Config.of(config).updated(**settings)
    problem = build_problem(observation, config)
    folder = (
        nullcontext()
        if out is None
        else claimed(out, _fingerprint(problem, config), force, FIT_FILES)
    )
    with folder as checkpoints:
        with progress_bars(progress) as bars:
            sampler = Sampler(Target(problem), config, Stages(config.seed, checkpoints), bars)
            result = assemble(
                observation, sampler, sampler.maxima() if config.quick else sampler.posterior()
            )
        if out is not None:
            result.save(out, force=True)
    return result


def _fingerprint(problem: Problem, config: Config) -> str:
    """Changes with anything that changes the draws."""
    digest = hashlib.sha256(json.dumps([__version__, config.to_dict()], sort_keys=True).encode())
    for array in jax.tree.leaves(problem):
        digest.update(np.asarray(array).tobytes())
    for law in config.model.own_laws:
        code = getattr(getattr(config.model, law), "__code__", None)
        digest.update(
            code.co_code + repr([c for c in code.co_consts if isinstance(c, int | float)]).encode()
            if code
            else b""
        )
    return digest.hexdigest()
