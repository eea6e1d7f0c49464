"""The fast path: the intensity that one observer sees, without casting a ray.

All lines of a region have the same shape and the same delay r·k̂, so the rays from one point on them
form a circle about the magnetic axis. The intensity is a profile in the line of sight's distance
from that circle, times a weight in magnetic longitude.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from pulsarfit.emission.model import Model, Sources, Values
from pulsarfit.parameters import region_values
from pulsarfit.physics.fieldline import FieldLine
from pulsarfit.physics.rotations import phase_delay
from pulsarfit.physics.vectorised import (
    cos_sin,
    exp,
    inverse_root,
    log,
    mean_row,
    product,
    repeat_rows,
    row_products,
)

Projector = Callable[[Array], Array]

# Colatitude has a cusp on the magnetic axis, which is rounded off over twice this, in radians.
_POLE = 0.02
_RADIUS = 1 + 2 * _POLE**2
# Longitude has no meaning there at all. Its weight fades within this angle, or the region's width;
# else a line of sight that grazes the axis sweeps through a false peak of any sharpness.
AXIS_FADE = 0.1
_FAINTEST = 1e-60


def beam(
    model: Model,
    values: Values,
    line: FieldLine,
    samples: int,
    shift: ArrayLike = 0.0,
    blur: ArrayLike = 0.0,
) -> Array:
    """Relative intensity per steradian at phases (j + ½)/samples − shift (rows), of each point.

    Rays leave along `line.tangent`. `blur` is a variance in rad², for each point or for all, that
    adds to the square of the region's width.
    """
    angle = 2 * np.pi * (np.arange(samples) + 0.5) / samples
    harmonics = np.stack(
        [angle**0, np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)], axis=1
    )
    x, y, z = _line_of_sight(values, phase_delay(line.position, line.tangent) - 2 * np.pi * shift)
    cos = product(harmonics[:, :3], z)
    sin = jnp.sqrt(_RADIUS**2 - cos**2)
    variance = (jnp.radians(values["width_deg"]) ** 2 + blur) * jnp.ones(len(line.tangent))
    inverse_sin = inverse_root(repeat_rows(variance + (1 + AXIS_FADE**2), samples) - cos**2)

    def project(series: Array) -> Array:
        return product(harmonics[:, : len(series)], series) * inverse_sin ** (len(series) // 2)

    total = jnp.asarray(_FAINTEST)
    for region in range(model.regions):
        own = region_values(values, region)
        cos_tilt, sin_tilt = cos_sin(jnp.radians(own["colatitude_deg"]))
        along_x, along_y, along_z = line.tangent.T
        ray_cos = cos_tilt * along_z - sin_tilt * along_x
        ray_sin = jnp.sqrt(_RADIUS**2 - ray_cos**2)
        cos_ray, sin_ray = (cos_tilt * along_x + sin_tilt * along_z) / ray_sin, along_y / ray_sin

        gap = _Gap(cos, sin, ray_cos, ray_sin)
        longitude = (x * cos_ray + y * sin_ray, y * cos_ray - x * sin_ray)
        # A circle's photons spread over its circumference, and over the region's width.
        if model.name == "paper":
            hats = _top_hats(own, gap.chord(), variance, ray_sin, project, *longitude)
            total += own["weight"] / sin * hats
        else:
            scale = own["weight"] * inverse_root(variance * (ray_sin**2 + variance))
            total += repeat_rows(scale, samples) * _smooth_weights(
                own, gap, variance, project, *longitude
            )
    return total


def longitude_weight(values: Values, longitude: np.ndarray) -> Array:
    """One region's weight at these magnetic longitudes in radians, far from the axis."""
    if "longitude_deg" in values:
        reach = jnp.cos(jnp.radians(values["longitude_range_deg"] / 2))
        return values["weight"] * (
            jnp.cos(longitude - jnp.radians(values["longitude_deg"])) >= reach
        )
    exponent = sum(
        values.get(f"longitude_cos{suffix}", 0) * np.cos(order * longitude)
        + values.get(f"longitude_sin{suffix}", 0) * np.sin(order * longitude)
        for order, suffix in ((1, ""), (2, "2"))
    )
    return values["weight"] * jnp.exp(exponent)


