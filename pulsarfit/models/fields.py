"""The laws along a line: its curvature and torsion, and the magnetic and accelerating fields.

Each takes λ, the distance along the line in light-cylinder radii, and the parameters by name.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.compute.vectorised import exp, log
from pulsarfit.constants import STAR_RADIUS, light_cylinder
from pulsarfit.parameters.parameter import Values

Law = Callable[[Array, Values], Any]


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


def wind_field(lam: Array, values: Values) -> Array:
    """B = B_lc / r, in gauss. B_lc = ½ B_s (R★ / R_lc)^b is the equatorial field, as in 3PC."""
    star = jnp.log(STAR_RADIUS / light_cylinder(values["period"]))
    polar = exp(np.log(10) * values["log10_b_surface"] + values["b_index"] * star)
    return polar / 2 / (values["r_in"] + lam)


def power_law_e_parallel(lam: Array, values: Values) -> Array:
    """E∥ = E∥(r_in) (r / r_in)^−q, in V/m."""
    fall = values["e_parallel_index"] * log(1 + lam / values["r_in"])
    return exp(np.log(10) * values["log10_e_parallel"] - fall)
