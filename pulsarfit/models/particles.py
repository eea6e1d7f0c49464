"""Particles on a field line, and the synchro-curvature photons that each point of it emits."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.compute.vectorised import exp, log, product, repeat_rows
from pulsarfit.constants import STAR_RADIUS, light_cylinder
from pulsarfit.data.observation import Observation
from pulsarfit.models.base import Bands
from pulsarfit.parameters.parameter import Parameter, Values
from pulsarfit.physics.trajectory import Trajectory, solve_trajectory

Law = Callable[[Array, Values], Any]
Selection = Callable[[Trajectory], Array]

# fmt: off
_PARAMETERS = (
    Parameter("length", {"uniform": (0.05, 2)}, "R_lc", "L", "length of the emitting line", (0.001, 5), typical=0.6),
    Parameter("r_in", {"uniform": (0.2, 2)}, "R_lc", r"r_\mathrm{in}", "distance of the inner point", (0.1, 5), "shape screened"),
    Parameter("eta", {"uniform": (0.2, 1)}, "", r"\eta", "index of the curvature radius", (-1, 2), fixed=0.5),
    Parameter("log10_e_parallel", {"uniform": (6.5, 10.5)}, "V/m", r"\log_{10} E_\parallel", "accelerating field at the inner point", (5, 12), "spectrum key", typical=8.3),
    Parameter("log10_x0", {"uniform": (-4, -1.3)}, "R_lc", r"\log_{10} x_0", "length over which particles are lost", (-6, 6), "spectrum key", typical=-2),
    Parameter("b_index", {"uniform": (2, 4)}, "", "b", "index of the magnetic field's fall", (1, 5), "spectrum regime trait key"),
    Parameter("log10_b_surface", {"uniform": (7, 14)}, "G", r"\log_{10} B_s", "polar surface field", (6, 15.5), "spectrum regime trait"),
    Parameter("period", {"log_uniform": (1e-3, 1)}, "s", "P", "spin period", (1e-3, 100), "spectrum"),
    Parameter("curvature_scale", {"log_uniform": (math.exp(-1), math.exp(1.5))}, "", r"\rho", "scale of the curvature radius", (0.1, 100), "shape screened trait"),
    Parameter("injection_decay", {"uniform": (-4, 4)}, "", "s", "fall of injection along the line", (-30, 30)),
    Parameter("e_parallel_index", {"uniform": (-1, 5)}, "", "q", "index of the accelerating field's fall", (-2, 8), "spectrum", typical=0.5),
    Parameter("cutoff_spread", {"uniform": (0, 0.5)}, "dex", r"\delta", "spread of the particles' cut-off energies", (0, 1), "spectrum", typical=0),
)
# fmt: on
# A population is followed for this many x0. Where E∥ is weak, its few oldest particles make all the
# gamma rays: 16 is not enough.
_REACH = 32.0


def power_law_curvature(lam: Array, values: Values) -> Array:
    """r_c = ρ (r_in + λ)^η, in light-cylinder radii."""
    return values["curvature_scale"] * exp(values["eta"] * log(values["r_in"] + lam))


def power_law_field(lam: Array, values: Values) -> Array:
    """B = B_s (R★ / r)^b, in gauss."""
    star = jnp.log(STAR_RADIUS / light_cylinder(values["period"]))
    fall = values["b_index"] * (star - log(values["r_in"] + lam))
    return exp(np.log(10) * values["log10_b_surface"] + fall)


def power_law_e_parallel(lam: Array, values: Values) -> Array:
    """E∥ = E∥(r_in) (r / r_in)^−q, in V/m, for the particles injected at λ."""
    fall = values["e_parallel_index"] * jnp.log1p(lam / values["r_in"])
    return exp(np.log(10) * values["log10_e_parallel"] - fall)


class Radiated(NamedTuple):
    """At each point λ: photons/s per particle, and their mean sin²α, as (band, point)."""

    lam: Array
    rates: Array
    mean_square_pitch: Array


@dataclass(frozen=True)
class Particles:
    """Populations injected along a line, for any model that wants synchro-curvature spectra.

    `trajectories` of `steps` steps are solved, and their photons interpolated to `points` points.
    """

    points: int = 32
    trajectories: int = 4
    steps: int = 56
    curvature_radius: Law = power_law_curvature
    field: Law = power_law_field
    e_parallel: Law = power_law_e_parallel

    def parameters(self, observation: Observation) -> list[Parameter]:
        known: dict[str, Any] = {"period": observation.period}
        if observation.b_surface:
            known["log10_b_surface"] = math.log10(observation.b_surface)
        else:
            known["b_index"] = 2.5  # Only the local field matters, and B_s alone spans its range.
        return [replace(p, fixed=known.get(p.name, p.fixed)) for p in _PARAMETERS]

    @property
    def place(self) -> np.ndarray:
        """Each point's share of the way along the line."""
        return (np.arange(self.points) + 0.5) / self.points

    def rates(self, values: Values, bands: Bands) -> Array:
        """Radiated per second from each point, as (band, point)."""
        return self.along_line(values, bands).rates

    def along_line(self, values: Values, bands: Bands, select: Selection | None = None) -> Radiated:
        """`select` weighs each node of a trajectory, to keep only some of the particles."""
        nodes, spread = _interpolation(self.trajectories, self.place)
        path = self.follow(values, values["length"] * nodes, _REACH * _x0(values))
        gather = np.tile(np.eye(len(nodes)), (self.steps, 1))
        at_nodes, pitched = _emitted(values, bands, path, gather, select)
        at_nodes += 1e-150
        injection = jax.nn.softmax(-values["injection_decay"] * self.place)
        rates = injection * _interpolate_rates(at_nodes, spread)
        pitch = _interpolate_pitch(pitched, at_nodes, spread)
        return Radiated(values["length"] * self.place, rates, pitch)

    def by_hardness(
        self, values: Values, bands: Bands, select: Selection | None = None
    ) -> tuple[Array, Array, Array]:
        """As `along_line`, but with the harder and the softer half's rates apart; then sin²α."""
        nodes, spread = _interpolation(self.trajectories, self.place)
        path = self.follow(values, values["length"] * nodes, _REACH * _x0(values))
        gather = np.tile(np.eye(2 * len(nodes)), (self.steps, 1))[: self.steps * len(nodes)]
        at_nodes, pitched = _emitted(values, bands, path, gather, select)
        injection = jax.nn.softmax(-values["injection_decay"] * self.place)
        hard, soft = (
            repeat_rows(injection, len(half)) * _interpolate_rates(half + 1e-150, spread)
            for half in jnp.split(at_nodes, 2, axis=1)
        )
        both = np.tile(np.eye(len(nodes)), (2, 1))
        return hard, soft, _interpolate_pitch(pitched @ both, at_nodes @ both + 1e-150, spread)

    def from_inner_point(
        self, values: Values, bands: Bands, select: Selection | None = None
    ) -> Radiated:
        """One population, injected at λ = 0; the points are the nodes of its trajectory."""
        x0, length = _x0(values), values["length"]
        path = self.follow(values, jnp.zeros(1), (length**-4 + (_REACH * x0) ** -4) ** -0.25)
        rates, pitched = _emitted(values, bands, path, np.eye(self.steps), select)
        return Radiated(
            path.lam[:, 0], rates / -jnp.expm1(-length / x0), pitched / (rates + 1e-150)
        )

    def follow(self, values: Values, injected_at: Array, length: Array) -> Trajectory:
        """Trajectories of the particles injected at λ = `injected_at`, over `length`."""
        e_parallel = self.e_parallel(injected_at, values) * jnp.ones_like(injected_at)
        return solve_trajectory(
            values["period"],
            lambda lam: repeat_rows(e_parallel, len(lam)),
            lambda lam: self.field(repeat_rows(injected_at, len(lam)) + lam, values),
            lambda lam: self.curvature_radius(repeat_rows(injected_at, len(lam)) + lam, values),
            length * jnp.ones_like(injected_at),
            self.steps,
        )

    def picture(self, values: Values) -> dict[str, Array]:
        """The innermost particle's trajectory, for the report."""
        path = self.follow(values, jnp.zeros(1), values["length"])
        parts = {"lam": path.lam, "gamma": path.gamma, "pitch_angle": path.pitch_angle}
        return {name: part[:, 0] for name, part in parts.items()}


