"""From particles on field lines to sky maps, light curves and spectra."""

import pulsarfit.runtime  # noqa: F401  (switches JAX to double precision)
