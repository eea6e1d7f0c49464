"""Viewing angles, with no outside priors, scored against those from X-ray tori and from orbits.

Each method's draws are widened by an error that is estimated from the other pulsars: its posterior
mean under a flat prior from 0° to 30°. `extended` is also scored as it quotes itself, with none.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import fits
from astropy.table import Table
from fits import default_fit, draws, print_table, run_all
from scipy.special import logsumexp
from scipy.stats import norm

from pulsarfit.data import archive
from pulsarfit.posterior.impact import folded
from pulsarfit.results.geometry import widened

KNOWN = Table.read(Path(__file__).parent.parent / "data" / "independent_angles.csv")
ERRORS = np.arange(0.5, 30, 0.5)
# The kernel that makes a density of draws that are not widened.
SMOOTHING = 1.0
HEADER = ["Median miss: tori, orbits", "Mean miss, where the formula applies", "Inside"]
HEADER += ["Half-width: tori, orbits", "Log score", "Error added"]


class Scored(NamedTuple):
    low: float
    median: float
    high: float
    log_score: float


def log_density(sample: np.ndarray, row: int, error: float) -> float:
    """Of the folded angle at the independent value, over the isotropic prior's."""
    angle, width = KNOWN["viewing_angle_deg"][row], np.hypot(error, KNOWN["error_deg"][row])
    images = np.array([angle, -angle, 180 - angle])[:, None]
    density = logsumexp(norm.logpdf(images, folded(sample), width)) - np.log(len(sample))
    return density - np.log(np.radians(1) * np.sin(np.radians(angle)))


def scored(samples: dict[int, np.ndarray], widen: bool = True) -> tuple[dict[int, Scored], float]:
    """By row of `KNOWN`; and the error that all the rows give."""
    logs = {row: np.array([log_density(x, row, e) for e in ERRORS]) for row, x in samples.items()}

    def estimate(log_likelihood: np.ndarray) -> float:
        return np.average(ERRORS, weights=np.exp(log_likelihood - log_likelihood.max()))

    total, scores = sum(logs.values()), {}
    for row, sample in samples.items():
        error = estimate(total - logs[row]) if widen else 0
        limits = np.percentile(folded(widened(sample, error)), [5, 50, 95])
        scores[row] = Scored(*limits, log_density(sample, row, max(error, SMOOTHING)))
    return scores, estimate(total) if widen else 0


def baselines() -> dict[str, tuple[dict[int, Scored], float]]:
    table, angles = (
        fits.getdata(archive.locate(archive.CATALOGUE), "PULSARS_BIGFILE"),
        KNOWN["viewing_angle_deg"],
    )
    separation = dict(zip(table["PSRJ"], table["PKSEP"], strict=True))
    formula = {  # cos πΔ = cot² ζ
        row: np.degrees([np.arctan2(1, abs(np.cos(np.pi * separation[name])) ** 0.5)])
        for row, name in enumerate(KNOWN["psrj"])
        if separation[name] > 0
    }
    rows = range(len(KNOWN))
    isotropic = Scored(*np.degrees(np.arccos([0.95, 0.5, 0.05])), 0)
    return {
        "The isotropic prior": (dict.fromkeys(rows, isotropic), 0),
        "The best constant": scored(
            {k: np.median(np.delete(angles, k), keepdims=True) for k in rows}
        ),
        "The formula": scored(formula),
    }


def summarised(scores: dict[int, Scored], error: float, common: list[int]) -> list[str]:
    rows, (low, median, high, log_score) = list(scores), np.array(list(scores.values())).T
    truth, torus = KNOWN["viewing_angle_deg"][rows], KNOWN["method"][rows] == "torus"
    miss, half = np.abs(median - truth), (high - low) / 2
    return [
        f"{np.median(miss[torus]):.1f}, {np.median(miss[~torus]):.1f}",
        f"{miss[np.isin(rows, common)].mean():.1f}",
        f"{((low <= truth) & (truth <= high)).sum()} of {len(rows)}",
        f"{np.median(half[torus]):.0f}, {np.median(half[~torus]):.0f}",
        f"{log_score.mean():.2f}",
        f"{error:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effort", type=float, default=1.0, help="for new fits of `extended`")
    parser.add_argument("--budget", type=int, default=2, help="likewise")
    parser.add_argument("--draws", type=int, default=500, help="likewise")
    jobs = {
        m: [default_fit(str(name), model=m) for name in KNOWN["psrj"]]
        for m in ("sheet", "extended")
    }
    for job in jobs["extended"]:
        job.settings.update(vars(parser.parse_args()))
    summaries = run_all([*jobs["sheet"], *jobs["extended"]])
    samples = {m: dict(enumerate(draws(job, "viewing_angle_deg") for job in jobs[m])) for m in jobs}
    methods = {
        "`sheet`": scored(samples["sheet"]),
        "`extended`": scored(samples["extended"], widen=False),
        "`extended`, widened": scored(samples["extended"]),
        **baselines(),
    }
    common = list(methods["The formula"][0])
    print_table(["", *HEADER], [[name, *summarised(*one, common)] for name, one in methods.items()])

    rows = []
    for k, known in enumerate(KNOWN):
        rows.append([known["psrj"], f"{known['viewing_angle_deg']:g}, {known['method']}"])
        for name, summary in zip(methods, summaries[k :: len(KNOWN)], strict=False):
            low, median, high, _ = methods[name][0][k]
            rows[-1].append(
                f"{median:.0f} ({low:.0f} to {high:.0f})" + "*" * (not summary["converged"])
            )
        rows[-1].append(f"{methods['The formula'][0][k].median:.0f}" if k in common else "")
    print()
    print_table(["Pulsar", "Independent", "`sheet`", "`extended`", "The formula"], rows)
    print("* Not converged.")


if __name__ == "__main__":
    main()
