"""`pulsarfit.model_map`: the sky of a model that can be fitted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from pulsarfit.data.limits import MAX_BANDS, at_most
from pulsarfit.data.observation import Observation
from pulsarfit.data.units import Bands as Edges
from pulsarfit.data.units import band_edges
from pulsarfit.maps.base import Map
from pulsarfit.maps.skymap import MAX_N_P, whole
from pulsarfit.models.base import Bands, Grid
from pulsarfit.models.registry import AnyModel
from pulsarfit.models.views import row_angles, sky
from pulsarfit.posterior.chosen import chosen_values, timed
from pulsarfit.posterior.config import Config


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
    model: AnyModel | str,
    parameters: Mapping[str, float] | None = None,
    bands: Edges | None = None,
    *,
    n_p: int = 100,
) -> ModelMap:
    """The map from a model's fast path, by default from 0.1 to 100 GeV, with no gyration rings."""
    config, chosen = Config(model), parameters or {}  # type: ignore[arg-type]
    values = chosen_values(timed(Observation("", 0.1, 1e-14), chosen), config, chosen)
    edges, emission = band_edges([100, 1e5] if bands is None else bands), config.emission
    at_most(len(edges) - 1, MAX_BANDS, "bands", "Make several maps.")
    phase = Grid((), (), 0, 2 * whole("n_p", n_p, 4, MAX_N_P)).phases(0.0)

    @jax.jit
    def photons(values: Mapping[str, Any]) -> Array:
        values = emission.apparent(values)
        emitted = emission.emit(values, Bands(edges, np.eye(len(edges) - 1)))
        return sky(emission, values, emitted, row_angles(n_p), phase).swapaxes(0, 1)[..., ::-1]

    return ModelMap(emission.name, values, edges, photons(values))
