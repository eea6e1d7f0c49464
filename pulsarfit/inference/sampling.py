"""The whole inference: two independent searches, their comparison, and the chains."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pulsarfit.errors import PulsarfitError
from pulsarfit.inference import nuts
from pulsarfit.inference.atlas import Atlas
from pulsarfit.inference.checkpoint import Stages
from pulsarfit.inference.climb import Climbers, climb, join, start_climbing
from pulsarfit.inference.config import Config
from pulsarfit.inference.diagnostics import ESS_LIMIT, largest_gap, mixing_faults, r_hat_and_ess
from pulsarfit.inference.evidence import bridge, log_evidence
from pulsarfit.inference.exploration import (
    JUMPS,
    Draws,
    Exploration,
    explore,
    flattened,
    merged_atlas,
    weighed,
)
from pulsarfit.inference.modes import label_modes
from pulsarfit.inference.progress import Bars, no_bars
from pulsarfit.inference.search import distinct, search
from pulsarfit.inference.target import Target
from pulsarfit.inference.walkers import Walk, retuned, walk
from pulsarfit.parameters import ANGLES, KEY_PARAMETERS
from pulsarfit.runtime import in_parallel

GAP_LIMIT = 0.2
EVIDENCE_LIMIT = 1.5
_STUCK = 1.08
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
        self.compile(sampling=False)
        found = in_parallel(lambda line: self._search(line, 0, self.config.effort), _SEARCHES)
        return distinct(self.target.space, join(*found))

    def posterior(self) -> Posterior:
        self.compile(sampling=True)
        lines: list[Any] = [(None, None) for _ in _SEARCHES]
        for attempt in range(self.config.budget):
            lines = in_parallel(partial(self._pursue, attempt, lines), _SEARCHES)
            explorations = [exploration for _, exploration in lines]
            searches = {"rounds": attempt + 1, **self._compare(explorations)}
            if searches["agree"]:
                break
        with threadpool_limits(1):  # So that the draws do not depend on the number of cores.
            chains, mode, faults = self._sample(*self._warm_up(explorations))
        best = self._best_fit(chains, mode)
        if not searches["agree"]:
            faults.insert(
                0,
                f"two independent searches disagree (largest gap {searches['largest_gap']:.2f} "
                f"in the angles, {np.ptp(searches['log_evidence']):.1f} in log-evidence)",
            )
        evidence = log_evidence(chains.log_ratio, chains.offered)
        return Posterior(chains, mode, best, evidence, searches, faults)

    def compile(self, sampling: bool) -> None:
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

    def _search(
        self, line: int, attempt: int, effort: float, known: Climbers | None = None
    ) -> Climbers:
        tick = self.bars(f"Search {'AB'[line]}{attempt + 1}")
        found = self.stages.run(
            f"search-{line}-{attempt}",
            Climbers,
            lambda rng: search(self.target, rng, effort, self.beta, known, tick),
        )
        tick(1)  # Also where the stage was read back.
        return found

    def _pursue(self, attempt: int, lines: list[Any], line: int) -> tuple[Climbers, Exploration]:
        known, earlier = lines[line]
        maxima = self._search(line, attempt, (3 if known else 4) * self.config.effort, known)
        anneal = (
            line == 1 and earlier is None
        )  # The two searches differ in method, not only in luck.
        tick = self.bars(f"Mapping modes {'AB'[line]}{attempt + 1}")
        mapped = self.stages.run(
            f"explore-{line}-{attempt}",
            Exploration,
            lambda rng: explore(
                self.target, rng, maxima, self.config.effort, self.beta, tick, earlier, anneal
            ),
        )
        tick(1)
        return maxima, mapped

    def _compare(self, explorations: list[Exploration]) -> dict[str, Any]:
        space = self.target.space
        first, second = (space.values(one.sample, np) for one in explorations)
        gaps = [largest_gap(first[name], second[name]) for name in ANGLES if name in space.names]
        evidence = [float(one.log_evidence[0]) for one in explorations]
        gap = max(gaps, default=0.0)
        agree = bool(gap < GAP_LIMIT and np.ptp(evidence) < EVIDENCE_LIMIT)
        return {"agree": agree, "largest_gap": gap, "log_evidence": evidence}

    def _warm_up(self, explorations: list[Exploration]) -> tuple[Atlas, np.ndarray, list[Draws]]:
        """Let the searches' walkers meet, and refit the atlas to them until it stops improving."""
        history, atlas = (
            [one.draws for one in explorations],
            merged_atlas(self.target, explorations),
        )
        walkers = np.concatenate([one.sample[-1, ::3] for one in explorations])
        misfit, rounds = np.inf, 1 + self.config.budget
        for number in range(rounds):
            steps = self._move(f"Warm-up {number + 1}", atlas, np.array_split(walkers, 4), 30)
            atlas, walkers = retuned(atlas, steps), steps.points[-1]
            history.append(flattened(steps))
            # The atlas has not seen these draws, so this fairly estimates KL(posterior, atlas).
            earlier, misfit = (
                misfit,
                steps.log_ratio.mean() - bridge(steps.log_ratio, steps.offered),
            )
            everyone_jumps = steps.jumped.any(axis=0).all()
            if number == rounds - 1 or (
                number and everyone_jumps and (misfit < 3 or misfit > earlier - 0.2)
            ):
                break
            atlas = weighed(self.target, atlas, history)
        return atlas, walkers, history

    def _sample(
        self, atlas: Atlas, walkers: np.ndarray, history: list[Draws]
    ) -> tuple[Walk, np.ndarray, list[str]]:
        """Draw `draws` a chain, and as many again while the chains fall short and budget remains.

        Chains that are stuck, not merely short, have found ground that the atlas lacks. Their draws
        then mend the atlas and are dropped, so that the draws kept all come from one atlas.
        """
        space, blocks, rounds = self.target.space, [], 3 * self.config.budget
        key = [name for name in KEY_PARAMETERS if name in space.names] or space.names
        points = walkers[np.linspace(0, len(walkers) - 1, self.config.chains).astype(int)]
        for block in range(rounds):
            blocks.append(
                self._move(f"NUTS {block + 1}", atlas, list(points[:, None]), self.config.draws)
            )
            chains = _joined(blocks, axis=0)
            values = space.values(chains.points.swapaxes(0, 1), np)
            mode = label_modes(*(values[name] * np.ones(chains.value.T.shape) for name in ANGLES))
            faults = mixing_faults({name: values[name] for name in key}, mode, chains.diverging)
            if not faults:
                break
            atlas, points = retuned(atlas, blocks[-1]), chains.points[-1]
            r_hat, ess = np.array([r_hat_and_ess(values[name]) for name in key]).T
            mendable = block < self.config.budget - 1
            if (
                not mendable
                and ess.min() * (1 + (rounds - block - 1) / len(blocks)) < ESS_LIMIT / 2
            ):
                break  # The rest of the budget would not come close.
            if mendable and r_hat.max() > _STUCK:
                history = [*history, *map(flattened, blocks)]
                atlas, blocks = weighed(self.target, atlas, history), []
        return chains, mode.T, faults

    def _move(self, name: str, atlas: Atlas, groups: list[np.ndarray], iterations: int) -> Walk:
        """Each group of walkers in a thread of its own, in stages short enough to lose."""
        ticks = [self.bars(f"{name}, chain {k + 1}") for k in range(len(groups))]

        def run(k: int) -> Walk:
            parts: list[Walk] = []
            for done in range(0, iterations, _DRAWS_TO_A_STAGE):
                count = min(_DRAWS_TO_A_STAGE, iterations - done)
                here = parts[-1].points[-1] if parts else groups[k]
                work = partial(
                    walk,
                    self.target,
                    atlas,
                    points=here,
                    iterations=count,
                    jumps=JUMPS,
                    depth=nuts.MAX_DEPTH,
                    beta=self.beta,
                )
                parts.append(
                    self.stages.run(f"{name}-{k}-{done}".replace(" ", "-").lower(), Walk, work)
                )
                ticks[k](count / iterations)
            return _joined(parts, axis=0)

        return _joined(in_parallel(run, range(len(groups))), axis=1)

    def _best_fit(self, chains: Walk, mode: np.ndarray) -> np.ndarray:
        """The summit of the heaviest mode. A higher, narrower one would not suit the draws."""
        heaviest = mode == 0
        top = chains.points[heaviest][np.argsort(-chains.value[heaviest], kind="stable")[:12]]
        gradient = partial(self.target.gradient, beta=self.beta)
        return climb(gradient, start_climbing(gradient, top), 300).best(1).points[0]


def _joined(walks: list[Walk], axis: int) -> Walk:
    return Walk(*(np.concatenate(arrays, axis=axis) for arrays in zip(*walks, strict=True)))
