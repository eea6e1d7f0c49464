"""The whole inference: two independent searches, their comparison, and the chains."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pulsarfit.compute.progress import Bars, no_bars
from pulsarfit.compute.rows import joined
from pulsarfit.compute.runtime import in_parallel
from pulsarfit.errors import PulsarfitError
from pulsarfit.sampler.chains import Chains
from pulsarfit.sampler.checkpoint import Stages
from pulsarfit.sampler.diagnostics import GAP_LIMIT, largest_gap
from pulsarfit.sampler.evidence import log_evidence
from pulsarfit.sampler.hints import Hints
from pulsarfit.sampler.labelling import log_multiplicity
from pulsarfit.sampler.mcmc import nuts
from pulsarfit.sampler.mcmc.kernel import Trace
from pulsarfit.sampler.pmc import Approximation, approximate, resampled
from pulsarfit.sampler.proposal.features import Features, features_near
from pulsarfit.sampler.proposal.mixture import Mixture
from pulsarfit.sampler.search.best_fit import best_fit
from pulsarfit.sampler.search.bfgs import Ascents, bfgs, start_bfgs
from pulsarfit.sampler.search.families import ranked, with_relatives
from pulsarfit.sampler.search.multistart import distinct, search
from pulsarfit.sampler.settings import Settings
from pulsarfit.sampler.target import Target

EVIDENCE_LIMIT = 1.5
_SEARCHES = (0, 1)


class Posterior(NamedTuple):
    """`chains` has draws along its first axis. `faults` say why it has not converged, if so."""

    chains: Trace
    mode: np.ndarray
    best: np.ndarray
    log_evidence: tuple[float, float]
    searches: dict[str, Any]
    faults: list[str]
    looks: int


class Mapped(NamedTuple):
    """What the two searches found: each one's maxima and approximation, and how they compare."""

    features: Features
    maxima: list[Ascents]
    approximations: list[Approximation]
    searches: dict[str, Any]

    def points(self, count: int) -> np.ndarray:
        """Rough draws of the posterior."""
        each = count // len(self.approximations)
        return np.concatenate([resampled(one, each) for one in self.approximations])


