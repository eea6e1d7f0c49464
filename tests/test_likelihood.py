from dataclasses import replace

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density
from scipy import integrate, stats

import pulsarfit
from pulsarfit import Config, DataSet, LightCurve
from pulsarfit.inference import likelihood
from pulsarfit.inference.binned import merge_factor, prepare
from pulsarfit.inference.diagnostics import mixing_faults, r_hat_and_ess, unwrapped
from pulsarfit.inference.problem import build_problem
from pulsarfit.inference.target import Target
from pulsarfit.results.arviz_bridge import _arviz
from pulsarfit.results.curves import model_curves


@pytest.mark.parametrize("bins", [12, 25, 300])
def test_marginal_likelihood_equals_the_dense_gaussian_integral(bins):
    rng, phase = np.random.default_rng(bins), np.arange(bins) / bins
    shape = 1 + 0.8 * np.cos(2 * np.pi * phase)
    counts = rng.poisson(40 + 8 * shape).astype(float)
    binned = prepare(
        DataSet("test", (LightCurve(100, 300, counts, np.sqrt(0.3 * counts), True),)), bins, False
    )
    data = likelihood.curve_data(binned)
    spectrum = likelihood.noise_spectrum(data, 0.25, 3.0)
    correlation = np.fft.ifft(spectrum[0]).real[np.abs(np.subtract.outer(range(bins), range(bins)))]
    covariance = (
        correlation * np.outer(binned.sigma[0], binned.sigma[0]) + binned.background_slack[0] ** 2
    )
    noise, amplitude = stats.multivariate_normal(cov=covariance), np.linspace(0, 60, 3001)
    logs = noise.logpdf(counts - binned.background[0] - np.outer(amplitude, shape))
    logs += stats.halfnorm(scale=data.amplitude_precision[0] ** -0.5).logpdf(amplitude)
    expected = logs.max() + np.log(integrate.simpson(np.exp(logs - logs.max()), x=amplitude))
    got = jax.jit(likelihood.fit_curves)(data, shape[None], spectrum).log_likelihood[0]
    assert got == pytest.approx(expected, abs=1e-6)


def test_sparse_bins_do_not_bias_the_level():
    rng, levels = np.random.default_rng(0), []
    for _ in range(200):
        bright, sparse = rng.poisson(50, 50).astype(float), rng.poisson(0.6, 50).astype(float)
        bands = (
            LightCurve(1, 2, bright, np.sqrt(bright)),
            LightCurve(2, 3, sparse, np.sqrt(sparse)),
        )
        levels.append(
            np.average(sparse, weights=prepare(DataSet("test", bands), 50, False).sigma[1] ** -2)
        )
    assert np.mean(levels) == pytest.approx(0.6, rel=0.08)


def test_the_background_estimate_recovers_the_simulated_one():
    binned = prepare(pulsarfit.simulate(photons=2e5, bins=100).data_sets[0], 100, False)
    mean = np.array([0.15, 0.3, 0.55, 0.8])
    np.testing.assert_allclose(
        binned.background / binned.counts.mean(axis=1), 0.75 * (1 - mean), rtol=0.03
    )


def test_merging():
    assert [merge_factor(bins, 100) for bins in (25, 100, 128, 800, 1000, 101)] == [
        1,
        1,
        2,
        8,
        10,
        1,
    ]


@pytest.mark.parametrize(
    ("period", "pdot"), [(0.0337, 4.2e-13), (0.002, 1e-20)], ids=["young", "millisecond"]
)
def test_gradients_are_finite_over_the_prior_and_match_differences(period, pdot):
    target = Target(
        build_problem(replace(pulsarfit.load("example"), period=period, pdot=pdot), Config())
    )
    points = target.space.draw(np.random.default_rng(0), 1000)
    value, slope = target.gradient(points)
    assert np.isfinite(value).all()  # `gradient` gives −∞ wherever any slope is not finite.
    steps = 1e-5 * np.eye(points.shape[1])
    differences = np.array(
        [
            (target.log_density(x + steps) - target.log_density(x - steps)) / 2e-5
            for x in points[:60]
        ]
    )
    error = np.linalg.norm(differences - slope[:60], axis=1) / np.linalg.norm(differences, axis=1)
    assert np.median(error) < 1e-5 and error.max() < 1e-3


