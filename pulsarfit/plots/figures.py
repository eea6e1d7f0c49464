"""The figures of a fit, in the order of the report."""

from collections.abc import Callable
from typing import NamedTuple

from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.plots import data_figures, model_figures, posterior_figures, resolved_figures
from pulsarfit.plots.shown import Shown
from pulsarfit.plots.style import ShownFigure


class Entry(NamedTuple):
    draw: Callable[[Shown], ShownFigure]
    title: str
    caption: str
    wide: bool = False


_FIGURES = {
    "lightcurves": Entry(
        data_figures.lightcurves,
        "Light curves",
        "The physical model plus background, without the discrepancy term. "
        "Residuals are from the best fit.",
        True,
    ),
    "sed": Entry(
        data_figures.spectrum,
        "Spectrum",
        "Averaged over phase, with the model integrated over each band. "
        "Errors include the systematic floor.",
    ),
    "phase_resolved": Entry(
        resolved_figures.spectra,
        "Spectra by phase",
        "Points: each band's flux, shared out by its counts less background. Lines: the best fit.",
    ),
    "peaks": Entry(
        resolved_figures.peaks,
        "The peaks against energy",
        "Counts less background within each peak's window, and their spread. Lines: the best fit.",
    ),
    "angles": Entry(
        posterior_figures.angles,
        "Inclination and viewing angle",
        "Posterior draws by mode. The mirror image, with both angles taken from 180°, "
        "fits as well.",
    ),
    "sky": Entry(
        model_figures.sky,
        "Sky map",
        "What every observer would see of the best fit, on a square-root scale.",
    ),
    "region": Entry(
        model_figures.region,
        "Emitting region",
        "The best fit's region in the co-rotating frame; darker points emit more gamma rays.",
    ),
    "trajectory": Entry(
        model_figures.trajectory,
        "Trajectory",
        "A particle injected at the inner point, in the best fit. Few outlast several x0.",
    ),
    "corner": Entry(
        posterior_figures.corner,
        "Pairs of parameters",
        "Draws from all modes, in their weights.",
        True,
    ),
    "traces": Entry(
        posterior_figures.traces,
        "Chains",
        "Chains that have mixed cover the same ground, and hop between any modes.",
        True,
    ),
}


def available(fit: Shown) -> dict[str, Entry]:
    sampled = not fit.summary["quick"]
    resolved = fit.resolved
    possible = {
        "phase_resolved": resolved is not None and 0 < resolved["nufnu"].max() < float("inf"),
        "peaks": resolved is not None
        and {"P1", "P2"} <= set(resolved["window"].values)
        and resolved.sizes["band"] > 1,
        "lightcurves": bool(fit.observation.data_sets),
        "sed": fit.observation.sed is not None,
        "angles": sampled and all(x in fit.posterior and x in fit.key for x in ANGLE_NAMES),
        "sky": "sky" in fit.groups["views"],
        "region": "position" in fit.groups["views"],
        "trajectory": "gamma" in fit.groups["views"],
        "corner": sampled,
        "traces": sampled,
    }
    return {name: entry for name, entry in _FIGURES.items() if possible.get(name, True)}
