"""The Markov kernel: independence jumps, then a transition of NUTS.

Each leaves the posterior exact, however poor the proposal and the mixture.
"""

import math
from typing import NamedTuple

import jax
import numpy as np

from pulsarfit.compute.rows import joined, stacked
from pulsarfit.parameters.space import Space
from pulsarfit.sampler import nuts
from pulsarfit.sampler.em import Sample
from pulsarfit.sampler.flow import Flow
from pulsarfit.sampler.mixture import Mixture, Whitened
from pulsarfit.sampler.nuts import Transition
from pulsarfit.sampler.target import Target

# The acceptance that NUTS is tuned to, and the rejections that a divergence counts as.
_ACCEPTANCE, _DIVERGENCE_COST = 0.88, 6
# One step size roughly suits all components, so their mean counts as this many transitions.
_POOLED = 20
# Each step is drawn from this range about the tuned one, so that some fit through narrow places.
_JITTER = (0.5, 1.3)
# The share of proposals that come from the mixture.
_CAUTION = 0.15


class Trace(NamedTuple):
    """Iterations along the first axis, and chains along the second.

    `jumps` counts those accepted. `log_ratio` is ln(posterior / proposal) where the jumps began,
    and `proposed` is the same at their proposals.
    """

    nuts: Transition
    component: np.ndarray
    step_size: np.ndarray
    jumps: np.ndarray
    log_ratio: np.ndarray
    proposed: np.ndarray  # (iteration, chain, proposal)


class Visits(NamedTuple):
    """The points at which chains have been, and the share of an iteration spent at each."""

    points: np.ndarray
    weight: np.ndarray

    def sample(self, target: Target) -> Sample:
        return Sample(self.points, target.gradient(self.points)[1], self.weight)


class Proposal:
    """The flow, with a share of the mixture for the light modes; or the mixture alone."""

    def __init__(self, space: Space, mixture: Mixture, flow: Flow | None = None) -> None:
        self.space, self.mixture, self.flow = space, mixture, flow
        self.whitened = Whitened(mixture, space)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        cautious = rng.binomial(count, _CAUTION) if self.flow else count
        points = [self.mixture.draw(self.space, rng, cautious)]
        points += [self.flow.draw(self.space, rng, count - cautious)] if self.flow else []
        return rng.permutation(np.concatenate(points))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        cautious = self.whitened.log_density(points)
        if not self.flow:
            return cautious
        learnt = self.flow.log_density(self.space, points)
        return np.logaddexp(np.log(_CAUTION) + cautious, np.log1p(-_CAUTION) + learnt)


def advance(
    target: Target,
    proposal: Proposal,
    rng: np.random.Generator,
    points: np.ndarray,
    iterations: int,
    proposals: int,
) -> tuple[Trace, Visits]:
    """Move chains from `points`, in step. Each iteration offers each chain `proposals` jumps."""
    space, chains = target.space, np.arange(len(points))
    mixture, shape = proposal.mixture, (iterations, len(points), proposals)
    components = jax.device_put(nuts.components_of(mixture, space))
    offers = proposal.draw(rng, math.prod(shape))
    inside, offered = np.isfinite(offers).all(axis=1), np.full(len(offers), -np.inf)
    offered[inside] = target.log_density(offers[inside]) - proposal.log_density(offers[inside])

    value, history, visits = target.log_density(points), [], []
    for ends, proposed in zip(
        offers.reshape(*shape, len(space.names)), offered.reshape(shape), strict=True
    ):
        log_ratio = value - proposal.log_density(points)
        held = jumped(rng, log_ratio, proposed)
        places = np.concatenate([points[:, None], ends], axis=1)
        stays = np.array([np.bincount(row, minlength=1 + proposals) for row in held])
        visits.append(Visits(places[stays > 0], stays[stays > 0] / (1 + proposals)))

        points = places[chains, held[:, -1]]
        component = nuts.pick_components(proposal.whitened.log_joint(points), rng)
        step_size = mixture.step_size[component] * rng.uniform(*_JITTER, len(points))
        moved = nuts.transition(target, components, rng, points, component, step_size)
        points, value, jumps = moved.points, moved.value, (stays[:, 1:] > 0).sum(axis=1)
        history.append(Trace(moved, component, step_size, jumps, log_ratio, proposed))
    return stacked(history), joined(visits)


def jumped(rng: np.random.Generator, log_ratio: np.ndarray, proposed: np.ndarray) -> np.ndarray:
    """Independence Metropolis-Hastings steps (Tierney 1994), to each chain's proposals in turn.

    Both arguments are ln(posterior / proposal): at the chains, and as (chain, proposal).

    Returns:
        What each chain holds, at first and after each step: 0 for its own point, and 1 + j for
        proposal j.
    """
    held = np.zeros((len(proposed), 1 + proposed.shape[1]), int)
    thresholds = proposed + rng.exponential(size=proposed.shape)
    for chain, (ratio, row) in enumerate(zip(log_ratio.tolist(), thresholds.tolist(), strict=True)):
        for j, threshold in enumerate(row):
            if threshold > ratio:
                ratio, held[chain, 1 + j :] = proposed[chain, j], 1 + j
    return held


def retuned(mixture: Mixture, trace: Trace) -> Mixture:
    """Shorten the step where it is rejected too often or diverges, and lengthen it elsewhere."""
    excess = trace.nuts.acceptance - _ACCEPTANCE - _DIVERGENCE_COST * trace.nuts.diverging
    component, count = trace.component.ravel(), len(mixture.weight)
    total = np.bincount(component, excess.ravel(), count) + _POOLED * excess.mean()
    mean = total / (np.bincount(component, None, count) + _POOLED)
    # Acceptance levels off at 1, so a step that is too short shows less than one too long.
    change = np.clip(np.where(mean > 0, 4, 1.5) * mean, -0.7, 0.5)
    return mixture._replace(step_size=np.minimum(mixture.step_size * np.exp(change), 1.5))
