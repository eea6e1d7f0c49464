"""Sorting draws into modes: islands in the plane of inclination and viewing angle."""

import numpy as np
from scipy import ndimage

_SMOOTHING_DEG = 2.0
# Two peaks are two modes where the density between them falls under this share of the lower.
_VALLEY = 0.1
_LIGHTEST = 0.01


def label_modes(inclination: np.ndarray, viewing_angle: np.ndarray) -> np.ndarray:
    """The mode of each draw, numbered from 0 by falling weight."""
    angles = np.broadcast_arrays(inclination, viewing_angle)
    cells = tuple(np.clip(angle.astype(int), 0, 179) for angle in angles)
    counts = np.zeros((180, 180))
    np.add.at(counts, cells, 1)
    density = ndimage.gaussian_filter(counts, _SMOOTHING_DEG)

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
