"""Each of the kernel's moves leaves exact draws of a curved target exact, under a poor mixture."""

import numpy as np
import pytest
from pulsarfit.sampler.mcmc.kernel import Kernel, Proposals, draw_proposals
from pulsarfit.sampler.proposal.em import components_at
from pulsarfit.sampler.proposal.features import Features
from scipy.stats import kstest
from toys import LeastSquares

from pulsarfit import Parameter
from pulsarfit.compute.batches import kernel
from pulsarfit.parameters.priors import resolve_priors
from pulsarfit.sampler.em import refitted
from pulsarfit.sampler.evidence import bridge
from pulsarfit.sampler.labelling import log_multiplicity
from pulsarfit.sampler.target import Target

COUNT, THICKNESS = 4000, 0.01
PRIORS = {"x": {"normal": (0, 1)}, "y": {"uniform": (-1, 1)}, "turn": {"circular": (0, 1)}}
SPACE = resolve_priors({name: Parameter(name, prior) for name, prior in PRIORS.items()}, {})


def residual(values):
    """x keeps its prior, y lies on a curve, and the turn is near 0, across the circle's seam."""
    curve, turn = 0.8 * values["x"] / (1 + values["x"] ** 2) ** 0.5, values["turn"]
    return [(values["y"] - curve) / THICKNESS, (turn % 1 - 0.5) / 0.05, 0 * curve]


FEATURES = Features(Target(LeastSquares(SPACE, residual)), 1.0, np.eye(3))


def exact(rng, count=COUNT):
    x, across, turn = rng.standard_normal((3, count))
    y = 0.8 * x / np.sqrt(1 + x**2) + THICKNESS * across
    return SPACE.wrap(np.column_stack([x, SPACE.coordinate("y", y), 2 * np.pi * (0.5 + turn / 20)]))


def least_p_value(points):
    values = SPACE.values(points, np)
    return min(kstest(one, "norm").pvalue for one in (values["x"], *residual(values)[:2]))


@pytest.fixture(scope="module")
def mixture():
    """Fitted to one side of the target, so that a wrong acceptance ratio would show."""
    points = exact(np.random.default_rng(0), 600)
    sample = FEATURES.sample(points[points[:, 0] > -0.3])
    return refitted(components_at(SPACE, sample.take(np.arange(3))), SPACE, sample, 1.0, 8.0)


def jumped(mixture, rng, threshold):
    mixture = mixture._replace(log_threshold=np.full(len(mixture.weight), threshold))
    proposals = Proposals(*(x[0] for x in draw_proposals(FEATURES, mixture, rng, (1, COUNT, 4))))
    points = exact(rng)
    return *Kernel(FEATURES, mixture, rng).jump(points, FEATURES(points)[1], proposals), proposals


@pytest.mark.parametrize("threshold", [-np.inf, -5.0], ids=["plain", "with roulette"])
def test_jumps(mixture, threshold):
    points, moved, at_draws, proposals = jumped(mixture, np.random.default_rng(1), threshold)
    assert moved.mean() > 0.3 and least_p_value(points) > 1e-3
    evidence = THICKNESS / 2 * 0.05 * 2 * np.pi
    assert bridge(at_draws, proposals.log_ratio) == pytest.approx(np.log(evidence), abs=0.05)


def test_jumps_that_accept_everything_are_caught(mixture, monkeypatch):
    monkeypatch.setattr(kernel, "_last_accepted", lambda _, held, new: np.isfinite(new).argmax(1))
    assert least_p_value(jumped(mixture, np.random.default_rng(1), -np.inf)[0]) < 1e-10


@pytest.mark.parametrize("deep", [False, True])
def test_nuts(mixture, deep):
    rng = np.random.default_rng(2)
    start = exact(rng)
    end = Kernel(FEATURES, mixture, rng).nuts_steps(start, 6, deep).points[-1]
    across = [residual(SPACE.values(points, np))[0] for points in (start, end)]
    assert np.abs(end - start)[:, 0].mean() > 0.2 and np.corrcoef(*across)[0, 1] < 0.3
    assert least_p_value(end) > 1e-3


@pytest.mark.parametrize("found", [1, 2])
def test_the_evidence_counts_both_labellings_however_many_were_found(found):
    space = resolve_priors({name: Parameter(name, {"normal": (0, 1)}) for name in "ab"}, {})
    toy = LeastSquares(space, lambda v: [(abs(v["a"] - v["b"]) - 2) / 0.1, (v["a"] + v["b"]) / 0.1])
    features, rng = Features(Target(toy), 1.0, np.eye(2)), np.random.default_rng(0)
    draws = np.resize([[1.0, -1.0], [-1.0, 1.0]][:found], (400, 2)) + rng.normal(0, 0.07, (400, 2))
    mixture = components_at(space, features.sample(draws[:found]))
    swap = [lambda values: {"a": values["b"], "b": values["a"]}]
    missing = log_multiplicity(features, mixture, swap, draws)
    assert missing == pytest.approx(np.log(2 / found), abs=0.06)
