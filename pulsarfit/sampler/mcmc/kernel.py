"""The Markov kernel: independence jumps from the mixture, then a NUTS transition."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np

from pulsarfit.compute.rows import stacked
from pulsarfit.compute.runtime import core_count
from pulsarfit.sampler.mcmc import nuts
from pulsarfit.sampler.proposal.features import Features
from pulsarfit.sampler.proposal.inverse import log_ratio_at, propose
from pulsarfit.sampler.proposal.mixture import Mixture

# The acceptance that tuning aims at, and the rejections that a divergence counts as. The first
# keeps divergences under their limit of 1%. Pilots can afford the second.
CAREFUL, BOLD = (0.93, 8), (0.9, 2)
# One step size roughly suits all components, so their mean counts as this many transitions.
_POOLED = 20
_PROPOSALS_AT_ONCE = 2000


class Transitions(NamedTuple):
    """NUTS transitions: iterations along the first axis and chains along the second."""

    points: np.ndarray  # (iteration, chain, coordinate); the rest are (iteration, chain)
    acceptance: np.ndarray
    steps: np.ndarray
    diverging: np.ndarray
    energy: np.ndarray
    component: np.ndarray
    step_size: np.ndarray


class Trace(NamedTuple):
    """`Transitions`, with their log-densities and the jumps before each.

    `log_ratio` is ln(posterior / mixture) where the jumps began, and `proposed` the same at their
    proposals.
    """

    nuts: Transitions
    value: np.ndarray
    jumped: np.ndarray
    log_ratio: np.ndarray
    proposed: np.ndarray  # (iteration, chain, proposal)


class Proposals(NamedTuple):
    """Independent proposals and their ln(posterior / mixture), by iteration, chain and turn."""

    points: np.ndarray
    log_ratio: np.ndarray


@dataclass(frozen=True)
class Kernel:
    """The moves that one mixture allows. Each leaves the posterior exact."""

    features: Features
    mixture: Mixture
    rng: np.random.Generator

    @cached_property
    def _components(self) -> tuple[nuts.Components, nuts.Components]:
        components = nuts.padded(self.mixture)
        return components, jax.device_put(components)

    def _move(self, points: np.ndarray, deep: bool = False, cores: int = 1) -> Transitions:
        target, beta, (components, on_device) = (
            self.features.target,
            self.features.beta,
            self._components,
        )
        component = nuts.pick_components(components, target.space, self.rng, points)
        step_size = self.mixture.local.step_size[component] * self.rng.uniform(
            0.5, 1.3, len(points)
        )
        chains = points, *target.gradient(points, beta), component, step_size
        moved = nuts.transition(target, on_device, beta, deep, self.rng, *chains, cores=cores)
        return Transitions(*moved, component, step_size)

    def nuts_steps(self, points: np.ndarray, iterations: int, deep: bool = False) -> Transitions:
        """NUTS alone."""
        history = [self._move(points, deep)]
        while len(history) < iterations:
            history.append(self._move(history[-1].points, deep))
        return stacked(history)

    def jump(
        self, points: np.ndarray, here: np.ndarray, proposals: Proposals
    ) -> tuple[np.ndarray, ...]:
        """Independence Metropolis-Hastings steps (Tierney 1994) to each chain's proposals in turn.

        `here` are the points' features. Gives the new points, whether each has moved, and
        ln(posterior / mixture) at the old.
        """
        log_ratio = log_ratio_at(self.features, self.mixture, self.rng, points, here)
        choice = _last_accepted(self.rng, log_ratio, proposals.log_ratio)
        taken = proposals.points[np.arange(len(points)), choice]
        return np.where(choice[:, None] >= 0, taken, points), choice >= 0, log_ratio

    def iterate(self, points: np.ndarray, proposals: Proposals) -> Trace:
        """An iteration for each row of `proposals`."""
        history, here, cores = [], self.features(points)[1], core_count()
        for row in map(Proposals, *proposals):
            points, jumped, log_ratio = self.jump(points, here, row)
            points = (moved := self._move(points, cores=cores)).points
            value, here = self.features(points)
            history.append(Trace(moved, value, jumped, log_ratio, row.log_ratio))
        return stacked(history)


def draw_proposals(
    features: Features, mixture: Mixture, rng: np.random.Generator, shape: tuple[int, int, int]
) -> Proposals:
    total, dimension = np.prod(shape), mixture.origin.shape[1]
    points, log_ratio = np.empty((total, dimension)), np.empty(total)
    for start in range(0, total, _PROPOSALS_AT_ONCE):
        rows = slice(start, start + _PROPOSALS_AT_ONCE)
        points[rows], log_ratio[rows], _ = propose(features, mixture, rng, len(log_ratio[rows]))
    return Proposals(points.reshape(*shape, dimension), log_ratio.reshape(shape))


def _last_accepted(rng: np.random.Generator, held: np.ndarray, proposed: np.ndarray) -> np.ndarray:
    """Where a Metropolis step to each offer in turn leaves each chain; −1 if it took none."""
    choice = np.full(len(held), -1)
    for index, log_uniform in enumerate(rng.exponential(size=proposed.T.shape)):
        accepted = proposed[:, index] + log_uniform > held
        held, choice[accepted] = np.where(accepted, proposed[:, index], held), index
    return choice


def retuned(mixture: Mixture, steps: Transitions, aim: tuple[float, int] = CAREFUL) -> Mixture:
    """Shorten the step where it is rejected too often or diverges, and lengthen it elsewhere."""
    excess = (steps.acceptance - aim[0] - aim[1] * steps.diverging).ravel()
    component, count = steps.component.ravel(), len(mixture.weight)
    total = np.bincount(component, excess, count) + _POOLED * excess.mean()
    mean = total / (np.bincount(component, None, count) + _POOLED)
    change = np.clip(2 * mean + 15 * np.maximum(mean + aim[0] - 0.99, 0), -0.7, 0.7)
    return mixture.with_step_size(np.minimum(mixture.local.step_size * np.exp(change), 1.5))
