"""`pulsarfit.model_map`: the sky of a model that can be fitted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from pulsarfit.data.limits import MAX_BANDS, at_most
from pulsarfit.data.units import BandEdges, band_edges
from pulsarfit.models.base import Emission, bin_centres
from pulsarfit.models.views import row_angles, sky
from pulsarfit.posterior.chosen import chosen_values, timed
from pulsarfit.posterior.config import Config
from pulsarfit.sky.base import Map
from pulsarfit.sky.skymap import MAX_N_P, whole
from pulsarfit.terms.bands import bands_between
from pulsarfit.terms.observation import Observation


@dataclass(frozen=True, eq=False)
class ModelMap(Map):
    """Its phase is from when the magnetic axis faces the observer."""

    model: str
    values: Mapping[str, Any]
    edges_mev: np.ndarray
    _bands: Array

    @property
    def bands(self) -> Array:
        return self._bands

    def _cards(self) -> dict[str, Any]:
        return {
            "BUNIT": ("sr-1", "photons, on the model's own scale"),
            "MODEL": ascii(self.model)[1:-1],
        }


def model_map(
    model: Emission | str,
    parameters: Mapping[str, float] | None = None,
    bands: BandEdges | None = None,
    *,
    n_p: int = 100,
) -> ModelMap:
    """The sky of a model that can be fitted, as its fits work it out, with no gyration rings.

    Args:
        model: As for `fit`.
        parameters: By name; the others take their fixed or typical values.
        bands: Their edges, as "0.1,1,100 GeV". The default is one, from 0.1 to 100 GeV.
        n_p: Rows of patches; there are twice as many columns.
    """
    config, chosen = Config(model), parameters or {}
    values = chosen_values(timed(Observation("", 0.1, 1e-14), chosen), config, chosen)
    edges, emission = band_edges([100, 1e5] if bands is None else bands), config.model
    at_most(len(edges) - 1, MAX_BANDS, "bands", "Make several maps.")
    phase = bin_centres(2 * whole("n_p", n_p, 4, MAX_N_P))

    @jax.jit
    def photons(values: Mapping[str, Any]) -> Array:
        values = emission.apparent(values)
        emitted = emission.emit(values, bands_between(edges))
        return sky(emission, values, emitted, row_angles(n_p), phase).swapaxes(0, 1)[..., ::-1]

    return ModelMap(emission.name, values, edges, photons(values))