@dataclass(frozen=True)
class Sampler:
    target: Target
    hints: Hints
    settings: Settings
    stages: Stages
    bars: Bars = no_bars

    @property
    def beta(self) -> float:
        return self.settings.beta

    def maxima(self) -> Ascents:
        """The quick fit: both searches, and no sampling."""
        self.compile(sampling=False)
        found = in_parallel(lambda line: self._search(line, 0, self.settings.effort), _SEARCHES)
        return distinct(self.target.space, joined(found))

    def mapped(self, similar: Mapped | None = None) -> Mapped:
        """The searches start from the maxima of any `similar` density, in place of the prior."""
        self.compile(sampling=True)
        effort, gradient = self.settings.effort, partial(self.target.gradient, beta=self.beta)

        def maxima(line: int) -> Ascents:
            if similar is None:
                return self._families(line, 0, 4 * effort)
            moved = bfgs(gradient, start_bfgs(gradient, similar.maxima[line].points), 150)
            return ranked(self.target, self.hints, moved, self.beta)

        with threadpool_limits(1):  # So that the draws do not depend on the number of cores.
            return self._approximated(in_parallel(maxima, _SEARCHES))

    def posterior(self, mapped: Mapped | None = None) -> Posterior:
        features, _, approximations, searches = mapped or self.mapped()
        with threadpool_limits(1):
            runner = Chains(features, self.hints, self.settings, self.stages, self.bars)
            chains, mode, faults, looks, mixture = runner.run(approximations)
            best = best_fit(self.target, self.beta, chains.nuts.points[mode == 0])
        if not searches["agree"]:
            faults.insert(
                0,
                f"two independent searches disagree (largest gap {searches['largest_gap']:.2f} "
                f"in their distributions, {np.ptp(searches['log_evidence']):.1f} in log-evidence)",
            )
        evidence, error = log_evidence(chains.log_ratio, chains.proposed)
        evidence += self._unlabelled(features, mixture, np.concatenate(chains.nuts.points))
        return Posterior(chains, mode, best, (evidence, error), searches, faults, looks)

    def _unlabelled(self, features: Features, mixture: Mixture, draws: np.ndarray) -> float:
        return log_multiplicity(features, mixture, self.hints.symmetries, draws)

    def compile(self, sampling: bool) -> None:
        """Build the kernels side by side, and check that the density can be worked out at all."""
        tick, points = self.bars("Compiling"), self.target.space.draw(self.stages.rng("check"), 16)
        jobs = [lambda: self.target.gradient(points)[0], lambda: self.target.log_density(points)]
        if sampling:
            jobs.insert(0, lambda: nuts.compile_for(self.target))
        if not np.isfinite(in_parallel(lambda job: job(), jobs)[-2]).any():
            raise PulsarfitError(
                "The likelihood or its gradient is not finite anywhere in the prior; "
                "check any fixed values and code of your own."
            )
        tick(1)

    def _search(
        self, line: int, attempt: int, effort: float, known: Ascents | None = None
    ) -> Ascents:
        tick = self.bars(f"Search {'AB'[line]}{attempt + 1}")
        found = self.stages.run(
            f"search-{line}-{attempt}",
            Ascents,
            lambda rng: search(self.target, self.hints, rng, effort, self.beta, known, tick),
        )
        tick(1)  # Also where the stage was read back.
        return found

    def _families(
        self, line: int, attempt: int, effort: float, known: Ascents | None = None
    ) -> Ascents:
        found = self._search(line, attempt, effort, known)
        found = joined([found, known]) if known else found
        tick = self.bars(f"Other families {'AB'[line]}{attempt + 1}")
        found = self.stages.run(
            f"families-{line}-{attempt}",
            Ascents,
            lambda rng: with_relatives(
                self.target, self.hints, rng, found, self.settings.effort, self.beta
            ),
        )
        tick(1)
        return found

    def _approximated(self, maxima: list[Ascents]) -> Mapped:
        """Map twice over, and search and map again while the two disagree and budget remains."""
        effort = self.settings.effort
        peaks = np.concatenate([found.points[:16] for found in maxima])
        features = features_near(self.target, self.beta, peaks)

        def pursue(attempt: int, earlier: list[Any], line: int) -> Approximation:
            if attempt:
                maxima[line] = self._families(line, attempt, 3 * effort, maxima[line])
            tick = self.bars(f"Mapping modes {'AB'[line]}{attempt + 1}")
            mapped = self.stages.run(
                f"explore-{line}-{attempt}",
                Approximation,
                lambda rng: approximate(features, rng, maxima[line], effort, tick, earlier[line]),
            )
            tick(1)
            return mapped

        approximations: list[Any] = [None for _ in _SEARCHES]
        for attempt in range(self.settings.budget):
            approximations = in_parallel(partial(pursue, attempt, approximations), _SEARCHES)
            searches = {"rounds": attempt + 1, **self._compare(features, approximations)}
            if searches["agree"]:
                break
        return Mapped(features, maxima, approximations, searches)

    def _compare(self, features: Features, approximations: list[Approximation]) -> dict[str, Any]:
        space = self.target.space
        draws = [resampled(one, 2000) for one in approximations]
        first, second = (space.values(points, np) for points in draws)
        names = [name for name in self.hints.mode_axes if name in space.names]
        gaps = [largest_gap(first[name], second[name]) for name in names]
        evidence = [
            float(one.log_evidence) + self._unlabelled(features, one.mixture, points)
            for one, points in zip(approximations, draws, strict=True)
        ]
        gap = max(gaps, default=0.0)
        agree = bool(gap < GAP_LIMIT and np.ptp(evidence) < EVIDENCE_LIMIT)
        return {"agree": agree, "largest_gap": gap, "log_evidence": evidence}
