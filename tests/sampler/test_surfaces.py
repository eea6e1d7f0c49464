"""Surfaces fitted to slopes, and the coordinates that they straighten, against closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr
from toys import space_of

from pulsarfit.sampler.proposal.features import Sample
from pulsarfit.sampler.proposal.shear import fitted_shear, floor
from pulsarfit.sampler.proposal.surfaces import fitted_surface, quadratic_part

NAMES = ("inclination_deg", "viewing_angle_deg", "log10_x0", "b_index")
STIFF = 1000.0


@pytest.mark.parametrize("seed", range(3))
def test_slopes_alone_give_back_a_quadratic_surface(seed):
    rng = np.random.default_rng(seed)
    terms, linear, curvature = (
        rng.standard_normal(shape) for shape in ((2000, 3), (3, 2), (3, 2, 3))
    )
    slopes = (
        linear.T
        + np.einsum("imj,pi->pmj", curvature, terms)
        + np.einsum("imj,pj->pmi", curvature, terms)
    )
    # The features are any mixture, different at each point, of the heights above the surface.
    across = STIFF * rng.standard_normal((2000, 5, 2))
    found = fitted_surface(terms, np.ones((2000, 3)), -across @ slopes, across, np.ones(2000))
    assert found[0] == pytest.approx(linear, abs=0.01)
    heights = np.einsum("pi,imj,pj->pm", terms, curvature, terms)
    assert quadratic_part(found[1], terms) == pytest.approx(heights, rel=0.01, abs=0.03)


@pytest.fixture(scope="module")
def saddle():
    """A sheet on which the last coordinate is the product of the first two parameters."""
    space = space_of(*NAMES)
    points = np.random.default_rng(0).standard_normal((3000, 4))
    unit, rate = ndtr(points), np.exp(-(points**2) / 2) / np.sqrt(2 * np.pi)
    points[:, 3] = unit[:, 0] * unit[:, 1]
    jacobian = np.zeros((3000, 2, 4))
    jacobian[:, 0, :2], jacobian[:, 0, 3] = -STIFF * rate[:, :2] * unit[:, 1::-1], STIFF
    jacobian[:, 1, 2] = STIFF / 10
    centre, blank = points.mean(axis=0), np.zeros(3000)
    sample = Sample(points, blank, blank, jacobian, blank)
    shear, tangents = fitted_shear(space, centre, sample, blank + 1)
    return points - centre, lambda offset: floor(space, centre, shear, offset, np), tangents


def test_a_valley_follows_a_sheet_that_levels_off_with_the_parameters(saddle):
    offset, height, _ = saddle
    assert (offset - height(offset))[:, 3].std() < 0.005 * offset[:, 3].std()


def test_straightening_can_be_undone_and_keeps_volumes(saddle):
    offset, height, tangents = saddle
    flat = offset - height(offset)
    assert flat + height(flat) == pytest.approx(offset, abs=1e-12)
    steps = [(height(flat + 1e-6 * axis) - height(flat)) / 1e-6 for axis in np.eye(4)]
    derivative = np.eye(4) + np.stack(steps, axis=-1)
    assert derivative == pytest.approx(tangents, abs=1e-4)
    assert np.linalg.det(derivative) == pytest.approx(1)
