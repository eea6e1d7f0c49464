"""From approximations to draws: join their mixtures, tune the steps, and run until converged."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pulsarfit.compute.progress import Bars
from pulsarfit.compute.rows import joined
from pulsarfit.compute.runtime import in_parallel
from pulsarfit.sampler.checkpoint import Stages
from pulsarfit.sampler.diagnostics import ESS_LIMIT, mixing_faults, r_hat_and_ess
from pulsarfit.sampler.hints import Hints
from pulsarfit.sampler.mcmc.kernel import Kernel, Trace, Transitions, draw_proposals, retuned
from pulsarfit.sampler.modes import label_modes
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
_CAUTION = 0.75
_DRAWS_TO_A_STAGE = 125
_MOST_JUMPS = 20
_STUCK = 1.08
_EM_STEPS, _MOST_NEW_POINTS, _MOST_REMEMBERED = 2, 2500, 7000


@dataclass(frozen=True)
class Chains:
    features: Features
    hints: Hints
    settings: Settings
    stages: Stages
    bars: Bars

    def run(
        self, approximations: list[Approximation]
    ) -> tuple[Trace, np.ndarray, list[str], Mixture]:
        """The draws, the mode of each, why they have not converged, and the last proposal.

        Chains draw `draws` each, and as many again while they fall short and budget remains.
        Between blocks the mixture is refitted to all the draws so far. Chains that are stuck, not
        merely short, have found ground that it lacked; early on, their draws are then dropped.
        """
        mapped, points = self.prepared(approximations)
        blocks: list[Trace] = []
        rounds = 4 * self.settings.budget
        for block in range(rounds):
            blocks.append(last := self.block(block, mapped, points))
            chains, left = joined(blocks), rounds - block - 1
            values, mode = self._judged(chains)
            faults = mixing_faults(values, mode, chains.nuts.diverging)
            if not faults or not left:
                break
            r_hat, ess = np.array([r_hat_and_ess(rows) for rows in values.values()]).T
            if left >= rounds / 2:
                blocks = [] if r_hat.max() > _STUCK else blocks
            elif ess.min() * (1 + left / len(blocks)) < ESS_LIMIT:
                break  # The rest of the budget would not be enough.
            mapped, points = self._adapted(mapped, last.nuts, block), last.nuts.points[-1]
        return chains, mode.T, faults, mapped.mixture

    def prepared(self, approximations: list[Approximation]) -> tuple[Approximation, np.ndarray]:
        """The approximations joined, refined and tuned, and a start for each chain."""
        mapped = self._merged(self._refined(self._merged(approximations)))
        mixture, points = self._warmed_up(mapped)
        return mapped._replace(mixture=mixture), points

    def _judged(self, chains: Trace) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The parameters that must converge, and the modes, with a chain to a row."""
        space = self.features.space
        values = space.values(chains.nuts.points.swapaxes(0, 1), np)
        mode = label_modes(values, self.hints.mode_axes, chains.value.T.shape)
        key = [name for name in self.hints.key if name in space.names] or space.names
        return {name: values[name] for name in key}, mode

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

    def _refined(self, mapped: Approximation) -> list[Approximation]:
        """More rounds of approximation, side by side, and now from all that is known."""
        tick, effort = self.bars("Refining"), self.settings.effort
        plan = [Round(1.0, _EARLIER_ROUNDS)] * _REFINEMENTS

        def work(rng: np.random.Generator) -> Approximation:
            return extended(
                self.features, rng, *mapped[:2], plan, effort, lambda share: tick(share / _GROUPS)
            )

        names = [f"refined-{group}" for group in range(_GROUPS)]
        refined = in_parallel(lambda name: self.stages.run(name, Approximation, work), names)
        tick(1)
        return refined

    def _warmed_up(self, mapped: Approximation) -> tuple[Mixture, np.ndarray]:
        """The mixture with its step sizes tuned, and a start for each chain."""
        tick, mixture = self.bars("Warm-up"), mapped.mixture
        chains = resampled(mapped, max(_WARM_UP_CHAINS, self.settings.chains))

        def move(name: str, mixture: Mixture, groups: list[np.ndarray], group: int) -> Transitions:
            def work(rng: np.random.Generator) -> Transitions:
                return Kernel(self.features, mixture, rng).nuts_steps(groups[group], 6)

            return self.stages.run(f"{name}-{group}", Transitions, work)

        for number in range(_TUNINGS):
            groups = np.array_split(chains, _GROUPS)
            job = partial(move, f"warm-up-{number}", mixture, groups)
            steps = joined(in_parallel(job, range(_GROUPS)), axis=1)
            mixture, chains = retuned(mixture, steps), steps.points[-1]
            tick(1 / _TUNINGS)
        starts = self.stages.rng("starts").permutation(chains)[: self.settings.chains]
        return mixture.with_step_size(_CAUTION * mixture.local.step_size), starts

    def block(self, block: int, mapped: Approximation, points: np.ndarray) -> Trace:
        """`draws` more from each chain, in stages short enough to lose."""
        tick, draws = self.bars(f"NUTS {block + 1}, {len(points)} chains"), self.settings.draws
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
        """Chains share no random number. They move in pairs, which halves the work in Python."""
        streams = rng.spawn(len(points))
        draw = partial(draw_proposals, self.features, mixture, shape=(count, 1, jumps))
        proposals = in_parallel(draw, streams)

        def move(first: int) -> Trace:
            pair = slice(first, first + 2)
            both = joined(proposals[pair], axis=1)
            return Kernel(self.features, mixture, streams[first]).iterate(points[pair], both)

        return joined(in_parallel(move, range(0, len(points), 2)), axis=1)


def jumps_for(mapped: Approximation) -> int:
    """Enough proposals to an iteration that about two of them count."""
    return int(np.clip(2 / max(float(mapped.efficiency), 1e-3), 4, _MOST_JUMPS))
