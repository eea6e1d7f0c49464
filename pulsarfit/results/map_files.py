"""Kept for released notebooks."""

from typing import Any

import numpy as np

from pulsarfit.plots import map_figure


def draw_map(axes: Any, sky: Any) -> Any:
    return map_figure.draw_map(axes, np.asarray(sky.intensity))
