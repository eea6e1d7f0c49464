"""Charts' coordinates, the weights of their proposals, and the scouts', against closed forms."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from pulsarfit.inference.charting import charts_at, refitted
from pulsarfit.inference.features import Features, pooled
from pulsarfit.inference.priors import resolve_priors
from pulsarfit.inference.problem import Evaluation
from pulsarfit.inference.projection import log_ratio_at, propose
from pulsarfit.inference.scouts import balanced, outposts
from pulsarfit.inference.space import Space
from pulsarfit.inference.squeeze import log_rates, overshoot, released, squeezed
from pulsarfit.inference.target import Target
from pulsarfit.parameters import parameters_of

THICKNESS = 0.002


def space_of(*names):
    return resolve_priors({name: parameters_of("extended")[name] for name in names}, {})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Slope:
    """A straight sheet, v = 0.3 + u / 2 in the unit square, that runs into both bounds of u."""

    space: Space

    def evaluate(self, values):
        u, v = (values["b_index"] - 2) / 2, values["cutoff_spread"] / 0.5
        residual = jnp.stack([(v - 0.3 - u / 2) / THICKNESS, 0 * u])
        return Evaluation(-residual @ residual / 2, residual, *[None] * 6)


SPACE = space_of("b_index", "cutoff_spread")
FEATURES = Features(Target(Slope(SPACE)), 1.0, np.eye(2))
EVIDENCE = THICKNESS * np.sqrt(2 * np.pi)


def on_slope(u, rng):
    return ndtri(np.column_stack([u, 0.3 + u / 2 + THICKNESS * rng.standard_normal(len(u))]))


def charted(low, high, rng):
    cloud = FEATURES.cloud(on_slope(rng.uniform(low, high, 400), rng), np.log(EVIDENCE))
    atlas = refitted(charts_at(SPACE, cloud.take(np.arange(1))), SPACE, cloud, 1.0, 8.0)
    return atlas._replace(level=np.full(len(atlas.weight), -np.inf))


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
    atlas = charted(0, 1, rng)
    cloud = propose(FEATURES, atlas, rng, 40_000, charting=True).cloud
    mass = np.histogram(
        ndtr(cloud.points[:, 0]), [0, 0.02, 0.5, 0.98, 1], weights=np.exp(cloud.log_weight)
    )[0]
    assert mass / EVIDENCE == pytest.approx([0.02, 0.48, 0.48, 0.02], rel=0.1)
    assert mass.sum() == pytest.approx(EVIDENCE, rel=0.02)
    slopes = norm.pdf(cloud.points) * [-0.5, 1] / THICKNESS
    assert cloud.jacobian[:, 0] == pytest.approx(slopes, rel=0.01, abs=0.01)


def test_a_chain_can_jump_from_beside_a_bound():
    rng = np.random.default_rng(0)
    points = on_slope(np.array([1e-4, 1e-3, 1 - 1e-3, 1 - 1e-4]), rng)
    assert (log_ratio_at(FEATURES, charted(0, 1, rng), rng, points) < np.log(EVIDENCE) + 3).all()


def test_scouts_restore_the_mass_that_proposals_miss():
    rng = np.random.default_rng(0)
    atlas = charted(0.4, 0.5, rng)
    proposed = propose(FEATURES, atlas, rng, 2000, charting=True).cloud
    assert (np.abs(ndtr(proposed.points[:, 0]) - 0.5) > 0.25).mean() < 0.01

    seen = FEATURES.cloud(on_slope(rng.random(2000), rng))
    density = np.logaddexp.reduce(atlas.claims(SPACE, seen.points, seen.features))
    cloud = balanced(SPACE, atlas, proposed, seen._replace(log_weight=seen.value - density), 2000)
    mass = np.histogram(ndtr(cloud.points[:, 0]), 4, (0, 1), weights=np.exp(cloud.log_weight))[0]
    assert mass / EVIDENCE == pytest.approx(0.25, rel=0.15)


def test_a_light_chart_gets_scouts_by_the_root_of_its_weight():
    rng = np.random.default_rng(0)
    ends = [FEATURES.cloud(on_slope(rng.uniform(low, low + 0.02, 300), rng)) for low in (0.2, 0.8)]
    cloud = pooled(ends, [99, 1])
    cloud = cloud._replace(value=cloud.value - 100)  # So that the atlas lacks nothing.
    atlas = charts_at(SPACE, cloud.take(np.array([0, 300])))._replace(weight=np.array([0.99, 0.01]))
    light = outposts(SPACE, atlas, cloud, rng, 220)[:, 0] > 0
    assert light.sum() == pytest.approx(20, abs=1)
