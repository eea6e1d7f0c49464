"""Components' coordinates, and the weights of proposals and pilots, against closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import norm
from toys import LeastSquares, space_of

from pulsarfit.sampler.pilots import balanced, pilot_starts
from pulsarfit.sampler.proposal.em import components_at, refitted
from pulsarfit.sampler.proposal.features import Features, pooled
from pulsarfit.sampler.proposal.inverse import log_ratio_at, propose
from pulsarfit.sampler.proposal.squeeze import log_rates, overshoot, released, squeezed
from pulsarfit.sampler.target import Target

THICKNESS = 0.002


def slope(values):
    """A straight ridge, v = 0.3 + u / 2 in the unit square, that runs into both bounds of u."""
    u, v = (values["b_index"] - 2) / 2, values["cutoff_spread"] / 0.5
    return [(v - 0.3 - u / 2) / THICKNESS, 0 * u]


SPACE = space_of("b_index", "cutoff_spread")
FEATURES = Features(Target(LeastSquares(SPACE, slope)), 1.0, np.eye(2))
EVIDENCE = THICKNESS * np.sqrt(2 * np.pi)


def on_slope(u, rng):
    return ndtri(np.column_stack([u, 0.3 + u / 2 + THICKNESS * rng.standard_normal(len(u))]))


def covered(low, high, rng):
    sample = FEATURES.sample(on_slope(rng.uniform(low, high, 400), rng), np.log(EVIDENCE))
    mixture = refitted(components_at(SPACE, sample.take(np.arange(1))), SPACE, sample, 1.0, 8.0)
    return mixture._replace(log_threshold=np.full(len(mixture.weight), -np.inf))


def test_squeezing_can_be_undone_and_has_the_stated_derivative():
    space = space_of("length", "longitude_cos", "torsion")
    points = 3 * np.random.default_rng(0).uniform(-1, 1, (200, 3))
    places = squeezed(space, points)
    assert released(space, places) == pytest.approx(points)
    slopes = (squeezed(space, points + 1e-6) - places) / 1e-6
    assert np.log(slopes) == pytest.approx(log_rates(space, points), abs=1e-4)
    assert (overshoot(space, places) < 0).all()
    beyond = overshoot(space, 9 * np.eye(3)) > 0
    assert dict(zip(space.names, beyond, strict=True)) == {
        "length": True,
        "longitude_cos": False,
        "torsion": True,
    }


def test_proposals_weigh_a_sheet_rightly_up_to_the_bounds():
    rng = np.random.default_rng(0)
    mixture = covered(0, 1, rng)
    sample = propose(FEATURES, mixture, rng, 40_000, full_jacobian=True).sample
    mass = np.histogram(
        ndtr(sample.points[:, 0]), [0, 0.02, 0.5, 0.98, 1], weights=np.exp(sample.log_weight)
    )[0]
    assert mass / EVIDENCE == pytest.approx([0.02, 0.48, 0.48, 0.02], rel=0.1)
    assert mass.sum() == pytest.approx(EVIDENCE, rel=0.02)
    slopes = norm.pdf(sample.points) * [-0.5, 1] / THICKNESS
    assert sample.jacobian[:, 0] == pytest.approx(slopes, rel=0.01, abs=0.01)


def test_a_chain_can_jump_from_beside_a_bound():
    rng = np.random.default_rng(0)
    points = on_slope(np.array([1e-4, 1e-3, 1 - 1e-3, 1 - 1e-4]), rng)
    here = FEATURES(points)[1]
    assert (
        log_ratio_at(FEATURES, covered(0, 1, rng), rng, points, here) < np.log(EVIDENCE) + 3
    ).all()


def test_scouts_restore_the_mass_that_proposals_miss():
    rng = np.random.default_rng(0)
    mixture = covered(0.4, 0.5, rng)
    proposed = propose(FEATURES, mixture, rng, 2000, full_jacobian=True).sample
    assert (np.abs(ndtr(proposed.points[:, 0]) - 0.5) > 0.25).mean() < 0.01

    seen = FEATURES.sample(on_slope(rng.random(2000), rng))
    density = np.logaddexp.reduce(mixture.log_joints(SPACE, seen.points, seen.features))
    sample = balanced(
        SPACE, mixture, proposed, seen._replace(log_weight=seen.value - density), 2000
    )
    mass = np.histogram(ndtr(sample.points[:, 0]), 4, (0, 1), weights=np.exp(sample.log_weight))[0]
    assert mass / EVIDENCE == pytest.approx(0.25, rel=0.15)


def test_a_light_chart_gets_scouts_by_the_root_of_its_weight():
    rng = np.random.default_rng(0)
    ends = [FEATURES.sample(on_slope(rng.uniform(low, low + 0.02, 300), rng)) for low in (0.2, 0.8)]
    sample = pooled(ends, [99, 1])
    sample = sample._replace(value=sample.value - 100)  # So that the mixture lacks nothing.
    mixture = components_at(SPACE, sample.take(np.array([0, 300])))._replace(
        weight=np.array([0.99, 0.01])
    )
    light = pilot_starts(SPACE, mixture, sample, rng, 220)[:, 0] > 0
    assert light.sum() == pytest.approx(20, abs=1)
