"""Emission maps, from rays cast through the chain of rotations and binned on the sky."""

import pulsarfit.compute.runtime  # noqa: F401  (switches JAX to double precision)
