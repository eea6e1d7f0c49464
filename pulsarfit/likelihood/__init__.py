"""Terms of the likelihood, one for each kind of data."""

import pulsarfit.compute.runtime  # noqa: F401  (switches JAX to double precision)
