"""The Markov kernel: jumps across the whole atlas, then a NUTS transition within one chart."""

from typing import NamedTuple

import jax
import numpy as np

from pulsarfit.inference import nuts
from pulsarfit.inference.atlas import Atlas, log_sum
from pulsarfit.inference.target import Target

TARGET_ACCEPTANCE = 0.88


class Walk(NamedTuple):
    """Iterations along the first axis and walkers along the second.

    `log_ratio` is ln(posterior / atlas) at the draws, and `offered` the same at the proposals.
    """

    points: np.ndarray
    value: np.ndarray
    slope: np.ndarray
    acceptance: np.ndarray
    steps: np.ndarray
    diverging: np.ndarray
    energy: np.ndarray
    chart: np.ndarray
    step_size: np.ndarray
    jumped: np.ndarray
    log_ratio: np.ndarray
    offered: np.ndarray


def walk(
    target: Target,
    atlas: Atlas,
    rng: np.random.Generator,
    points: np.ndarray,
    iterations: int,
    jumps: int,
    depth: int,
    beta: float = 1.0,
) -> Walk:
    """Move every walker; each iteration offers it `jumps` independent proposals."""
    space, charts = target.space, nuts.padded(atlas)
    on_device = jax.device_put(charts)
    count, dimension = points.shape
    scale = atlas.log_scale

    def ratio_to_atlas(points: np.ndarray, value: np.ndarray) -> np.ndarray:
        return value - log_sum(scale + atlas.log_kernels(space, points))

    everyone = np.arange(count)
    offers, valid = atlas.draw(space, rng, iterations * count * jumps)
    offered = np.where(valid, ratio_to_atlas(offers, target.log_density(offers, beta)), -np.inf)
    offers, offered = (
        offers.reshape(iterations, count, jumps, dimension),
        offered.reshape(iterations, count, jumps),
    )

    value, slope = target.gradient(points, beta)
    log_ratio = ratio_to_atlas(points, value)
    history = []
    for iteration in range(iterations):
        # Iterated importance resampling: the present point competes with the proposals.
        ratios = np.column_stack([log_ratio, offered[iteration]])
        choice = np.argmax(ratios + rng.gumbel(size=ratios.shape), axis=1)
        if (jumped := choice > 0).any():
            points, value, slope = points.copy(), value.copy(), slope.copy()
            points[jumped] = offers[iteration, everyone[jumped], choice[jumped] - 1]
            value[jumped], slope[jumped] = target.gradient(points[jumped], beta)

        chart = nuts.pick_charts(charts, space, rng, points)
        step_size = atlas.pace[chart] * rng.uniform(0.5, 1.3, count)
        moved = nuts.transition(
            target, on_device, beta, depth, rng, points, value, slope, chart, step_size
        )
        points = moved.points
        value, slope = target.gradient(points, beta)
        log_ratio = ratio_to_atlas(points, value)
        history.append((points, value, slope, *moved[1:], chart, step_size, jumped, log_ratio))
    return Walk._make([*map(np.stack, zip(*history, strict=True)), offered])


def retuned(atlas: Atlas, steps: Walk) -> Atlas:
    """Shorten the step in charts that reject too much or diverge, and lengthen it in the rest."""
    excess = (steps.acceptance - TARGET_ACCEPTANCE - 8 * steps.diverging).ravel()
    chart, count = steps.chart.ravel(), len(atlas.weight)
    mean = (np.bincount(chart, excess, count) + 3 * excess.mean()) / (
        np.bincount(chart, None, count) + 3
    )
    return atlas._replace(
        pace=np.minimum(
            atlas.pace * np.exp(np.clip(2 * mean + 10 * np.maximum(mean - 0.07, 0), -0.7, 0.7)), 1.5
        )
    )
