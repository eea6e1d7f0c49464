"""The data that a fit's figures are drawn from."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from pulsarfit.data.observation import Observation


class Shown(NamedTuple):
    """`groups` are those of `posterior.nc`, `key` the parameters to show first, and `resolved`
    the pulse by window and band.
    """

    label: str
    summary: Mapping[str, Any]
    groups: Mapping[str, xr.Dataset]
    observation: Observation
    key: tuple[str, ...]
    resolved: xr.Dataset | None

    @property
    def posterior(self) -> xr.Dataset:
        return self.groups["posterior"]

    @property
    def best(self) -> Mapping[str, float]:
        return self.summary["best_fit"]["parameters"]
