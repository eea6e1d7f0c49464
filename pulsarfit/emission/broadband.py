"""A fitted model from X-rays to gamma rays, with the gyration rings cast in full."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.emission.model import Model, Values, sources
from pulsarfit.emission.observer import beam, resolution_blur
from pulsarfit.physics.rotations import gyration_ring
from pulsarfit.physics.trajectory import Trajectory

# Photons are shared between the two nearest of these pitch angles, keeping their mean square.
_PITCH_ANGLES = np.array([0, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.45, 0.56, 0.67, np.pi / 4])
_GYRATIONS = 24
_VIEWING_ANGLES = (np.arange(120) + 0.5) * np.pi / 120


def ringed_curves(
    model: Model, values: Values, edges: Array, samples: int, fitted_samples: int
) -> Array:
    """Photons in each interval of `edges` (rows) at each phase, on the scale of the fit's beam."""
    intervals = np.eye(len(edges) - 1)
    emitted = sources(model, values, edges, intervals)  # type: ignore[arg-type]
    line, blur = emitted.line, resolution_blur(emitted.line, fitted_samples)

    def rates_of(mark: Array) -> Array:
        def select(path: Trajectory) -> Array:
            return jnp.interp(path.pitch_angle**2, _PITCH_ANGLES**2, mark)

        return sources(model, values, edges, intervals, select).rates  # type: ignore[arg-type]

    shares = jax.lax.map(rates_of, np.eye(len(_PITCH_ANGLES))) + 1e-200
    shares /= shares.sum(axis=0)

    def ring(inputs: tuple[Array, Array, Array]) -> Array:
        pitch, spacing, share = inputs
        between = spacing**2 / 12 + (2 * np.pi * pitch / _GYRATIONS) ** 2 / 24

        def ray(gyration: Array) -> Array:
            rays = line._replace(tangent=gyration_ring(line.tangent, line.normal, pitch, gyration))
            return beam(
                model, values, rays, samples, values.get("phase_offset", 0.0), blur + between
            )

        gyrations = 2 * np.pi * np.arange(_GYRATIONS) / _GYRATIONS
        return (share * emitted.rates) @ jax.lax.map(ray, gyrations).mean(axis=0).T

    spacing = np.gradient(_PITCH_ANGLES) * (_PITCH_ANGLES > 0)
    return jax.lax.map(ring, (_PITCH_ANGLES, spacing, shares)).sum(axis=0)


def beaming_factor(model: Model, values: Values, edges: Array, samples: int) -> Array:
    """f_Ω = L / (4π d² G): the energy flux averaged over the sky, over the observer's."""
    emitted = sources(model, values, edges, jnp.sqrt(edges[:-1] * edges[1:])[None])
    blur = resolution_blur(emitted.line, samples)

    def flux(viewing_angle_deg: Array) -> Array:
        there = {**values, "viewing_angle_deg": viewing_angle_deg}
        return (beam(model, there, emitted.line, samples, 0.0, blur) @ emitted.rates[0]).mean()

    fluxes = jax.lax.map(flux, jnp.append(np.degrees(_VIEWING_ANGLES), values["viewing_angle_deg"]))
    return jnp.average(fluxes[:-1], weights=np.sin(_VIEWING_ANGLES)) / fluxes[-1]