def test_pointwise_likelihood_is_conditional_on_the_other_bins():
    observation = pulsarfit.load("example")
    target, binned = (
        Target(build_problem(observation, Config())),
        prepare(observation.data_sets[0], 100, False),
    )
    point = target.space.draw(np.random.default_rng(1), 1)
    curves = model_curves(target, [binned], point, np.random.default_rng(0), scatter=False)[0][
        "lightcurve"
    ]
    spectrum = likelihood.noise_spectrum(
        target.problem.data_sets[0], target.space.values(point[0], np)["discrepancy"], 8.0
    )
    covariance = np.fft.ifft(spectrum[1]).real[
        np.abs(np.subtract.outer(range(100), range(100)))
    ] * np.outer(*[binned.sigma[1]] * 2)
    miss = binned.counts[1] - curves.model[0, 1]
    whole, rest = (
        stats.multivariate_normal(cov=covariance[k:, k:]).logpdf(miss[k:]) for k in (0, 1)
    )
    assert curves.log_likelihood[0, 1, 0] == pytest.approx(whole - rest, abs=1e-4)


def test_the_numpyro_model_is_the_samplers_posterior():
    observation, priors = pulsarfit.load("example"), {"viewing_angle_deg": dist.Normal(63.6, 5.0)}
    problem, model = (
        build_problem(observation, Config(priors=priors)),
        pulsarfit.numpyro_model(observation, priors=priors),
    )
    space = problem.space

    @jax.jit
    def difference(point):
        def physical(x):
            return jax.numpy.stack([space.values(x)[name] for name in space.names])

        values = space.values(point)
        values["phase_offset"] %= 1
        sites = log_density(model, (), {}, {name: values[name] for name in space.names})[0]
        return (
            sites
            + jax.numpy.linalg.slogdet(jax.jacfwd(physical)(point))[1]
            - problem.log_density(point)[0]
        )

    np.testing.assert_allclose(
        [difference(point) for point in space.draw(np.random.default_rng(0), 3)], 0, atol=1e-5
    )


def test_an_outside_prior_with_its_mirror_image():
    priors = {
        "viewing_angle_deg": {"normal": [63.6, 1.0], "mirror": True},
        "eta": "free",
        "length": {"log_uniform": [0.1, 1]},
    }
    space = build_problem(pulsarfit.load("example"), Config(priors=priors)).space
    values = space.values(space.draw(np.random.default_rng(0), 4000), np)
    angle = values["viewing_angle_deg"]
    assert (angle > 90).mean() == pytest.approx(0.5, abs=0.03)
    assert stats.kstest(90 - abs(90 - angle) - 63.6, "norm").statistic < 0.03
    assert stats.kstest(-np.log10(values["length"]), "uniform").statistic < 0.03
    assert "eta" in space.names


def test_r_hat_and_ess_are_arvizs():
    rng = np.random.default_rng(0)
    chains = np.array(
        [np.convolve(rng.standard_t(3, 1009), np.ones(10), "valid") + k / 2 for k in range(4)]
    )
    r_hat, ess = r_hat_and_ess(chains)
    assert r_hat == pytest.approx(float(_arviz().rhat(chains)), abs=1e-3)
    assert ess == pytest.approx(float(_arviz().ess(chains)), rel=0.1)


def test_diagnostics_on_circles_and_in_modes():
    rng = np.random.default_rng(0)
    line = unwrapped(rng.normal(0, 0.01, (4, 2000)) % 1, 1)
    assert line.std() == pytest.approx(0.01, rel=0.05)
    mode, still = (rng.random((4, 2000)) < 0.3).astype(int), np.zeros((4, 2000), bool)
    draws = rng.normal(50 * mode)
    assert mixing_faults({"x": draws}, mode, still) == []
    draws[0] += 0.8 * mode[0]  # One chain sees the lighter mode elsewhere.
    assert "in mode 2" in mixing_faults({"x": draws}, mode, still)[0]
    mode[0] = 0
    assert mixing_faults({"x": rng.normal(size=mode.shape)}, mode, still) == [
        "a chain all but missed mode 2"
    ]


@pytest.mark.parametrize(("mean", "limit"), [(85, 90), (120, 180)])
def test_a_prior_on_the_inclination_does_not_bring_back_the_mirror(mean, limit):
    config = Config(priors={"inclination_deg": dist.TruncatedNormal(mean, 10.0, low=10.0)})
    space = build_problem(pulsarfit.load("example"), config).space
    angle = space.values(space.draw(np.random.default_rng(0), 2000), np)["inclination_deg"]
    expected = stats.truncnorm((10 - mean) / 10, (limit - mean) / 10, mean, 10)
    assert stats.kstest(angle, expected.cdf).statistic < 0.04
