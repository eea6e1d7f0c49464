"""From maxima to rough draws: many short chains spread over the modes, as the proposal learns."""

import math
from typing import NamedTuple

import numpy as np

from pulsarfit.compute.progress import Tick
from pulsarfit.compute.rows import joined
from pulsarfit.sampler.em import Sample, refitted
from pulsarfit.sampler.evidence import bridge
from pulsarfit.sampler.flow import learnt
from pulsarfit.sampler.markov import Proposal, advance, retuned
from pulsarfit.sampler.mixture import Mixture, at_maxima, united
from pulsarfit.sampler.search.bfgs import Ascents
from pulsarfit.sampler.search.families import log_mass
from pulsarfit.sampler.settings import Settings
from pulsarfit.sampler.target import Target

# Each round's proposals to an iteration, and whether it learns a flow. A broad mode looks light
# until its component has grown, so the first rounds have no jumps.
_ROUNDS = ((0, False), (0, False), (20, False), (20, False), (40, True), (60, True), (60, True))
_WALKERS = 32
# The share of the rounds so far to which the mixture and the flow are fitted.
_REMEMBERED = 0.6
_MOST_MAXIMA = 12
# A maximum whose Laplace mass is this far below the greatest, in its logarithm, is left out.
_LIGHTEST = 15.0


class Approximation(NamedTuple):
    """What one independent search came to."""

    mixture: Mixture
    sample: Sample
    log_evidence: np.ndarray


def approximate(
    target: Target,
    rng: np.random.Generator,
    maxima: Ascents,
    settings: Settings,
    tick: Tick,
    earlier: Approximation | None = None,
) -> Approximation:
    """Map the modes about the first of these maxima. An `earlier` approximation is carried on."""
    mass = log_mass(target, maxima)
    peaks = maxima.points[mass > mass.max() - _LIGHTEST][:_MOST_MAXIMA]
    mixture = at_maxima(peaks, target.precision(peaks))
    walkers = np.resize(peaks, (_WALKERS, peaks.shape[1]))
    space, samples = target.space, list[Sample]()
    for proposals, with_flow in _ROUNDS:
        if earlier and proposals:
            samples[-1] = joined([samples[-1], earlier.sample])
            mixture = refitted(united([mixture, earlier.mixture]), space, samples[-1])
            walkers, earlier = np.concatenate([walkers, earlier.sample.resampled(_WALKERS)]), None
        flow = learnt(space, _recent(samples), rng) if with_flow else None
        proposal = Proposal(space, mixture, flow)
        trace, visits = advance(
            target, proposal, rng, walkers, settings.iterations_a_round, proposals
        )
        samples.append(visits.sample(target))
        mixture = refitted(retuned(mixture, trace), space, _recent(samples))
        walkers = trace.nuts.points[-1]
        tick(1 / len(_ROUNDS))
    evidence = bridge(trace.log_ratio, trace.proposed)
    return Approximation(mixture, _recent(samples), np.array(evidence))


def _recent(samples: list[Sample]) -> Sample:
    return joined(samples[-math.ceil(_REMEMBERED * len(samples)) :])
