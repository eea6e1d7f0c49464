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
from pulsarfit.data.observation import Observation
from pulsarfit.models.base import INCLINATION, VIEWING_ANGLE, Bands, Grid
from pulsarfit.models.extended import TAIL, profile_area
from pulsarfit.models.model import BuiltIn, Model
from pulsarfit.models.pairs import PAIR_HARDNESS
from pulsarfit.models.rings import Ringed, ringed_sky, row_offsets
from pulsarfit.parameters.parameter import Parameter, Values
from pulsarfit.physics.rotations import line_to_corotating, turn_about_z

_ANY = (-30, 30)
# fmt: off
_PARAMETERS = (
    INCLINATION,
    replace(VIEWING_ANGLE, prior={"isotropic": (0, 90)}, roles="angle folded trait key"),
    Parameter("width_deg", {"log_uniform": (1, 40)}, "deg", r"\sigma", "the sheet's thickness, in phase", (0.1, 90), typical=5),
    TAIL,
    Parameter("width_growth", {"uniform": (0, 5)}, "", "g", "growth of that thickness outwards", (-0.9, 30), typical=1),
    Parameter("flattening", {"uniform": (0, 4)}, "", "K", "fall of the rings' tilt outwards, which makes the bridge", (-5, 10), "shape trait", typical=1),
    Parameter("sweep", {"uniform": (-1.2, 1.2)}, "rad", r"\ell", "lead of the outermost ring in phase", (-6, 6), "shape handed trait"),
    Parameter("weight_cos", {"uniform": (-3, 1)}, "", r"\kappa_c", "brightness around the sheet: off-pulse against bridge", _ANY, "weight", typical=-1),
    Parameter("weight_sin", {"uniform": (-2, 2)}, "", r"\kappa_s", "brightness around the sheet: first peak against second", _ANY, "weight"),
    Parameter("weight_sin_outer", {"uniform": (-6, 6)}, "", r"\kappa_o", "change of that outwards", _ANY, "weight"),
    Parameter("weight_cos2", {"uniform": (-1, 1)}, "", r"\kappa_{2c}", "its second harmonic: bridge and off-pulse against the peaks", _ANY, "weight"),
    Parameter("weight_sin2", {"uniform": (-1.5, 1.5)}, "", r"\kappa_{2s}", "its second harmonic: skew of both peaks", _ANY, "weight"),
    Parameter("hardness_cos", {"uniform": (-5, 5)}, "", "h_c", "hardness around the sheet: off-pulse against bridge", _ANY, "weight"),
    Parameter("hardness_sin", {"uniform": (-5, 5)}, "", "h_s", "hardness around the sheet: first peak against second", _ANY, "weight"),
    Parameter("injection_bump", {"uniform": (-4, 2)}, "", "s_2", "excess of injection midway along the sheet", _ANY),
    Parameter("width_sin", {"uniform": (-1, 1)}, "", "w_s", "thickness around the sheet: first peak against second", (-5, 5)),
)
# fmt: on
_CHANGED: dict[str, dict[str, Any]] = {
    "r_in": {"fixed": 1.0},
    "length": {"fixed": 1.0},
    "b_index": {"fixed": 3.0},  # A dipole's, which gives the usual field at the light cylinder.
    "injection_decay": {"prior": {"uniform": (-2, 5)}},
    "cutoff_spread": {"typical": 0.2},
}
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
    angle_error_deg = 8.9  # From benchmarks/against_the_sky.py.

    def __init__(self, model: Model) -> None:
        super().__init__(model, model.rings)
        self.place = self.particles.place

    def parameters(self, observation: Observation) -> list[Parameter]:
        own = self.particles.parameters(observation) + [PAIR_HARDNESS] * self.model.pairs
        return self.with_users(
            [*_PARAMETERS, *(replace(p, **_CHANGED.get(p.name, {})) for p in own)]
        )

    def emit(self, values: Values, bands: Bands) -> Rings:
        hard, soft = self.particles.by_hardness(values, bands)
        bump = exp(values["injection_bump"] * 4 * self.place * (1 - self.place))
        bump = repeat_rows(bump / bump.mean(), len(hard.rates))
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
        region = {"position": position[None], "brightness": (weight * emitted.rates[0])[None]}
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
