"""The whole inference: two independent searches, their comparison, and the chains."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pulsarfit.errors import PulsarfitError
from pulsarfit.inference import nuts
from pulsarfit.inference.atlas import Atlas
from pulsarfit.inference.checkpoint import Stages
from pulsarfit.inference.climb import Climbers, climb, join, start_climbing
from pulsarfit.inference.config import Config
from pulsarfit.inference.diagnostics import largest_gap, mixing_faults
from pulsarfit.inference.evidence import log_evidence
from pulsarfit.inference.exploration import DEPTH, Exploration, explore, merged_atlas
from pulsarfit.inference.modes import label_modes
from pulsarfit.inference.progress import Bars, no_bars
from pulsarfit.inference.search import distinct, search
from pulsarfit.inference.target import Target
from pulsarfit.inference.walkers import Walk, retuned, walk
from pulsarfit.parameters import ANGLES, KEY_PARAMETERS
from pulsarfit.runtime import in_parallel

GAP_LIMIT = 0.2
EVIDENCE_LIMIT = 1.5
_JUMPS = 24
_DRAWS_TO_A_STAGE = 250
_SEARCHES = (0, 1)


class Posterior(NamedTuple):
    """`chains` has draws along its first axis. `faults` say why it has not converged, if so."""

    chains: Walk
    mode: np.ndarray
    best: np.ndarray
    log_evidence: tuple[float, float]
    searches: dict[str, Any]
    faults: list[str]


class _Start(NamedTuple):
    atlas: Atlas
    points: np.ndarray


@dataclass(frozen=True)
class Sampler:
    target: Target
    config: Config
    stages: Stages
    bars: Bars = no_bars

    @property
    def beta(self) -> float:
        return 0.0 if self.config.prior_only else 1.0

    def maxima(self) -> Climbers:
        """The quick fit: both searches, and no sampling."""
        self._compile(sampling=False)
        found = in_parallel(lambda line: self._search(line, 0, self.config.effort), _SEARCHES)
        return distinct(self.target.space, join(*found))

    def posterior(self) -> Posterior:
        self._compile(sampling=True)
        lines: list[Any] = [(None, None) for _ in _SEARCHES]
        for attempt in range(self.config.budget):
            lines = in_parallel(lambda line, n=attempt: self._pursue(line, n, *lines[line]), _SEARCHES)  # type: ignore[misc]  # noqa: B023
            explorations = [exploration for _, exploration in lines]
            searches = {"rounds": attempt + 1, **self._compare(explorations)}
            if searches["agree"]:
                break
        start = self.stages.run("warm-up", _Start, lambda rng: self._warm_up(rng, explorations))
        chains, mode, faults = self._sample(start)
        if not searches["agree"]:
            faults.insert(
                0,
                f"two independent searches disagree (largest gap {searches['largest_gap']:.2f} in the "
                f"angles, {np.ptp(searches['log_evidence']):.1f} in log-evidence)",
            )
        evidence = log_evidence(chains.log_ratio, chains.offered)
        return Posterior(chains, mode, self._best_fit(chains), evidence, searches, faults)

    def _compile(self, sampling: bool) -> None:
        """Build the kernels side by side, and check that the density can be worked out at all."""
        tick, points = self.bars("Compiling"), self.target.space.draw(self.stages.rng("check"), 16)
        jobs = [lambda: self.target.gradient(points)[0], lambda: self.target.log_density(points)]
        if sampling:
            jobs.insert(0, lambda: nuts.compile_for(self.target))
        if not np.isfinite(in_parallel(lambda job: job(), jobs)[-2]).any():
            raise PulsarfitError(
                "The likelihood or its gradient is not finite anywhere in the prior; "
                "check any fixed values and laws of your own."
            )
        tick(1)

    def _search(self, line: int, attempt: int, effort: float, known: Climbers | None = None) -> Climbers:
        tick = self.bars(f"Search {'AB'[line]}{attempt + 1}")
        return self.stages.run(
            f"search-{line}-{attempt}",
            Climbers,
            lambda rng: search(self.target, rng, effort, self.beta, known, tick),
        )

    def _pursue(
        self, line: int, attempt: int, known: Climbers | None, earlier: Exploration | None
    ) -> tuple[Climbers, Exploration]:
        maxima = self._search(line, attempt, 2.5 * self.config.effort, known)
        tick = self.bars(f"Mapping modes {'AB'[line]}{attempt + 1}")
        return maxima, self.stages.run(
            f"explore-{line}-{attempt}",
            Exploration,
            lambda rng: explore(self.target, rng, maxima, self.config.effort, self.beta, tick, earlier),
        )

    def _compare(self, explorations: list[Exploration]) -> dict[str, Any]:
        space = self.target.space
        first, second = (space.values(one.sample, np) for one in explorations)
        gaps = [largest_gap(first[name], second[name]) for name in ANGLES if name in space.names]
        evidence = [float(one.log_evidence[0]) for one in explorations]
        gap = max(gaps, default=0.0)
        agree = bool(gap < GAP_LIMIT and np.ptp(evidence) < EVIDENCE_LIMIT)
        return {"agree": agree, "largest_gap": gap, "log_evidence": evidence}

    def _warm_up(self, rng: np.random.Generator, explorations: list[Exploration]) -> _Start:
        """Let the two searches' walkers meet, refit the atlas to them, and settle the step sizes."""
        tick = self.bars("Warm-up")
        groups = [one.sample[-1] for one in explorations]

        def move(atlas: Atlas, iterations: int, jumps: int) -> Walk:
            walks = in_parallel(
                lambda job: walk(self.target, atlas, *job, iterations, jumps, DEPTH, self.beta),
                zip(rng.spawn(len(groups)), groups, strict=True),
            )
            groups[:] = [steps.points[-1] for steps in walks]
            tick(iterations / 12)
            return _joined(walks, axis=1)

        atlas = merged_atlas(self.target, explorations, [])
        atlas = merged_atlas(self.target, explorations, [move(atlas, 6, _JUMPS)])
        for _ in range(3):
            atlas = retuned(atlas, move(atlas, 2, 8))
        chains = np.arange(self.config.chains)
        return _Start(atlas, np.array([groups[k % 2][rng.integers(len(groups[0]))] for k in chains]))

    def _sample(self, start: _Start) -> tuple[Walk, np.ndarray, list[str]]:
        """Draw `draws` a chain, and as many again while the chains fall short and budget remains."""
        atlas, points = start
        space, blocks = self.target.space, []
        key = [name for name in KEY_PARAMETERS if name in space.names] or space.names
        for block in range(2 * self.config.budget - 1):
            walks = in_parallel(
                lambda chain: self._chain(atlas, points[chain], block, chain),  # noqa: B023
                range(self.config.chains),
            )
            blocks.append(_joined(walks, axis=1))
            chains = _joined(blocks, axis=0)
            values = space.values(chains.points.swapaxes(0, 1), np)
            angles = (values[name] * np.ones(chains.value.T.shape) for name in ANGLES)
            mode = label_modes(*angles)
            faults = mixing_faults({name: values[name] for name in key}, mode, chains.diverging)
            if not faults:
                break
            atlas, points = retuned(atlas, blocks[-1]), chains.points[-1]
        return chains, mode.T, faults

    def _chain(self, atlas: Atlas, point: np.ndarray, block: int, chain: int) -> Walk:
        tick = self.bars(f"NUTS chain {chain + 1}" + (f", extension {block}" if block else ""))
        parts: list[Walk] = []
        for done in range(0, self.config.draws, _DRAWS_TO_A_STAGE):
            count = min(_DRAWS_TO_A_STAGE, self.config.draws - done)
            here = parts[-1].points[-1] if parts else point[None]
            parts.append(
                self.stages.run(
                    f"chain-{chain}-{block}-{done}",
                    Walk,
                    lambda rng: walk(self.target, atlas, rng, here, count, _JUMPS, DEPTH, self.beta),  # noqa: B023
                )
            )
            tick(count / self.config.draws)
        return _joined(parts, axis=0)

    def _best_fit(self, chains: Walk) -> np.ndarray:
        """The summit above the highest draws, so that it lies in a mode that has weight."""
        top = np.argsort(-chains.value.ravel(), kind="stable")[:12]
        points = chains.points.reshape(-1, chains.points.shape[-1])[top]

        def gradient(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self.target.gradient(x, self.beta)

        return climb(gradient, start_climbing(gradient, points), 300).best(1).points[0]


def _joined(walks: list[Walk], axis: int) -> Walk:
    return Walk(*(np.concatenate(arrays, axis=axis) for arrays in zip(*walks, strict=True)))
