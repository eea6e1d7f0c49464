"""Ways to vary a maximum, so as to start another ascent. They need not keep any density.

Each takes tries as (parent, try, coordinate), and the maxima that may donate coordinates.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from pulsarfit.parameters.space import Space

Names = tuple[str, ...] | None
# A remapped coordinate stays this far inside its bounds, in probits.
_FARTHEST = 3.1


class Move(Protocol):
    def __call__(
        self, space: Space, rng: np.random.Generator, tries: np.ndarray, donors: np.ndarray
    ) -> np.ndarray: ...


class Variation(NamedTuple):
    """Moves made in turn, to a share of the parents in proportion to `weight`."""

    weight: float
    moves: tuple[Move, ...]


def varied(
    variations: Sequence[Variation],
    space: Space,
    rng: np.random.Generator,
    parents: np.ndarray,
    donors: np.ndarray,
    count: int,
) -> np.ndarray:
    """`count` tries for each parent. The kinds of variation are dealt out evenly, in any order."""
    total = np.cumsum([variation.weight for variation in variations])
    place = (rng.permutation(len(parents)) + rng.random()) / len(parents)
    kind, tries = np.searchsorted(total, place * total[-1]), np.repeat(parents[:, None], count, 1)
    for index in np.unique(kind):
        for move in variations[index].moves:
            tries[kind == index] = move(space, rng, tries[kind == index], donors)
    return tries


def _picked(
    space: Space, rng: np.random.Generator, tries: np.ndarray, names: Names, chance: float
) -> np.ndarray:
    return space.among(names) & (rng.random((len(tries), 1, len(space.names))) < chance)


class Reflect(NamedTuple):
    """About the middle of the prior, each coordinate with this chance."""

    names: Names
    chance: float = 1.0

    def __call__(
        self, space: Space, rng: np.random.Generator, tries: np.ndarray, donors: np.ndarray
    ) -> np.ndarray:
        return np.where(_picked(space, rng, tries, self.names, self.chance), -tries, tries)


class Redraw(NamedTuple):
    """From the default prior times `widen`, or a user's. If `shared`, once for a parent's tries."""

    names: Names
    chance: float = 1.0
    widen: float = 1.0
    shared: bool = False

    def __call__(
        self, space: Space, rng: np.random.Generator, tries: np.ndarray, donors: np.ndarray
    ) -> np.ndarray:
        each = 1 if self.shared else tries.shape[1]
        fresh = space.draw(rng, len(tries) * each).reshape(len(tries), each, -1)
        fresh *= np.where(space.among(space.own_priors), 1, self.widen)
        return np.where(_picked(space, rng, tries, self.names, self.chance), fresh, tries)


class Perturb(NamedTuple):
    """A Gaussian step."""

    names: Names
    scale: float

    def __call__(
        self, space: Space, rng: np.random.Generator, tries: np.ndarray, donors: np.ndarray
    ) -> np.ndarray:
        return tries + space.among(self.names) * self.scale * rng.standard_normal(tries.shape)


class Crossover(NamedTuple):
    """Take `names` from the few donors that are least like the parent in `unlike`."""

    names: Names
    unlike: Names

    def __call__(
        self, space: Space, rng: np.random.Generator, tries: np.ndarray, donors: np.ndarray
    ) -> np.ndarray:
        compared, count = space.among(self.unlike), tries.shape[1]
        gap = np.abs(ndtr(tries[:, :1, compared]) - ndtr(donors[:, compared])).sum(axis=-1)
        order = np.argsort(-gap - 0.2 * rng.random(gap.shape), axis=1)
        chosen = order[:, np.arange(count) % min(len(donors), count // 3)]
        return np.where(space.among(self.names), donors[chosen], tries)


class Remap(NamedTuple):
    """`change` takes the values by name, and gives those that change."""

    change: Callable[[Mapping[str, Any]], Mapping[str, Any]]

    def __call__(
        self, space: Space, rng: np.random.Generator, tries: np.ndarray, donors: np.ndarray
    ) -> np.ndarray:
        moved = space.changed(tries, self.change)
        return np.where(moved == tries, tries, np.clip(moved, -_FARTHEST, _FARTHEST))
