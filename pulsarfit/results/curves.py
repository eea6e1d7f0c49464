"""The model's counts and fluxes for each draw, with pointwise likelihoods and replicated data."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from pulsarfit.inference.binned import Binned
from pulsarfit.inference.likelihood import (
    CurveData,
    LinearFit,
    PhotonData,
    hartley_numpy,
    noise_spectrum,
)
from pulsarfit.inference.target import Target
from pulsarfit.parameters import numbered

_LOG_ROOT_TAU = np.log(2 * np.pi) / 2


class Curves(NamedTuple):
    """Draws along the first axis. `model` is without the discrepancy term; `replica` is with it."""

    model: np.ndarray
    log_likelihood: np.ndarray
    replica: np.ndarray


def model_curves(
    target: Target,
    binned: list[Binned],
    points: np.ndarray,
    rng: np.random.Generator,
    scatter: bool,
) -> tuple[dict[str, Curves], np.ndarray]:
    """Curves by variable name, and the flux scale. `scatter` draws the linear parameters too."""
    parts = [
        _some_curves(target, binned, block, rng, scatter)
        for block in np.array_split(points, 1 + len(points) // 500)
    ]
    curves = {
        name: Curves(
            *(
                np.concatenate(arrays)
                for arrays in zip(*(part[0][name] for part in parts), strict=True)
            )
        )
        for name in parts[0][0]
    }
    return curves, np.concatenate([part[1] for part in parts])


def _some_curves(
    target: Target,
    binned: list[Binned],
    points: np.ndarray,
    rng: np.random.Generator,
    scatter: bool,
) -> tuple[dict[str, Curves], np.ndarray]:
    problem, evaluation = target.problem, target.evaluate(points)
    values = {k: v * np.ones(len(points)) for k, v in target.space.values(points, np).items()}
    curves = {}
    for index, (data, observed) in enumerate(zip(problem.data_sets, binned, strict=True)):
        shapes, linear = evaluation.shapes[index], evaluation.linear[index]
        if linear is None:
            fraction = values[numbered("pulsed_fraction", index)]
            one = _photon_curves(data, observed, shapes, fraction, rng)
        else:
            model = _counts(observed, shapes, linear, rng if scatter else None)
            one = _with_discrepancy(data, observed, model, values, rng)
        curves[numbered("lightcurve", index)] = Curves(*(part.astype(np.float32) for part in one))

    scale = evaluation.flux_scale
    if (used := problem.spectrum.weight > 0).any():
        if scatter:
            scale = _positive_normal(scale, evaluation.flux_scale_error, rng)
        model, weight = scale[:, None] * evaluation.spectrum[:, used], problem.spectrum.weight[used]
        miss = problem.spectrum.data[used] - model * weight
        replica = model + rng.standard_normal(model.shape) / weight
        curves["sed"] = Curves(model, -(miss**2) / 2 - _LOG_ROOT_TAU, replica)
    return curves, scale


def _positive_normal(
    mean: np.ndarray, deviation: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    tail = log_ndtr(mean / deviation) - rng.exponential(size=mean.shape)
    return np.maximum(mean - deviation * ndtri_exp(tail), 0)


def _counts(
    observed: Binned, shapes: np.ndarray, fit: Any, rng: np.random.Generator | None
) -> np.ndarray:
    assert isinstance(fit, LinearFit)
    fit = LinearFit(*map(np.asarray, fit))  # type: ignore[arg-type]
    amplitude, background = np.maximum(fit.amplitude, 0), observed.background + fit.background
    if rng is not None:
        amplitude = _positive_normal(fit.amplitude, fit.amplitude_precision**-0.5, rng)
        background = rng.normal(background, fit.background_precision**-0.5)
    background = background + fit.background_by_amplitude * (amplitude - fit.amplitude)
    return (amplitude[..., None] * shapes + background[..., None]) * observed.used[:, None]


def _with_discrepancy(
    data: CurveData,
    observed: Binned,
    model: np.ndarray,
    values: dict[str, Any],
    rng: np.random.Generator,
) -> Curves:
    """The discrepancy correlates the bins, so a bin's likelihood is conditional on all the others.

    That is the form which leave-one-out needs (Bürkner, Gabry & Vehtari 2021).
    """
    pairs = zip(values["discrepancy"], values["discrepancy_harmonic"], strict=True)
    variance = np.array([noise_spectrum(data, *pair) for pair in pairs])
    pull = hartley_numpy(hartley_numpy((observed.counts - model) / observed.sigma) / variance)
    precision = (1 / variance).mean(axis=-1, keepdims=True)
    pointwise = (
        (np.log(precision) - pull**2 / precision) / 2 - np.log(observed.sigma) - _LOG_ROOT_TAU
    )
    noise = observed.sigma * hartley_numpy(np.sqrt(variance) * rng.standard_normal(model.shape))
    used = observed.used[:, None]
    return Curves(model, pointwise * used, model + noise * used)


def _photon_curves(
    data: PhotonData,
    observed: Binned,
    shapes: np.ndarray,
    fraction: np.ndarray,
    rng: np.random.Generator,
) -> Curves:
    """Unbinned photons are shown, and left out one group at a time, on the data's bins."""
    (bands, bins), samples = observed.counts.shape, shapes.shape[-1]
    weight, left, right, between = (np.asarray(part) for part in data[:4])
    phase = (left % samples + 0.5 + between) / samples % 1
    group = left // samples * bins + np.minimum(phase * bins, bins - 1).astype(int)
    pointwise = []
    for shape, share in zip(shapes.reshape(len(shapes), -1), fraction, strict=True):
        profile = shape[left] * (1 - between) + shape[right] * between
        pointwise.append(np.bincount(group, np.log1p(weight * share * (profile - 1)), bands * bins))

    edges = np.linspace(0, samples, bins + 1)
    below = np.clip(edges - np.arange(samples)[:, None], 0, 1)
    binned_shapes = shapes @ np.diff(below) * bins / samples
    source = np.bincount(left // samples, weight**2, bands)[:, None] / bins
    model = observed.counts.mean(axis=1)[:, None] + source * fraction[:, None, None] * (
        binned_shapes - 1
    )
    replica = model + observed.sigma * rng.standard_normal(model.shape) * observed.used[:, None]
    return Curves(model, np.reshape(pointwise, model.shape), replica)
