"""An atlas of the posterior: overlapping, bent Student-t charts that follow its modes and ridges.

It serves three ends. Draws from it are proposals for jumps between modes; it is the reference for
the evidence; and each chart gives NUTS coordinates and a step size that suit that neighbourhood.

The posterior's ridges are hundreds of times longer than wide, and curved. So a chart splits its
axes into long and thin, and the thin ones are measured from a quadratic surface over the long.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pulsarfit.inference.space import Space

CHARTS = 24
FREEDOM = 15.0


class Surface(NamedTuple):
    """Linear (`slant`) in the parameters, and quadratic (`bend`) in their main combinations."""

    anchor: Any
    lift: Any
    mix: Any
    slant: Any
    bend: Any


class Atlas(NamedTuple):
    """One row to a chart. A chart's own coordinates are `whiten @ (x − centre)`, less the sag.

    `metric` is a root of NUTS's inverse mass matrix in those, and `pace` scales its step size.
    `spread` is the plain covariance of the chart's draws, bend and all.
    """

    weight: np.ndarray
    centre: np.ndarray
    whiten: np.ndarray
    anchor: np.ndarray
    lift: np.ndarray
    mix: np.ndarray
    slant: np.ndarray
    bend: np.ndarray
    metric: np.ndarray
    pace: np.ndarray
    spread: np.ndarray

    def take(self, index: Any) -> "Atlas":
        return Atlas(*(array[index] for array in self))

    @property
    def surface(self) -> Surface:
        return Surface(self.anchor[..., None, :], self.lift, self.mix, self.slant, self.bend)

    @property
    def log_scale(self) -> np.ndarray:
        """ln(weight × the chart's density at its centre)."""
        dimension = self.centre.shape[1]
        constant = math.lgamma((FREEDOM + dimension) / 2) - math.lgamma(FREEDOM / 2)
        constant -= dimension / 2 * math.log(FREEDOM * math.pi)
        return np.log(self.weight) + constant + np.linalg.slogdet(self.whiten)[1]

    def log_densities(self, space: Space, points: np.ndarray) -> np.ndarray:
        """ln(weight × density) of each chart (columns) at each point (rows)."""
        return self.log_scale + self.log_kernels(space, points)

    def log_kernels(self, space: Space, points: np.ndarray) -> np.ndarray:
        blocks = []
        for block in np.array_split(points, 1 + len(points) // 128):
            flat = space.wrap(block - self.centre[:, None]) @ self.whiten.transpose(0, 2, 1)
            white = flat - sag(space, self.surface, flat)
            radius = np.einsum("knd,knd->nk", white, white)
            blocks.append(-(FREEDOM + points.shape[1]) / 2 * np.log1p(radius / FREEDOM))
        return np.concatenate(blocks)

    def draw(
        self, space: Space, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Points, and which are valid: a chart ends half a turn from its centre."""
        chart = rng.choice(len(self.weight), count, p=self.weight)
        offset = rng.standard_normal((count, self.centre.shape[1]))
        offset *= np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (count, 1)))
        for k in np.unique(chart):
            white = offset[chart == k]
            offset[chart == k] = np.linalg.solve(
                self.whiten[k], (white + sag(space, self.take(k).surface, white)).T
            ).T
        valid = (np.abs(offset[:, space.circular]) < np.pi).all(axis=1)
        return space.wrap(self.centre[chart] + offset), np.asarray(valid)


def long_axes(dimension: int) -> int:
    return dimension - dimension // 4


def unsquashed(space: Space, points: Any, xp: Any = np) -> Any:
    """Coordinates in proportion to the parameters themselves, in which the ridges bend gently."""
    cubic = points * (0.7988 + 0.0353 * points**2)  # tanh of this is erf(x/√2) to 3e-4, and faster.
    return xp.where(space.bounded, 1.25 * xp.tanh(cubic), points)


def surface_terms(space: Space, surface: Surface, points: Any, xp: Any = np) -> Any:
    """The changes in the parameters, and in their main combinations.

    They are taken at the foot of each point (a row) on the long axes, so thin ones play no part.
    """
    long = surface.lift.shape[-2]
    foot = surface.anchor + points[..., :long] @ surface.lift
    change = unsquashed(space, foot, xp) - unsquashed(space, surface.anchor, xp)
    return change, change @ surface.mix


def sag(space: Space, surface: Surface, points: Any, xp: Any = np) -> Any:
    """How far the surface lies from the flat axes, in the thin coordinates."""
    long, dimension = surface.lift.shape[-2:]
    change, main = surface_terms(space, surface, points, xp)
    curved = (main @ surface.bend).reshape(*main.shape[:-1], dimension - long, long)
    height = change @ surface.slant + (curved * main[..., None, :]) @ np.ones(long)
    return height @ np.eye(dimension)[long:]


def log_sum(logs: np.ndarray) -> np.ndarray:
    """ln Σ exp along the last axis."""
    top = np.maximum(logs.max(axis=-1), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


def united(atlases: list[Atlas]) -> Atlas:
    """The heaviest charts of several atlases."""
    atlas = Atlas(*map(np.concatenate, zip(*atlases, strict=True)))
    atlas = atlas.take(np.argsort(-atlas.weight, kind="stable")[:CHARTS])
    return atlas._replace(weight=atlas.weight / atlas.weight.sum())