def _x0(values: Values) -> Array:
    return exp(np.log(10) * values["log10_x0"])


def _emitted(
    values: Values, bands: Bands, path: Trajectory, gather: np.ndarray, select: Selection | None
) -> tuple[Array, Array]:
    """Each band's photons, and the same times sin²α, summed over nodes by columns of `gather`."""
    x0, count = _x0(values), len(bands.edges_mev)
    differences = bands.weights @ (np.eye(count - 1, count) - np.eye(count - 1, count, 1))
    share = path.width * exp(-path.lam / x0) * (select(path) if select else 1.0)
    # Alternate nodes stand for the harder and the softer half, so the spread costs nothing.
    half = (-1.0) ** np.indices(path.lam.shape)[0]
    boost = np.log(10) * half * values.get("cutoff_spread", 0.0)
    above = path.radiator.photon_rate_above(bands.edges_mev, share, boost).reshape(count, -1)
    pitched = above * path.sin_pitch.ravel() ** 2
    return product(differences, product(above, gather)) / x0, differences @ (pitched @ gather) / x0


def _interpolation(count: int, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where on [0, 1] to inject, and the matrix that takes values there to every `place`.

    The nodes crowd towards the star, where the power laws are steepest.
    """
    lobatto = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    stretched = np.log1p(2 * place) / np.log(3)
    spread = np.vander(stretched, count) @ np.linalg.inv(np.vander(lobatto, count))
    return (3**lobatto - 1) / 2, spread.T


# No particle within the parameters' bounds comes near this many photons a second in one band.
_LOG_RATE_CEILING = 40.0


def _interpolate_rates(rates: Array, spread: np.ndarray) -> Array:
    """Past the cut-off ln(rate) itself falls as a power, so a polynomial follows its logarithm."""
    depth = jnp.log(_LOG_RATE_CEILING - jnp.log(rates))
    return exp(_LOG_RATE_CEILING - jnp.minimum(exp(product(depth, spread)), 400.0))


def _interpolate_pitch(pitched: Array, rates: Array, spread: np.ndarray) -> Array:
    return exp(jnp.minimum(jnp.log(pitched / rates + 1e-12) @ spread, 0.0))