def sky_average(model: Model, values: Values) -> Array:
    """`beam` averaged over the sky, in closed form: to some 30%, and too high near the axis."""
    regions = [region_values(values, region) for region in range(model.regions)]
    if model.name == "paper":
        return jnp.asarray(sum(own["weight"] for own in regions) / (4 * np.pi))
    longitudes, tail = 2 * np.pi * np.arange(32) / 32, values["tail"]
    profile_area = 2.5 + 1.3 * tail + 0.3 * tail**2  # In units of σ; √(2π) for a Gaussian.
    return profile_area / 2 * sum(longitude_weight(own, longitudes).mean() for own in regions)


def resolution_blur(line: FieldLine, samples: int) -> Array:
    """The variance in rad² of a phase bin, and of the turn between neighbouring points.

    Adding it to the region's own keeps a thin region from slipping between the samples.
    """
    turn = jnp.diff(line.tangent, axis=0) ** 2 @ np.ones(3)
    return ((2 * np.pi / samples) ** 2 + jnp.concatenate([turn[:1], turn])) / 12


def observe(
    model: Model,
    values: Values,
    emitted: Sources,
    rows: np.ndarray,
    ringed: Sequence[bool],
    pulses: int,
    samples: int,
    shift: ArrayLike,
    blur: Array,
) -> tuple[Array, Array]:
    """Light curves of the first `pulses` bands in `rows`, and the mean over phase of every one.

    Gyration widens those `ringed` by ⟨α²⟩/2.
    """
    pick = np.eye(len(emitted.rates))[rows]  # A product, as a gather's gradient is slow.
    rates, mean = product(pick, emitted.rates), np.full(samples, 1 / samples)
    narrow = beam(model, values, emitted.line, samples, shift, blur)
    curves, means = row_products(rates[:pulses], narrow), rates @ mean_row(narrow)
    wide = np.flatnonzero(ringed)
    if not len(wide):
        return curves, means

    def widened(band_rates: ArrayLike, pitch: Array) -> Array:
        return beam(model, values, emitted.line, samples, shift, blur + pitch / 2) @ band_rates

    place = np.eye(len(rows))[:, wide]
    rings = place @ jax.vmap(widened)(place.T @ rates, pick[wide] @ emitted.mean_square_pitch)
    kept = 1 - place.sum(axis=1)
    return curves * kept[:pulses, None] + rings[:pulses], kept * means + rings @ mean


def _line_of_sight(values: Values, lead: Array) -> tuple[Array, Array, Array]:
    """Its components in the magnetic frame, as coefficients of 1, cos and sin of 2π phase.

    Phase runs against the map's longitude: the co-rotating azimuth is −(2π phase + lead).
    """
    cos_lead, sin_lead = cos_sin(lead)
    cos_tilt, sin_tilt = cos_sin(jnp.radians(values["inclination_deg"]))
    cos_view, sin_view = cos_sin(jnp.radians(values["viewing_angle_deg"]))
    zero = jnp.zeros_like(lead)
    x = sin_view * jnp.stack([zero, cos_lead, -sin_lead])
    y = -sin_view * jnp.stack([zero, sin_lead, cos_lead])
    z = cos_view * np.array([[1.0], [0.0], [0.0]])
    return cos_tilt * x - sin_tilt * z, y, sin_tilt * x + cos_tilt * z


