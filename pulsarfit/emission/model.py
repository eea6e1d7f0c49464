"""The two fitted models, and the photons that each point of their field line emits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.constants import STAR_RADIUS, light_cylinder
from pulsarfit.errors import PulsarfitError, suggest
from pulsarfit.physics.fieldline import FieldLine, trace_field_line
from pulsarfit.physics.trajectory import Trajectory, solve_trajectory
from pulsarfit.physics.vectorised import exp, log, product, repeat_rows

Values = Mapping[str, Any]
Law = Callable[[Array, Values], Any]

MODEL_NAMES = ("extended", "paper")
LAW_NAMES = ("curvature_radius", "torsion", "field", "e_parallel")
# A population is followed for this many x0. Where E∥ is weak, its few oldest particles make all the
# gamma rays: 16 is not enough.
_REACH = 32.0


def power_law_curvature(lam: Array, values: Values) -> Array:
    """r_c = ρ (r_in + λ)^η, in light-cylinder radii."""
    return values["curvature_scale"] * exp(values["eta"] * log(values["r_in"] + lam))


def constant_torsion(lam: Array, values: Values) -> Array:
    """τ, in inverse light-cylinder radii."""
    return values["torsion"]


def power_law_field(lam: Array, values: Values) -> Array:
    """B = B_s (R★ / r)^b, in gauss."""
    star = jnp.log(STAR_RADIUS / light_cylinder(values["period"]))
    fall = values["b_index"] * (star - log(values["r_in"] + lam))
    return exp(np.log(10) * values["log10_b_surface"] + fall)


def power_law_e_parallel(lam: Array, values: Values) -> Array:
    """E∥ = E∥(r_in) (r / r_in)^−q, in V/m, for the particles injected at λ."""
    fall = values["e_parallel_index"] * jnp.log1p(lam / values["r_in"])
    return exp(np.log(10) * values["log10_e_parallel"] - fall)


@dataclass(frozen=True)
class Model:
    """Which model to fit, its laws along the line, and its resolution.

    A law is a JAX function of λ and of the parameters by name; replace any with your own.
    """

    name: str = "extended"
    regions: int = 1
    line_points: int = 32
    trajectories: int = 4
    trajectory_steps: int = 56
    curvature_radius: Law = power_law_curvature
    torsion: Law = constant_torsion
    field: Law = power_law_field
    e_parallel: Law = power_law_e_parallel

    def __post_init__(self) -> None:
        if self.name not in MODEL_NAMES:
            raise PulsarfitError(
                f"No model is called '{self.name}'. {suggest(self.name, MODEL_NAMES)}"
            )
        limits = {
            "regions": (1, 4),
            "line_points": (8, 1024),
            "trajectories": (2, 12),
            "trajectory_steps": (32, 1024),
        }
        for key, (least, most) in limits.items():
            count = getattr(self, key)
            if type(count) is not int or not least <= count <= most:
                raise PulsarfitError(
                    f"'{key}' is {count!r}; give a whole number from {least} to {most}."
                )

    @property
    def own_laws(self) -> list[str]:
        """The laws that the user has replaced."""
        return [law for law in LAW_NAMES if getattr(self, law) is not getattr(Model, law)]

    @property
    def signature(self) -> dict[str, Any] | None:
        """What its traces depend on; None if that includes a user's code."""
        settings = {key: value for key, value in vars(self).items() if key not in LAW_NAMES}
        return None if self.own_laws else settings


class Sources(NamedTuple):
    """Points along the line. Rates are photons/s per particle, by band (rows) and point."""

    lam: Array
    line: FieldLine
    rates: Array
    mean_square_pitch: Array


def follow(model: Model, values: Values, injected_at: Array, length: Array) -> Trajectory:
    """Trajectories of the particles injected at λ = `injected_at`, over `length`."""
    e_parallel = model.e_parallel(injected_at, values) * jnp.ones_like(injected_at)
    return solve_trajectory(
        values["period"],
        lambda lam: repeat_rows(e_parallel, len(lam)),
        lambda lam: model.field(repeat_rows(injected_at, len(lam)) + lam, values),
        lambda lam: model.curvature_radius(repeat_rows(injected_at, len(lam)) + lam, values),
        length * jnp.ones_like(injected_at),
        model.trajectory_steps,
    )


def sources(
    model: Model,
    values: Values,
    edges: Array,
    bands: Array,
    select: Callable[[Trajectory], Array] | None = None,
) -> Sources:
    """Emission along the line, in bands that are sums (rows of `bands`) of intervals of `edges`.

    `select` weighs each node of a trajectory, to keep only some of the particles.
    """
    x0 = exp(np.log(10) * values["log10_x0"])
    length = values["length"]

    differences = bands @ (
        np.eye(len(edges) - 1, len(edges)) - np.eye(len(edges) - 1, len(edges), 1)
    )

    def emitted(path: Trajectory, gather: np.ndarray) -> tuple[Array, Array]:
        share = path.width * exp(-path.lam / x0) * (select(path) if select else 1.0)
        # Alternate nodes stand for the harder and the softer half, so the spread costs nothing.
        half = (-1.0) ** np.indices(path.lam.shape)[0]
        boost = np.log(10) * half * values.get("cutoff_spread", 0.0)
        above = path.radiator.photon_rate_above(edges, share, boost).reshape(len(edges), -1)
        pitched = above * path.sin_pitch.ravel() ** 2
        return product(differences, product(above, gather)) / x0, differences @ (
            pitched @ gather
        ) / x0

    if model.name == "paper":
        reach = (length**-4 + (_REACH * x0) ** -4) ** -0.25
        path = follow(model, values, jnp.zeros(1), reach)
        lam = path.lam[:, 0]
        rates, pitched = emitted(path, np.eye(len(lam)))
        pitch = pitched / (rates + 1e-150)
        rates /= -jnp.expm1(-length / x0)
    else:
        place = (np.arange(model.line_points) + 0.5) / model.line_points
        nodes, spread = _interpolation(model.trajectories, place)
        path = follow(model, values, length * nodes, _REACH * x0)
        at_nodes, pitched = emitted(path, np.tile(np.eye(len(nodes)), (len(path.lam), 1)))
        at_nodes += 1e-150
        lam = length * place
        injection = jax.nn.softmax(-values["injection_decay"] * place)
        rates = injection * _interpolate_rates(at_nodes, spread)
        pitch = exp(jnp.minimum(jnp.log(pitched / at_nodes + 1e-12) @ spread, 0.0))

    line = trace_field_line(
        lam,
        lambda at: model.curvature_radius(at, values),
        lambda at: model.torsion(at, values),
        values["r_in"],
    )
    return Sources(lam, line, rates, pitch)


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
