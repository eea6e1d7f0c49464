"""Sorting draws into modes: groups that a deep valley of density parts, in any parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import ndimage

_CELLS, _SMOOTHING = 180, 2.0
# Two peaks are two modes where the density between them falls under this share of the lower.
_VALLEY = 0.1
_LIGHTEST, _FEWEST_DRAWS = 0.01, 20
# A line's density is smoothed by this many deviations, or by more where draws are few.
_BANDWIDTH = 0.06
_PRINCIPAL_AXES = 3


def label_modes(
    values: Mapping[str, Any],
    axes: Mapping[str, tuple[float, float]],
    coordinates: np.ndarray,
) -> np.ndarray:
    """The mode of each draw, numbered from 0 by falling weight.

    Islands in the plane of `axes` are cut again and again, along any of the `coordinates` (last
    axis) or of their leading principal axes.
    """
    shape, rows = coordinates.shape[:-1], coordinates.reshape(-1, coordinates.shape[-1])
    islands, least = _islands(values, axes, shape).ravel(), _LIGHTEST * len(rows)
    pending, groups = [np.flatnonzero(islands == k) for k in np.unique(islands)], []
    while pending:
        group = pending.pop()
        if (side := _parted(rows[group], max(least, _FEWEST_DRAWS))) is None:
            groups.append(group)
        else:
            pending += [group[side], group[~side]]
    labels = np.empty(len(rows), int)
    for number, group in enumerate(sorted(groups, key=len, reverse=True)):
        labels[group] = number
    return labels.reshape(shape)


def by_island(
    values: Mapping[str, Any], axes: Mapping[str, tuple[float, float]], mode: np.ndarray
) -> np.ndarray:
    """The same labels, but modes that share an island in the plane of `axes` take their first's."""
    islands, labels = _islands(values, axes, mode.shape), mode.copy()
    for island in np.unique(islands):
        labels[islands == island] = mode[islands == island].min()
    return labels


def _parted(rows: np.ndarray, least: float) -> np.ndarray | None:
    """Which rows lie to one side of the deepest valley that has `least` on either side, if any."""
    if len(rows) < 2 * least:
        return None
    standard = (rows - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-300)
    principal = np.linalg.eigh(standard.T @ standard)[1][:, -_PRINCIPAL_AXES:]
    deepest, side = _VALLEY, None
    for line in np.hstack([standard, standard @ principal]).T:
        if not line.std() > 0:
            continue
        counts, edges = np.histogram(line, 4 * _CELLS)
        width = line.std() * max(_BANDWIDTH, 4 / np.sqrt(len(line))) / (edges[1] - edges[0])
        density = ndimage.gaussian_filter1d(counts.astype(float), width, mode="constant")
        peaks = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
        below = np.cumsum(counts)
        depth = np.where(np.minimum(below, len(line) - below) >= least, density, np.inf)
        depth /= np.minimum(*peaks)
        if depth.min() < deepest:
            deepest, side = depth.min(), line < edges[1 + depth.argmin()]
    return side


def _islands(
    values: Mapping[str, Any], axes: Mapping[str, tuple[float, float]], shape: tuple[int, ...]
) -> np.ndarray:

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
    return cores[tuple(nearest)][cells]
