"""What the sampler may be told about a density. Hints speed the search; none changes the target."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pulsarfit.sampler.search.moves import Perturb, Redraw, Variation
from pulsarfit.sampler.target import Target

Symmetry = Callable[[Mapping[str, Any]], Mapping[str, Any]]


def _by_density(target: Target, rng: np.random.Generator, points: np.ndarray) -> np.ndarray:
    return points[np.argsort(-target.log_density(points))]


class Hints(NamedTuple):
    """The defaults suit any density. Names that are not free are ignored; None is all of them."""

    # How the best maxima are varied, during the first search and then to find their relatives.
    variations: tuple[Variation, ...] = (
        Variation(2, (Redraw(None, 0.25, shared=True), Perturb(None, 0.1))),
    )
    relatives: tuple[Variation, ...] = (
        Variation(1, (Perturb(None, 0.6),)),
        Variation(1, (Redraw(None, 0.25),)),
    )
    # Orders draws from the prior as starts, best first, and may improve them.
    screen: Callable[[Target, np.random.Generator, np.ndarray], np.ndarray] = _by_density
    # A cheap improvement of any start.
    prepare: Callable[[Target, np.ndarray], np.ndarray] = lambda target, points: points
    # The parameters that tell families of maxima apart, and those in which ridges run.
    traits: tuple[str, ...] | None = None
    ridge: tuple[str, ...] | None = None
    # Those that tell the posterior's branches apart, and those that follow from the others.
    leading: tuple[str, ...] = ()
    dependent: tuple[str, ...] = ()
    # The parameters that must converge within each heavy mode too.
    key: tuple[str, ...] = ()
    # Those whose summit says nothing of where the posterior lies. The best fit does not climb them,
    # and the mapping draws them afresh.
    held: tuple[str, ...] = ()
    # Up to two parameters, with their ranges: the plane in which searches are compared.
    mode_axes: Mapping[str, tuple[float, float]] = {}
    # Maps of the values that keep the density, and volumes on the priors' scales. With the
    # identity they form a group.
    symmetries: tuple[Symmetry, ...] = ()
    # Whether the posterior may be a thin, curved manifold, which needs the slower proposals.
    thin: bool = True
