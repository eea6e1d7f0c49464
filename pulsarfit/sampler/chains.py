"""From approximations to draws: join their mixtures, tune the steps, plan a run, and judge it."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pulsarfit.compute.progress import Bars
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
from pulsarfit.sampler.hints import Hints
from pulsarfit.sampler.mcmc.kernel import Kernel, Trace, Transitions, draw_proposals, retuned
from pulsarfit.sampler.modes import by_island, label_modes
from pulsarfit.sampler.pmc import FAINTEST, Approximation, Round, extended, resampled
from pulsarfit.sampler.proposal.em import refitted
from pulsarfit.sampler.proposal.features import Features, pooled
from pulsarfit.sampler.proposal.mixture import Mixture, united
from pulsarfit.sampler.settings import Settings

_GROUPS = 2
# Rounds of refining, and the rounds that the approximations count for among them.
_REFINEMENTS, _EARLIER_ROUNDS = 4, 6
_WARM_UP_CHAINS, _TUNINGS = 32, 3
# The warm-up stays near the points that the components were fitted to; chains meet rougher ground.
_CAUTION = 0.9
_DRAWS_TO_A_STAGE = 125
_MOST_JUMPS = 20
# In units of `draws`: the first trial, and all runs for each of `budget`.
_TRIAL, _RUNS_A_BUDGET = 0.3, 10
# A mixture refitted to a trial's draws mixes faster than the trial did, by about this.
_LEARNT = 1.25
# One sample in 10,000 has a gap of this over the root of its size.
_KOLMOGOROV = 2.2
_EM_STEPS, _MOST_NEW_POINTS, _MOST_REMEMBERED = 2, 2500, 7000


class Run(NamedTuple):
    """`faults` say why it has not converged, if so. `looks` counts the runs judged, with this."""

    chains: Trace
    mode: np.ndarray
    faults: list[str]
    looks: int
    mixture: Mixture


@dataclass(frozen=True)
class Chains:
    features: Features
    hints: Hints
    settings: Settings
    stages: Stages
    bars: Bars

    def run(self, approximations: list[Approximation]) -> Run:
        """A trial sets the length of a run, whose draws alone are then judged, once.

        One that fails becomes the trial for another, `budget` times. The mixture is refitted to
        each trial, and a run must agree with them all, so that no branch once seen is lost.
        """
        (mapped, points), draws = self.prepared(approximations), self.settings.draws
        last = self.block(0, mapped, points, max(round(_TRIAL * draws), 10))
        (scores, _), trials = self._judged(last), []
        left = _RUNS_A_BUDGET * self.settings.budget * draws
        for look in range(1, self.settings.budget + 2):
            trials.append(last.nuts.points)
            wanted = len(last.value) * shortfall(scores) * (1 / _LEARNT if look == 1 else 1.2)
            # Chains that fall far short were stuck, and need a better mixture more than length.
            longest = min(left, max(2 * draws, 3 * len(last.value)))
            length = int(np.clip(np.ceil(4 * wanted / draws) * draws / 4, draws, longest))
            mapped = self._adapted(mapped, last.nuts, look - 1)
            if look > 1:
                mapped = self._tuned(self._merged(self._refined(mapped, look)), look)[0]
            last = self.block(look, mapped, last.nuts.points[-1], length)
            lost = self._lost_ground(np.concatenate(trials), scores, last.nuts.points)
            scores, mode = self._judged(last)
            faults = mixing_faults(scores, last.nuts.diverging) + lost
            if not faults or (left := left - length) < draws:
                break
        return Run(last, mode.T, faults, look, mapped.mixture)

    def prepared(self, approximations: list[Approximation]) -> tuple[Approximation, np.ndarray]:
        """The approximations joined, refined and tuned, and a start for each chain."""
        return self._tuned(self._merged(self._refined(self._merged(approximations))), 0)

    def _on_lines(self, points: np.ndarray) -> np.ndarray:
        lines = points.copy()
        for axis in np.flatnonzero(self.features.space.circular):
            lines[..., axis] = unwrapped(points[..., axis], 2 * np.pi)
        return lines

    def _judged(self, chains: Trace) -> tuple[dict[str, Mixing], np.ndarray]:
        """How each parameter has mixed, and the modes, with a chain to a row."""
        space, points = self.features.space, chains.nuts.points.swapaxes(0, 1)
        values = space.values(points, np)
        mode = label_modes(values, self.hints.mode_axes, self._on_lines(points))
        island = by_island(values, self.hints.mode_axes, mode)
        return assessed(space.unwrapped(values), island, self.hints.key), mode

    def _lost_ground(
        self, trials: np.ndarray, scores: dict[str, Mixing], run: np.ndarray
    ) -> list[str]:
        """Gaps beyond what the trials' own few effective draws, by their `scores`, can explain."""
        earlier, later = np.split(self._on_lines(np.concatenate([trials, run])), [len(trials)])
        for axis, name in enumerate(self.features.space.names):
            gap = largest_gap(earlier[..., axis], later[..., axis])
            if gap > max(GAP_LIMIT, _KOLMOGOROV / np.sqrt(max(scores[name].ess, 25))):
                return [f"the trial chains differ from the last by a gap of {gap:.2f} in {name}"]
        return []

    def _adapted(self, mapped: Approximation, draws: Transitions, block: int) -> Approximation:
        """The mixture refitted to these draws too. The approximations count as one more block."""
        points = draws.points.reshape(-1, draws.points.shape[-1])
        parts = np.array_split(points[:: 1 + len(points) // _MOST_NEW_POINTS], _GROUPS)
        measure = partial(self.features.sample, log_mass=float(mapped.log_evidence))
        new = pooled(in_parallel(measure, parts))
        sample = pooled([mapped.sample, new], [block + 1, 1]).thinned(_MOST_REMEMBERED)
        mixture = retuned(mapped.mixture, draws)
        for _ in range(_EM_STEPS):
            mixture = refitted(mixture, self.features.space, sample, 0.8, FAINTEST)
        return mapped._replace(mixture=mixture, sample=sample)

    def _merged(self, approximations: list[Approximation]) -> Approximation:
        sample = pooled([one.sample for one in approximations]).thinned(_MOST_REMEMBERED)
        mixture = united([one.mixture for one in approximations])
        mixture = refitted(mixture, self.features.space, sample, 0.8, FAINTEST)
        best = max(approximations, key=lambda one: float(one.log_evidence))
        return best._replace(mixture=mixture, sample=sample)

    def _refined(self, mapped: Approximation, look: int = 0) -> list[Approximation]:
        """More rounds of approximation, side by side, and now from all that is known."""
        tick, effort = self.bars("Refining"), self.settings.effort
        plan = [Round(1.0, _EARLIER_ROUNDS)] * max(1, round(_REFINEMENTS * min(effort, 1) ** 0.5))

        def work(rng: np.random.Generator) -> Approximation:
            return extended(
                self.features, rng, *mapped[:2], plan, effort, lambda share: tick(share / _GROUPS)
            )

        names = [f"refined-{look}-{group}" for group in range(_GROUPS)]
        refined = in_parallel(lambda name: self.stages.run(name, Approximation, work), names)
        tick(1)
        return refined

    def _tuned(self, mapped: Approximation, look: int) -> tuple[Approximation, np.ndarray]:
        """The same with its step sizes tuned, and a start for each chain."""
        tick, mixture = self.bars("Warm-up"), mapped.mixture
        chains = resampled(mapped, max(_WARM_UP_CHAINS, self.settings.chains))

        def move(name: str, mixture: Mixture, groups: list[np.ndarray], group: int) -> Transitions:
            def work(rng: np.random.Generator) -> Transitions:
                return Kernel(self.features, mixture, rng).nuts_steps(groups[group], 6)

            return self.stages.run(f"{name}-{group}", Transitions, work)

        for number in range(_TUNINGS):
            groups = np.array_split(chains, _GROUPS)
            job = partial(move, f"warm-up-{look}-{number}", mixture, groups)
            steps = joined(in_parallel(job, range(_GROUPS)), axis=1)
            mixture, chains = retuned(mixture, steps), steps.points[-1]
            tick(1 / _TUNINGS)
        starts = self.stages.rng("starts").permutation(chains)[: self.settings.chains]
        mixture = mixture.with_step_size(_CAUTION * mixture.local.step_size)
        return mapped._replace(mixture=mixture), starts

    def block(self, block: int, mapped: Approximation, points: np.ndarray, draws: int) -> Trace:
        """`draws` more from each chain, in stages short enough to lose."""
        tick = self.bars(f"NUTS {block or 'trial'}, {len(points)} chains of {draws}")
        # A chain seldom accepts a proposal of less than the mean weight.
        threshold = np.full(len(mapped.mixture.weight), mapped.log_evidence + 0.5)
        advance = partial(
            self._advanced, mapped.mixture._replace(log_threshold=threshold), jumps_for(mapped)
        )
        parts: list[Trace] = []
        for done in range(0, draws, _DRAWS_TO_A_STAGE):
            count = min(_DRAWS_TO_A_STAGE, draws - done)
            work = partial(advance, parts[-1].nuts.points[-1] if parts else points, count)
            parts.append(self.stages.run(f"nuts-{block}-{done}", Trace, work))
            tick(count / draws)
        return joined(parts)

    def _advanced(
        self, mixture: Mixture, jumps: int, points: np.ndarray, count: int, rng: np.random.Generator
    ) -> Trace:
        """Chains share no random number. They move in step, so the work in Python is done once."""
        draw = partial(draw_proposals, self.features, mixture, shape=(count, 1, jumps))
        proposals = joined(in_parallel(draw, rng.spawn(len(points))), axis=1)
        return Kernel(self.features, mixture, rng).iterate(points, proposals)


def jumps_for(mapped: Approximation) -> int:
    """Enough proposals to an iteration that about two of them count."""
    return int(np.clip(2 / max(float(mapped.efficiency), 1e-3), 4, _MOST_JUMPS))
