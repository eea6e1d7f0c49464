"""The yardstick: OP1's map by the paper's own recipe, in plain vectorised NumPy."""

import numpy as np


def turn(a: np.ndarray, b: np.ndarray, angle: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    return a * np.cos(angle) - b * np.sin(angle), a * np.sin(angle) + b * np.cos(angle)


def recipe_map(rays: int = 200, n_p: int = 50) -> np.ndarray:
    """The share of `rays`³ rays in each of `n_p` × 2 `n_p` patches."""
    centres = (np.arange(rays) + 0.5) / rays
    sin_pitch, chi = (0.6 - 0.2 * centres)[:, None, None], 2 * np.pi * centres[:, None]
    x, y, z = sin_pitch * np.cos(chi), sin_pitch * np.sin(chi), np.sqrt(1 - sin_pitch**2)
    z, x = turn(z, x, 2 * np.pi / 3)
    x, y = turn(x, y, np.pi / 2 * (1 + centres))
    z, x = turn(z, x, np.pi / 3)
    row = np.minimum((np.arccos(np.clip(z, -1, 1)) * n_p / np.pi).astype(int), n_p - 1)
    column = (np.arctan2(y, x) % (2 * np.pi) * n_p / np.pi).astype(int) % (2 * n_p)
    counts = np.bincount((row * 2 * n_p + column).ravel(), minlength=2 * n_p * n_p)
    return counts.reshape(n_p, -1) / rays**3
