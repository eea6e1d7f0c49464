"""`pulsarfit.expected`: the forward model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
from jax import Array

from pulsarfit.compute.runtime import require_double_precision
from pulsarfit.data.observation import Observation
from pulsarfit.files import PathLike
from pulsarfit.posterior.chosen import chosen_values
from pulsarfit.posterior.config import Config
from pulsarfit.posterior.forward import build_forward
from pulsarfit.posterior.parts import terms_of


class Expected(NamedTuple):
    """`lightcurves` has each data set's shapes as (band, bin), of mean 1, binned as in a fit.

    `sed` is νFν at the observation's points, in erg/cm²/s; empty where there are none.
    """

    lightcurves: list[Array]
    sed: Array


def expected(
    observation: Observation,
    values: Mapping[str, Any],
    config: Config | PathLike | None = None,
    **settings: Any,
) -> Expected:
    """What the model gives for these data. It works under `jit`, `grad` and `vmap` over `values`.

    `settings` are as for `fit`, such as `model=`. Parameters that are left out take their fixed or
    typical values. The SED is scaled by any `flux_scale` among the values, else to fit the data.
    """
    require_double_precision()
    config = Config.of(config, **settings)
    with jax.ensure_compile_time_eval():  # Priors are built from JAX's numbers.
        terms = terms_of(observation, config)
    count = len(observation.data_sets)
    fixed = {name: prior for name, prior in config.priors.items() if isinstance(prior, int | float)}
    full = chosen_values(observation, config, {**fixed, **values})
    *pulses, spectrum = build_forward(
        config.emission, [term.request() for term in terms[: count + 1]]
    )(full)
    sed = terms[count].score(full, spectrum).model
    if "flux_scale" in values:
        sed = values["flux_scale"] * terms[count].shape(spectrum)  # type: ignore[attr-defined]
    points = len(observation.sed.nufnu) if observation.sed else 0
    return Expected([seen.shapes for seen in pulses], sed[:points])
