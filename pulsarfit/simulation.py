"""Noisy observations from chosen parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import jax
import numpy as np

from pulsarfit.compute.runtime import compiled
from pulsarfit.constants import ERG_PER_MEV
from pulsarfit.data.limits import MAX_BINS, MAX_PHOTONS, MIN_BINS
from pulsarfit.data.observation import DataSet, LightCurve, Observation, Radio
from pulsarfit.data.spectra import LAT_EDGES_MEV, photon_flux_sed
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import plain
from pulsarfit.likelihood.bands import sed_errors
from pulsarfit.likelihood.binned import prepare
from pulsarfit.likelihood.curves import Curves
from pulsarfit.likelihood.hartley import hartley_numpy
from pulsarfit.likelihood.term import Term
from pulsarfit.models.model import DEFAULT_MODEL
from pulsarfit.models.registry import AnyModel
from pulsarfit.posterior.chosen import chosen_values, timed
from pulsarfit.posterior.config import Config
from pulsarfit.posterior.field_ceiling import ceiling_notes
from pulsarfit.posterior.forward import Forward
from pulsarfit.posterior.problem import build_problem

_BANDS = ((100.0, 300.0), (300.0, 1e3), (1e3, 3e3), (3e3, 1e5))
# Roughly the LAT's: each SED band's relative acceptance, and each light curve's mean weight.
_ACCEPTANCE = np.array([0.2, 0.5, 0.85, 1.05, 1.1, 1.1, 1.1, 1.0])
_MEAN_WEIGHT = np.array([0.15, 0.3, 0.55, 0.8])
_BAND_OF_POINT = np.array([-1, 0, 1, 2, 3, 3, 3, -1])
_EXPOSURE_CM2_S = 4e11

_expected = compiled(Forward.__call__)


def simulate(
    parameters: Mapping[str, float] | None = None,
    *,
    period: float = 0.1,
    pdot: float = 1e-14,
    model: AnyModel | str = DEFAULT_MODEL,
    photons: float = 5000,
    bins: int = 50,
    seed: int = 0,
    terms: Sequence[Term] = (),
) -> Observation:
    """LAT-like weighted light curves and an SED, with `photons` from the pulsar above 100 MeV.

    Each photon has a weight and comes from the pulsar with that probability, as in real data. A
    `discrepancy` among the parameters adds a draw of that term. Each of `terms` that can draw its
    own data leaves them in the observation's `replicas`.
    """
    if not 10 <= photons <= MAX_PHOTONS / 10 or not MIN_BINS <= bins <= MAX_BINS:
        raise PulsarfitError(
            f"Give 10 to {MAX_PHOTONS // 10:,} photons and {MIN_BINS} to {MAX_BINS:,} bins."
        )
    config = Config(model=model, max_bins=bins, seed=seed, terms=terms)  # type: ignore[arg-type]
    rng, ones = np.random.default_rng(seed), np.ones(len(_ACCEPTANCE))
    blank = Observation(
        "simulated pulsar",
        period,
        pdot,
        data_sets=(
            DataSet(
                "simulated",
                tuple(LightCurve(*band, np.ones(bins), np.ones(bins)) for band in _BANDS),
            ),
        ),
        sed=photon_flux_sed(LAT_EDGES_MEV, ones, ones, ones < 0),
        simulated=True,
        radio=Radio(True, 0.0) if config.fits_radio else None,
    )
    blank = timed(blank, parameters or {})
    assert blank.sed is not None
    values = chosen_values(blank, config, parameters or {})
    if any(np.ndim(value) for value in values.values()):
        raise PulsarfitError("A simulation takes one number for each parameter; pick one draw.")
    problem = build_problem(blank, config)
    values = problem.completed(values)
    seen = _expected(problem.forward, values)
    shapes, nufnu = seen[0].shapes, seen[1].flux
    detected = np.asarray(nufnu) / (blank.sed.mev_per_photon * ERG_PER_MEV) * _ACCEPTANCE
    if not detected[_BAND_OF_POINT >= 0].sum() > 1e-4 * detected.sum():
        raise PulsarfitError(
            "These parameters give no photons above 100 MeV; raise log10_e_parallel or log10_x0."
        )
    detected *= photons / detected[_BAND_OF_POINT >= 0].sum()

    bands = [
        _weighted_counts(
            rng,
            band,
            np.asarray(shape),
            detected[index == _BAND_OF_POINT].sum(),
            _MEAN_WEIGHT[index],
        )
        for index, (band, shape) in enumerate(zip(_BANDS, shapes, strict=True))
    ]
    data_set = _with_discrepancy(rng, DataSet("simulated", tuple(bands)), values)

    exposure = _EXPOSURE_CM2_S * _ACCEPTANCE
    # The background's noise is the same whatever the spectrum, and is greatest at low energy.
    error = np.sqrt(detected + 1 + photons * 4 * (100 / LAT_EDGES_MEV[:-1]) ** 2) / exposure
    true = photon_flux_sed(LAT_EDGES_MEV, detected / exposure, error, ones < 0)
    flux = rng.normal(detected / exposure, error * sed_errors(true, None) / true.error)
    sed = photon_flux_sed(LAT_EDGES_MEV, flux, error, flux < 2 * error)
    replicas = {
        term.name: term.predict(values, own, jax.random.key(rng.integers(2**31))).replica
        for term, own in list(zip(problem.terms, seen, strict=True))[2:]
        if not term.selection
    }
    if config.fits_radio:
        detected, phase = np.asarray(replicas.pop("radio")).tolist()
        blank = replace(blank, radio=Radio(bool(detected), phase if detected else None))
    return replace(
        blank,
        data_sets=(data_set,),
        sed=sed,
        truth={name: float(value) for name, value in values.items()},
        replicas=plain(replicas),
        notes=tuple(ceiling_notes(problem.emission, values)),
    )


def built_in_simulation() -> Observation:
    """The target "simulated": a young, radio-loud pulsar of middling brightness, at 2 kpc."""
    truth = {
        "inclination_deg": 60,
        "viewing_angle_deg": 70,
        "phase_offset": 0.87,
        "weight_sin": -0.3,
        "hardness_sin": -1.5,
    }
    observation = simulate(truth, photons=2000)
    return replace(observation, name="simulated", distance_kpc=2.0, distance_error_kpc=0.2)


def _weighted_counts(
    rng: np.random.Generator,
    band: tuple[float, float],
    shape: np.ndarray,
    source_photons: float,
    mean_weight: float,
) -> LightCurve:
    bins = len(shape)
    source = rng.poisson(source_photons * shape / shape.sum())
    background = rng.poisson(source_photons * (1 / mean_weight - 1) / bins, bins)
    a, b = 3 * mean_weight, 3 * (1 - mean_weight)
    weights = np.concatenate(
        [rng.beta(a + 1, b, source.sum()), rng.beta(a, b + 1, background.sum())]
    )
    index = np.concatenate([np.repeat(np.arange(bins), counts) for counts in (source, background)])
    return LightCurve(
        *band,
        np.bincount(index, weights, bins),
        np.sqrt(np.bincount(index, weights**2, bins)),
        weighted=True,
    )


def _with_discrepancy(
    rng: np.random.Generator, data_set: DataSet, values: Mapping[str, float]
) -> DataSet:
    binned = prepare(data_set, data_set.bins, low_band=True)
    noise = Curves.of(0, binned).noise(values)
    white = rng.standard_normal((len(data_set.bands) + 1, data_set.bins))
    extra = binned.sigma * noise._replace(own=noise.own - 1).coloured(white, hartley_numpy)
    bands = [
        replace(band, counts=band.counts + row)
        for band, row in zip(data_set.bands, extra, strict=True)
    ]
    return replace(data_set, bands=tuple(bands))
