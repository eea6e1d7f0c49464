"""Emission models: what an observer sees, given parameters."""

import pulsarfit.compute.runtime  # noqa: F401  (switches JAX to double precision)
