"""Sorting draws into modes: islands of density in the plane of two parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import ndimage

_CELLS, _SMOOTHING = 180, 2.0
# Two peaks are two modes where the density between them falls under this share of the lower.
_VALLEY = 0.1
_LIGHTEST = 0.01


def label_modes(
    values: Mapping[str, Any], axes: Mapping[str, tuple[float, float]], shape: tuple[int, ...]
) -> np.ndarray:
    """The mode of each draw, numbered from 0 by falling weight."""

    def cell(name: str) -> np.ndarray:
        low, high = (
            axes[name] if np.isfinite(axes[name]).all() else np.percentile(values[name], [0, 100])
        )
        place = np.broadcast_to((values[name] - low) / (high - low or 1), shape)
        return np.clip((_CELLS * place).astype(int), 0, _CELLS - 1)

    cells = (*map(cell, axes), *np.zeros((2, *shape), int))[:2]
    counts = np.zeros((_CELLS, _CELLS))
    np.add.at(counts, cells, 1)
    density = ndimage.gaussian_filter(counts, _SMOOTHING)

    # Lower the water level. An island becomes a mode once it stands high above the water, alone.
    cores = np.zeros(density.shape, int)
    for level in density.max() * np.geomspace(_VALLEY, 1e-4, 30):
        islands, count = ndimage.label(density > level)
        numbers = np.arange(1, count + 1)
        high = ndimage.maximum(density, islands, numbers) * _VALLEY >= level
        heavy = ndimage.sum_labels(counts, islands, numbers) >= _LIGHTEST * counts.sum()
        new = ndimage.maximum(cores, islands, numbers) == 0
        for number in numbers[high & heavy & new]:
            cores[islands == number] = cores.max() + 1

    nearest = ndimage.distance_transform_edt(
        cores == 0, return_distances=False, return_indices=True
    )
    labels = cores[tuple(nearest)][cells]
    order = np.argsort(-np.bincount(labels.ravel()), kind="stable")
    return np.argsort(order)[labels]
