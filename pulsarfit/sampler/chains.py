"""From approximations to draws: join their mixtures, plan a run, and judge it."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pulsarfit.compute.progress import SAMPLING, TUNING, Progress
from pulsarfit.compute.rows import joined
from pulsarfit.compute.runtime import in_parallel
from pulsarfit.parameters.space import unwrapped
from pulsarfit.sampler.checkpoint import Stages
from pulsarfit.sampler.diagnostics import (
    GAP_LIMIT,
    Mixing,
    assessed,
    largest_gap,
    mixing_faults,
    shortfall,
)
from pulsarfit.sampler.em import Sample, refitted
from pulsarfit.sampler.flow import learnt
from pulsarfit.sampler.hints import Hints
from pulsarfit.sampler.mapping import Approximation
from pulsarfit.sampler.markov import Proposal, Trace, Visits, advance, retuned
from pulsarfit.sampler.mixture import Mixture, united
from pulsarfit.sampler.modes import by_island, label_modes
from pulsarfit.sampler.settings import Settings
from pulsarfit.sampler.target import Target

# Chains move in this many groups, one to a thread. It is fixed, so that cores change no draw.
_GROUPS = 2
_DRAWS_TO_A_STAGE = 125
# Proposals to an iteration. They cost about as much as its transition of NUTS.
_PROPOSALS = 50
# In units of `draws`: the first trial, and all runs for each of `budget`.
_TRIAL, _RUNS_A_BUDGET = 0.3, 10
# A proposal refitted to a trial's draws mixes faster than the trial did, by about this.
_LEARNT = 1.25
# One sample in 10,000 has a gap of this over the root of its size.
_KOLMOGOROV = 2.2


class Block(NamedTuple):
    trace: Trace
    visits: Visits


class Run(NamedTuple):
    """`faults` say why it has not converged, if so. `looks` counts the runs judged, with this."""

    chains: Trace
    mode: np.ndarray
    faults: list[str]
    looks: int
    proposal: Proposal


@dataclass(frozen=True)
class Chains:
    target: Target
    hints: Hints
    settings: Settings
    stages: Stages
    progress: Progress

    def run(self, approximations: list[Approximation]) -> Run:
        """A trial sets the length of a run, whose draws alone are then judged, once.

        One that fails becomes the trial for another, `budget` times. The proposal is refitted to
        each trial, and a run must agree with them all, so that no branch once seen is lost.
        """
        space, draws = self.target.space, self.settings.draws
        sample = joined([one.sample for one in approximations])
        mixture = refitted(united([one.mixture for one in approximations]), space, sample)
        starts = self.stages.rng("starts").permutation(sample.resampled(10 * self.settings.chains))
        proposal, length = self._proposal(0, mixture, sample), max(round(_TRIAL * draws), 10)
        last, visits = self._block(0, proposal, starts[: self.settings.chains], length)
        (scores, _), trials = self._judged(last), []
        left = _RUNS_A_BUDGET * self.settings.budget * draws
        for look in range(1, self.settings.budget + 2):
            trials.append(last.nuts.points)
            wanted = len(last.jumps) * shortfall(scores) * (1 / _LEARNT if look == 1 else 1.2)
            # Chains that fall far short were stuck, and need a better proposal more than length.
            longest = min(left, max(2 * draws, 3 * len(last.jumps)))
            length = int(np.clip(np.ceil(4 * wanted / draws) * draws / 4, draws, longest))
            sample = joined([sample, visits.sample(self.target)])
            mixture = refitted(retuned(mixture, last), space, sample)
            proposal = self._proposal(look, mixture, sample)
            last, visits = self._block(look, proposal, last.nuts.points[-1], length)
            lost = self._lost_ground(np.concatenate(trials), scores, last.nuts.points)
            scores, mode = self._judged(last)
            faults = mixing_faults(scores, last.nuts.diverging) + lost
            if not faults or (left := left - length) < draws:
                break
        return Run(last, mode, faults, look, proposal)

    def _on_lines(self, points: np.ndarray) -> np.ndarray:
        lines = points.copy()
        for axis in np.flatnonzero(self.target.space.circular):
            lines[..., axis] = unwrapped(points[..., axis], 2 * np.pi)
        return lines

    def _judged(self, chains: Trace) -> tuple[dict[str, Mixing], np.ndarray]:
        """How each parameter has mixed, and the modes, with a chain to a row."""
        space, points = self.target.space, chains.nuts.points.swapaxes(0, 1)
        values = space.values(points, np)
        mode = label_modes(values, self.hints.mode_axes, self._on_lines(points))
        island = by_island(values, self.hints.mode_axes, mode)
        return assessed(space.unwrapped(values), island, self.hints.key), mode

    def _lost_ground(
        self, trials: np.ndarray, scores: dict[str, Mixing], run: np.ndarray
    ) -> list[str]:
        """Gaps beyond what the trials' own few effective draws, by their `scores`, can explain."""
        earlier, later = np.split(self._on_lines(np.concatenate([trials, run])), [len(trials)])
        for axis, name in enumerate(self.target.space.names):
            gap = largest_gap(earlier[..., axis], later[..., axis])
            if gap > max(GAP_LIMIT, _KOLMOGOROV / np.sqrt(max(scores[name].ess, 25))):
                return [f"the trial chains differ from the last by a gap of {gap:.2f} in {name}"]
        return []

    def _proposal(self, look: int, mixture: Mixture, sample: Sample) -> Proposal:
        space, rng = self.target.space, self.stages.rng(f"flow-{look}")
        return Proposal(space, mixture, learnt(space, sample, rng, self.settings.learning_steps))

    def _block(self, look: int, proposal: Proposal, points: np.ndarray, draws: int) -> Block:
        """`draws` more from each chain, in stages short enough to lose."""
        tick = self.progress(SAMPLING if look else TUNING)

        def run_group(group: int) -> Block:
            here, parts = np.array_split(points, _GROUPS)[group], []
            for done in range(0, draws, _DRAWS_TO_A_STAGE):
                count = min(_DRAWS_TO_A_STAGE, draws - done)
                work = partial(_advanced, self.target, proposal, here, count)
                parts.append(self.stages.run(f"chains-{look}-{group}-{done}", Block, work))
                here = parts[-1].trace.nuts.points[-1]
                tick(count / draws / _GROUPS)
            return joined(parts)

        traces, visits = zip(*in_parallel(run_group, range(_GROUPS)), strict=True)
        return Block(joined(traces, axis=1), joined(visits))


def _advanced(
    target: Target, proposal: Proposal, points: np.ndarray, count: int, rng: np.random.Generator
) -> Block:
    return Block(*advance(target, proposal, rng, points, count, _PROPOSALS))
