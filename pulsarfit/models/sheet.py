"""`sheet`: the paper's region laid along the current sheet, beyond the light cylinder.

Particles there stream out radially at c, so photons from every radius arrive together, on a great
circle: a ring of lines at Ψ_μ = 90°, tilted by the inclination α. A line of sight at ζ meets it
where cos p = −cot α cot ζ, with p the phase in radians (Pétri 2011).

The pulse is made to depend on the two angles through that product alone. Its shape is flexible, and
a flexible part that also depended on them would choose between them by its own small misfits.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.compute.vectorised import (
    cos_sin,
    exp,
    inverse_root,
    log,
    mean_row,
    product,
    repeat_rows,
    row_products,
)
from pulsarfit.constants import STATVOLT_CM_PER_VOLT_M
from pulsarfit.data.observation import Observation
from pulsarfit.data.pulse_strength import pulse_strength
from pulsarfit.models.angle_error import CotangentError
from pulsarfit.models.base import INCLINATION, VIEWING_ANGLE, Bands, Grid
from pulsarfit.models.extended import profile_area
from pulsarfit.models.fields import wind_field
from pulsarfit.models.model import BuiltIn, Model
from pulsarfit.models.rings import Ringed, ringed_sky, row_offsets
from pulsarfit.models.sheet_parameters import E_OVER_B, FULL_SHAPE_H, sheet_parameters
from pulsarfit.parameters.parameter import Parameter, Values
from pulsarfit.physics.rotations import line_to_corotating, turn_about_z

# The hemispheres' weights are mirror images, joined where |cot α cot ζ| is under this.
JOIN = 0.02
# Each ring's light is blended with that of this share of the length, or of the way to the next.
_BLEND = 1 / 12
_LONGITUDES = (np.arange(6) + 0.5) * np.pi / 6 - np.pi / 2
_LINES_DRAWN, _RADIUS_PHASES = 72, 50


class Rings(NamedTuple):
    """Photons/s as (band, ring): the mean of the harder and softer halves, and half their gap."""

    rates: Array
    excess: Array
    by_pitch: Array  # (gyration ring, band, ring): both of those, side by side


class Sheet(BuiltIn):
    priors = {
        "discrepancy": {"log_uniform": (0.01, 0.5)},
        "discrepancy_shared": 0.5,
        "beaming_limit": 3.0,
        "selection_index": 1.0,
        # Of 39 young pulsars in 3PC, from the radio lag and half the peaks' separation.
        "radio_lag": -0.13,
        "radio_lag_spread": 0.07,
    }
    radio = True
    effort = 0.4
    angle_error_deg = 4.0  # From benchmarks/against_the_sky.py.
    angle_error = CotangentError()

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        if model.physical_fields:
            field = model.field if "field" in model.own_laws else wind_field
            self.particles = replace(
                self.particles, field=field, follow_path=True, gauss_legendre=True
            )
        self.place = self.particles.place

    def shape_for(self, observation: Observation) -> str:
        """Whether this pulsar gets the "lean" or the "full" set of free parameters."""
        if (shape := self.model.settings["shape"]) != "auto":
            return shape
        return "full" if pulse_strength(observation) >= FULL_SHAPE_H else "lean"

    def parameters(self, observation: Observation) -> list[Parameter]:
        lean = self.shape_for(observation) == "lean"
        return self.with_users(sheet_parameters(self.particles, observation, lean))

    def implied(self, values: Values) -> dict[str, Any]:
        """E∥ at the inner point from its ratio to B, or the reverse."""
        if not self.model.physical_fields:
            return {}
        field = jnp.log10(self.particles.field(jnp.zeros(()), values) / STATVOLT_CM_PER_VOLT_M)
        if "log10_e_parallel" not in values:
            return {"log10_e_parallel": values[E_OVER_B.name] + field}
        if E_OVER_B.name not in values:
            return {E_OVER_B.name: values["log10_e_parallel"] - field}
        return {}

    def emit(self, values: Values, bands: Bands) -> Rings:
        hard, soft = self.particles.by_hardness(values, bands)
        bump = exp(values["injection_bump"] * 4 * self.place * (1 - self.place))
        bump = repeat_rows(bump / (bump @ self.particles.lengths), len(hard.rates))
        by_pitch = [(hard.by_ring + sign * soft.by_ring) * bump for sign in (1, -1)]
        rates = (hard.rates + soft.rates) * bump, (hard.rates - soft.rates) * bump
        return Rings(*rates, jnp.concatenate(by_pitch, axis=-1))

    def beam(
        self, values: Values, samples: int, shift: Any = 0.0, rows: int = 1
    ) -> tuple[Array, Array]:
        """As (phase, ring), at phases (j + ½)/samples − shift: the intensity per steradian, and
        the same times the harder half's excess share. For several `rows` of sky the rings repeat,
        and each has its own viewing angle.
        """
        u, spacing = np.tile(self.place, rows), max(1 / len(self.place), _BLEND)
        (cos_tilt, sin_tilt), (cos_view, sin_view) = (
            cos_sin(jnp.radians(jnp.clip(values[angle.name], 1e-6, 180 - 1e-6)))
            for angle in (INCLINATION, VIEWING_ANGLE)
        )
        flattened = exp(values["flattening"] * u**2)
        product_of_cotangents = cos_tilt * cos_view / (sin_tilt * sin_view)
        offset, side = product_of_cotangents * flattened, jnp.tanh(product_of_cotangents / JOIN)

        step = (offset * values["flattening"]) ** 2 + values["sweep"] ** 2 / 2
        variance = self._thickness(values, u) ** 2 + (u * spacing) ** 2 * step
        variance += (2 * np.pi / samples) ** 2 / 12

        cos_lead, sin_lead = cos_sin(values["sweep"] * u**2 - 2 * np.pi * shift)
        angle = 2 * np.pi * (np.arange(samples) + 0.5) / samples
        harmonics = np.stack([angle**0, np.cos(angle), np.sin(angle)], axis=1)

        def around(level: Any, cos: Any, sin: Any) -> Array:
            """level + cos × cos p + sin × sin p, with each ring's own p."""
            turned = (cos * cos_lead + sin * sin_lead, sin * cos_lead - cos * sin_lead)
            return product(harmonics, jnp.stack([level + 0 * u, *turned]))

        tail = jnp.maximum(values["tail"], 1e-6)
        distance = around(*(x * inverse_root(2 * variance / tail) for x in (offset, 1.0, 0.0)))
        distance *= exp(around(0.0, 0.0, -side * values["width_sin"]))
        weight, hardness = self._weights(values, u)
        scale = log(sin_view**2 * inverse_root(variance))
        exponent = around(scale, *(side * part for part in weight))
        turned = self._second_harmonic(values, cos_lead, sin_lead)
        exponent += product(np.stack([np.cos(2 * angle), np.sin(2 * angle)], 1), jnp.stack(turned))
        intensity = exp(exponent - repeat_rows(1 / tail + 0 * u, samples) * log(1 + distance**2))
        harder = 2 / (1 + exp(around(0.0, *(-side * part for part in hardness)))) - 1
        return intensity, intensity * harder

    def intensity(self, values: Values, emitted: Rings, phase: Array) -> Array:
        mean, excess = self.beam(values, len(phase), 0.5 / len(phase) - phase[0])
        return emitted.rates @ mean.T + emitted.excess @ excess.T

    def observe(
        self, values: Values, emitted: Rings, grid: Grid, shift: Any
    ) -> tuple[Array, Array]:
        pick = np.eye(len(emitted.rates))[list(grid.rows)]  # A gather's gradient is slow.
        rates = [product(pick, part) for part in emitted[:2]]
        pairs = list(zip(rates, self.beam(values, grid.samples, shift), strict=True))
        curves = sum(row_products(own[: grid.pulses], beam) for own, beam in pairs)
        means = sum(own @ mean_row(beam) for own, beam in pairs)
        ringed = partial(self._ringed, values, grid.samples, shift)
        return grid.with_soft(curves, means, emitted.by_pitch, ringed)

    def sky_average(self, values: Values, emitted: Rings) -> Array:
        """Across each ring in closed form, and around it by quadrature in its own longitude."""
        tilt = jnp.tan(jnp.radians(jnp.clip(values["inclination_deg"], 1e-6, 90 - 1e-6)))
        thin, area = tilt * exp(-values["flattening"] * self.place**2), profile_area(values["tail"])
        slope = thin * inverse_root(
            1 + (0.75 * area * self._thickness(values, self.place) * thin) ** 2
        )
        stretch = inverse_root(1 + np.sin(_LONGITUDES)[:, None] ** 2 @ slope[None] ** 2)
        cos = -np.cos(_LONGITUDES)[:, None] * stretch
        sin = -np.sin(_LONGITUDES)[:, None] * stretch * jnp.sqrt(1 + slope**2)
        side = jnp.tanh(-cos * slope / (tilt * JOIN))
        weight, hardness = (
            side * (a * cos + b * sin) for a, b in self._weights(values, self.place)
        )
        weight += self._second_harmonic(values, cos, sin)[0]
        share = exp(weight + side * sin * values["width_sin"]) / stretch**3
        scale = area / 2 * slope / (1 + slope**2) ** 2
        harder = 2 / (1 + exp(-hardness)) - 1
        mean, excess = (scale * mean_row(part) for part in (share, share * harder))
        return emitted.rates @ mean + emitted.excess @ excess

    def broadband(self, values: Values, edges: Any, samples: int, fitted_samples: int) -> Array:
        emitted = self.for_predictions().emit(values, Bands(edges, np.eye(len(edges) - 1)))
        shift = values.get("phase_offset", 0.0)
        return self._ringed(values, samples, shift, emitted.by_pitch, len(edges))[0]

    def _ringed(
        self, values: Values, samples: int, shift: Any, by_pitch: Array, pulses: int
    ) -> Ringed:
        offsets, view = row_offsets(len(by_pitch) // 2), values[VIEWING_ANGLE.name]
        views = view + np.repeat(np.degrees(offsets), len(self.place))
        rows = self.beam({**values, VIEWING_ANGLE.name: views}, samples, shift, len(offsets))
        return ringed_sky(by_pitch, pulses, jnp.radians(view), rows)

    def derived(self, values: Values, emitted: Rings) -> dict[str, Array]:
        """The radius is that of the light that we see."""
        mean, excess = map(mean_row, self.beam(values, _RADIUS_PHASES))
        power = emitted.rates[0] * mean + emitted.excess[0] * excess
        return self.particles.derived(values, values["length"] * self.place, power)

    def picture(self, values: Values, emitted: Rings) -> dict[str, Array]:
        """The rings are swept back along a spiral, by just the time that light takes to cross it."""
        u, longitudes = self.place, 2 * np.pi * np.arange(_LINES_DRAWN)[:, None] / _LINES_DRAWN
        radius = values["r_in"] + values["length"] * u
        inclination = jnp.radians(values["inclination_deg"])
        tilt = jnp.arctan2(
            jnp.sin(inclination) * jnp.exp(-values["flattening"] * u**2), jnp.cos(inclination)
        )
        rays = line_to_corotating(jnp.array([0.0, 0.0, 1.0]), np.pi / 2, longitudes, tilt)
        x, y, z = jnp.moveaxis(rays, -1, 0)
        cos, sin, (by_cos, by_sin) = (
            x / jnp.hypot(x, y),
            -y / jnp.hypot(x, y),
            self._weights(values, u)[0],
        )
        weight = (
            jnp.sign(z) * (by_cos * cos + by_sin * sin) + self._second_harmonic(values, cos, sin)[0]
        )
        weight = (x * x + y * y) * jnp.exp(weight)
        position = radius[:, None] * turn_about_z(rays, values["sweep"] * u**2 - radius)
        brightness = weight * emitted.rates[0] / self.particles.lengths
        region = {"position": position[None], "brightness": brightness[None]}
        return region | self.particles.picture(values)

    def _thickness(self, values: Values, u: np.ndarray) -> Array:
        return jnp.radians(values["width_deg"]) * (1 + values["width_growth"] * u)

    def _weights(self, values: Values, u: np.ndarray) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
        """Of cos p and sin p, in the north: for the brightness, and for the hardness."""
        lopsided = values["weight_sin"] + values["weight_sin_outer"] * u**2
        return (values["weight_cos"], lopsided), (values["hardness_cos"], values["hardness_sin"])

    def _second_harmonic(self, values: Values, cos: Any, sin: Any) -> tuple[Array, Array]:
        """The brightness's, alike in both hemispheres: at this p, and an eighth of a turn on."""
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
        by_cos, by_sin = values["weight_cos2"], values["weight_sin2"]
        return by_cos * cos + by_sin * sin, by_sin * cos - by_cos * sin
