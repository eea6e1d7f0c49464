"""The sampler's coordinates, and the prior over them.

Each parameter's default prior is a standard normal in its coordinate, or uniform on a circle of
2π. A user's own prior enters as a ratio to that.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr, ndtri

from pulsarfit.errors import PulsarfitError
from pulsarfit.parameters.parameter import Parameter, Values

_GRID = np.linspace(-7, 7, 200_001)


class Shift(NamedTuple):
    """The coordinate of `name` is that of its value less `factor` times the value of `by`."""

    name: str
    by: str
    factor: float


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Space:
    """`start` and `span` place each parameter on its scale; `own_priors` are NumPyro's.

    `joint_priors` are further factors, with a `log_prob` of all the values. `draw` ignores them.
    """

    names: tuple[str, ...] = field(metadata={"static": True})
    scales: tuple[str, ...] = field(metadata={"static": True})
    shifts: tuple[Shift, ...] = field(metadata={"static": True})
    start: np.ndarray
    span: np.ndarray
    fixed: dict[str, Any]
    own_priors: dict[str, Any]
    log_normaliser: Any
    joint_priors: tuple[Any, ...] = ()

    @cached_property
    def circular(self) -> np.ndarray:
        return np.array(self.scales) == "circular"

    @cached_property
    def bounded(self) -> np.ndarray:
        return ~np.isin(self.scales, ("normal", "circular"))

    @cached_property
    def ties(self) -> dict[str, str]:
        """What each parameter follows, where its shift is not on a circle and so is a prior."""
        return {
            name: by for name, by, _ in self.shifts if not self.circular[self.names.index(name)]
        }

    def values(self, point: Any, xp: Any = jnp) -> dict[str, Any]:
        """All parameters by name, from coordinates on the last axis. `xp` is NumPy or JAX's."""
        cdf = ndtr(point) if xp is np else (1 + jax.lax.erf(point / np.sqrt(2))) / 2
        unit = xp.where(self.bounded, cdf, point / np.where(self.circular, 2 * np.pi, 1))
        scaled = self.start + self.span * unit
        values = dict(self.fixed)
        for index, (name, scale) in enumerate(zip(self.names, self.scales, strict=True)):
            values[name] = _from_scale(scaled[..., index], scale, xp)
        for name, by, factor in self.shifts:
            values[name] = values[name] + factor * values[by]
        return values

    def log_prior(self, point: Array, values: dict[str, Any]) -> Array:
        """The normalised density of the coordinates."""
        squares = point * ~self.circular
        constant = np.log(2 * np.pi) * np.where(self.circular, 1, 0.5).sum()
        total = -squares @ squares / 2 - constant - self.log_normaliser
        for name, prior in self.own_priors.items():
            total += _log_ratio(prior, values[name], self.scales[self.names.index(name)])
        return total + sum(prior.log_prob(values) for prior in self.joint_priors)

    def log_prior_of(self, values: Values) -> np.ndarray:
        """The normalised density of the values, in their own units; but for the joint priors."""
        total = -self.log_normaliser
        for name, scale, start, span in zip(
            self.names, self.scales, self.start, self.span, strict=True
        ):
            value = values[name] - values.get(self.ties.get(name, ""), 0)
            total = total - np.log(abs(span))
            if scale == "normal":
                total = total - ((value - start) / span) ** 2 / 2 - np.log(2 * np.pi) / 2
            elif scale == "isotropic":
                total = total + np.log(np.radians(np.sin(np.radians(value))))
            elif scale == "log_uniform":
                total = total - np.log(value)
            if name in self.own_priors:
                total = total + _log_ratio(self.own_priors[name], value, scale)
        return np.broadcast_to(total, np.shape(value))

    def bounds(self, name: str) -> tuple[float, float]:
        """As in a `Parameter`."""
        index = self.names.index(name)
        start, span, scale = self.start[index], self.span[index], self.scales[index]
        if scale == "isotropic":
            return tuple(np.degrees(np.arccos(np.clip([start, start + span], -1, 1))))
        return (
            (start, span)
            if scale == "normal"
            else tuple(_from_scale(start + span * np.arange(2), scale, np))
        )

    def range(self, name: str) -> tuple[float, float]:
        """Where a parameter can lie, be it fixed or free. A normal prior is taken to 7σ."""
        if name in self.fixed:
            return self.fixed[name], self.fixed[name]
        first, second = self.bounds(name)
        is_normal = self.scales[self.names.index(name)] == "normal"
        return (first - 7 * second, first + 7 * second) if is_normal else (first, second)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Coordinates from the prior."""
        points = rng.standard_normal((count, len(self.names)))
        points[:, self.circular] = rng.uniform(-np.pi, np.pi, (count, self.circular.sum()))
        for name in self.own_priors:
            cdf = np.cumsum(self._tabulated(name))
            points[:, self.names.index(name)] = np.interp(rng.random(count), cdf / cdf[-1], _GRID)
        return points

    def among(self, names: Collection[str] | None) -> np.ndarray:
        """Which coordinates have one of these names; all, for None."""
        return np.array([names is None or name in names for name in self.names])

    def coordinate(self, name: str, value: Any) -> np.ndarray:
        """The inverse of `values` for one parameter with no shift; infinite beyond a bound."""
        index = self.names.index(name)
        scale = self.scales[index]
        unit = (_to_scale(value, scale) - self.start[index]) / self.span[index]
        if self.bounded[index]:
            return ndtri(np.clip(unit, 0, 1))
        return unit * (2 * np.pi if scale == "circular" else 1)

    def changed(self, points: np.ndarray, change: Callable[[Values], Values]) -> np.ndarray:
        """The coordinates once `change` has replaced some of the values."""
        moved = points.copy()
        for name, value in change(self.values(points, np)).items():
            if name in self.names:
                moved[..., self.names.index(name)] = self.coordinate(name, value)
        return moved

    def wrap(self, points: np.ndarray) -> np.ndarray:
        wrapped = np.array(points, float)
        for axis in self.circular.nonzero()[0]:
            wrapped[..., axis] -= 2 * np.pi * np.rint(wrapped[..., axis] / (2 * np.pi))
        return wrapped

    def displaced(self, centre: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """`centre` + `offset`; NaN where that goes beyond half a turn of a circle."""
        return self.wrap(centre + np.where(self.circular & (abs(offset) >= np.pi), np.nan, offset))

    def unwrapped(self, values: Values) -> dict[str, np.ndarray]:
        """Draws of the free parameters, with phases cut at their widest gap."""
        turns = dict(zip(self.names, self.span * self.circular, strict=True))
        turns |= {name: turns.get(first, 0) for name, first in self.ties.items()}
        return {
            name: unwrapped(values[name], turn) if turn else values[name]
            for name, turn in turns.items()
        }

    def _tabulated(self, name: str) -> np.ndarray:
        """The probability in each cell of a fine grid of one coordinate, before normalising."""
        index = self.names.index(name)
        scale = self.scales[index]
        value = _from_scale(self.start[index] + self.span[index] * ndtr(_GRID), scale, np)
        ratio = np.asarray(_log_ratio(self.own_priors[name], value, scale))
        return (
            np.nan_to_num(np.exp(ratio - _GRID**2 / 2)) * (_GRID[1] - _GRID[0]) / np.sqrt(2 * np.pi)
        )


def unwrapped(values: np.ndarray, turn: float) -> np.ndarray:
    """Circular values cut at their widest gap, so that ranks and quantiles make sense."""
    ordered = np.sort(values.ravel() % turn)
    cut = ordered[(np.argmax(np.diff(ordered, append=ordered[0] + turn)) + 1) % len(ordered)]
    line = (values % turn - cut) % turn + cut
    return line - turn * np.floor(np.median(line) / turn)


def _from_scale(scaled: Any, scale: str, xp: Any) -> Any:
    if scale == "isotropic":
        return xp.degrees(xp.arccos(xp.clip(scaled, -1 + 1e-14, 1 - 1e-14)))
    return xp.exp(scaled) if scale == "log_uniform" else scaled


def _log_ratio(prior: Any, value: Any, scale: str) -> Array:
    """A user's density over the scale's own, up to a constant."""
    density = prior.log_prob(value)
    if scale == "isotropic":
        return density - jnp.log(jnp.sin(jnp.radians(value)))
    return density + jnp.log(value) if scale == "log_uniform" else density


def build_space(
    free: list[Parameter],
    fixed: dict[str, float],
    own_priors: dict[str, Any],
    shifts: tuple[Shift, ...],
) -> Space:
    """`free` gives each sampled parameter's scale and bounds."""
    ends = np.array([_ends(parameter) for parameter in free])
    parts = (
        tuple(parameter.name for parameter in free),
        tuple(parameter.scale for parameter in free),
        shifts,
        ends[:, 0],
        ends[:, 1] - ends[:, 0],
        {name: np.float64(value) for name, value in fixed.items()},
        own_priors,
    )
    normaliser = np.float64(0)
    for name in own_priors:
        cells = Space(*parts, normaliser)._tabulated(name)
        if not cells.sum() > 1e-12 or cells.max() > 0.5 * cells.sum():
            low, high = next(parameter.bounds for parameter in free if parameter.name == name)
            raise PulsarfitError(
                f"The prior on {name} has no spread between {low:g} and {high:g}; "
                "move or widen it, or fix the parameter."
            )
        normaliser += np.log(cells.sum())
    return Space(*parts, normaliser)


def _to_scale(value: Any, scale: str) -> np.ndarray:
    if scale == "isotropic":
        return np.cos(np.radians(value))
    return np.log(value) if scale == "log_uniform" else np.asarray(value, float)


def _ends(parameter: Parameter) -> np.ndarray:
    ends = _to_scale(parameter.bounds, parameter.scale)
    return np.cumsum(ends) if parameter.scale == "normal" else ends