class _Gap(NamedTuple):
    """From the colatitude of each point's rays to that of the line of sight at each phase."""

    cos: Array
    sin: Array
    ray_cos: Array
    ray_sin: Array

    def chord(self) -> Array:
        """Twice the sine of half the angle."""
        rows = len(self.cos)
        plus, minus = (
            repeat_rows(jnp.sqrt(_RADIUS + x), rows) for x in (self.ray_cos, -self.ray_cos)
        )
        return jnp.sqrt(_RADIUS - self.cos) * plus - jnp.sqrt(_RADIUS + self.cos) * minus

    def squared(self, scale: Array) -> Array:
        """`scale` × chord², by the cosine rule, which takes no roots."""
        level, by_cos, by_sin = (
            repeat_rows(2 * scale * row, len(self.cos))
            for row in (_RADIUS**2, self.ray_cos, self.ray_sin)
        )
        return level - by_cos * self.cos - by_sin * self.sin


# The product of two series in (1, cos, sin), as a series in (1, cos, sin, cos 2, sin 2).
_PRODUCT = np.array(
    [
        [1, 0, 0, 0, 0.5, 0, 0, 0, 0.5],
        [0, 1, 0, 1, 0, 0, 0, 0, 0],
        [0, 0, 1, 0, 0, 0, 1, 0, 0],
        [0, 0, 0, 0, 0.5, 0, 0, 0, -0.5],
        [0, 0, 0, 0, 0, 0.5, 0, 0.5, 0],
    ]
)


def _smooth_weights(
    values: Values, gap: _Gap, variance: Array, project: Projector, cos: Array, sin: Array
) -> Array:
    """(1 + ν d²/2σ²)^(−1/ν) exp(κ cos(ξ_μ − ξ_c)), with the warp and the second harmonic."""
    exponent = project(values["longitude_cos"] * cos + values["longitude_sin"] * sin)
    if "longitude_cos2" in values:
        square = values["longitude_cos2"] * (cos[:, None] * cos - sin[:, None] * sin)
        square += values["longitude_sin2"] * 2 * cos[:, None] * sin
        exponent += project(product(_PRODUCT, square.reshape(9, -1)))
    tail = jnp.maximum(values["tail"], 1e-6) * jnp.ones_like(variance)
    core, samples = tail / (2 * variance), len(exponent)
    if "warp_cos_deg" in values:
        warp = project(jnp.radians(values["warp_cos_deg"] * cos + values["warp_sin_deg"] * sin))
        spread = repeat_rows(core, samples) * (gap.chord() - warp) ** 2
    else:
        spread = gap.squared(core)
    return exp(exponent - repeat_rows(1 / tail, samples) * log(1 + spread))


def _top_hats(
    values: Values,
    distance: Array,
    variance: Array,
    ray_sin: Array,
    project: Projector,
    cos: Array,
    sin: Array,
) -> Array:
    """Uniform ranges in Ψ_μ and ξ_μ, with logistic edges of standard deviation σ."""
    across = jnp.pi / jnp.sqrt(3 * variance)
    cos_centre, sin_centre = cos_sin(jnp.radians(values["longitude_deg"]))
    offset = jnp.arctan2(
        project(sin * cos_centre - cos * sin_centre),
        project(cos * cos_centre + sin * sin_centre) + 1e-12,
    )

    def window(position: Array, full_range: Array, steepness: Array) -> Array:
        sharpness = repeat_rows(steepness, len(position))
        half = jnp.radians(full_range) / 2
        rise, fall = (half + position) * sharpness, (half - position) * sharpness
        # The difference of two logistic steps, as a product that keeps its digits in the tails.
        return jax.nn.sigmoid(rise) * jax.nn.sigmoid(fall) * (1 - jnp.exp(-2 * half * sharpness))

    along = across * jnp.sqrt(ray_sin**2 + variance)  # The same angle on the sky.
    wrapped = (offset - 2 * np.pi, offset, offset + 2 * np.pi)
    longitudes = sum(window(position, values["longitude_range_deg"], along) for position in wrapped)
    area = jnp.radians(values["colatitude_range_deg"]) * jnp.radians(values["longitude_range_deg"])
    return window(distance, values["colatitude_range_deg"], across) * longitudes / area
