"""What radio profiles add: on the independent angles, and for all young pulsars that have one."""

from collections.abc import Callable
from typing import Any

import numpy as np

import pulsarfit
from benchmarks.angles import score
from benchmarks.fits import KNOWN, Job, default_fit, print_table, run_all
from pulsarfit.constants import ANGLE_NAMES, folded
from pulsarfit.terms.polarisation.epn import epn_profiles
from pulsarfit.terms.polarisation.origin import POLAR_CHANCE, why_not_polar
from pulsarfit.terms.polarisation.plane import plane_of

Summary = dict[str, Any]


def joint_fit(name: str) -> Job:
    return Job(f"{name}-polarisation", pulsarfit.load(name, polarisation="epn"), {})


def written(interval: dict[str, float], form: str = ".0f") -> str:
    return "{:{form}} ({:{form}} to {:{form}})".format(
        *(interval[x] for x in ("median", "lo", "hi")), form=form
    )


def weights(job: Job, **radio: Any) -> np.ndarray:
    """What takes the draws of a fit of gamma rays to those with this radio profile, if any."""
    angles = [folded(job.draws(name)) for name in ANGLE_NAMES]
    try:
        observation = pulsarfit.load(job.source, **radio)
    except pulsarfit.PulsarfitError:
        return np.ones(len(angles[0]))
    if not observation.data or why_not_polar(observation):
        return np.ones(len(angles[0]))
    plane = plane_of(observation.data["polarisation"][0], observation.period)
    return plane.shares(*angles, np.float64(POLAR_CHANCE)).sum(axis=1)


def independent_angles() -> None:
    run_all(jobs := [default_fit(str(name)) for name in KNOWN["psrj"]])
    cases = {
        "Gamma rays": {},
        "With 3PC's profile": {"radio_profile": True},
        "With polarisation": {"polarisation": "epn"},
    }
    rows = []
    for row, job in enumerate(jobs):
        angles = job.draws("viewing_angle_deg")
        scores = [score(row, angles, weights(job, **radio)) for radio in cases.values()]
        cells = (f"{x.median:.0f} ({x.low:.0f} to {x.high:.0f}), {x.log_score:.2f}" for x in scores)
        rows.append([job.source, KNOWN["viewing_angle_deg"][row], *cells])
    print_table(["Pulsar", "Independent", *cases], rows)


def half_width(summary: Summary) -> float:
    """Of the wider of the two angles' 90% intervals; infinite with no pulse."""
    quoted = summary["geometry"]
    return max(quoted[x]["hi"] - quoted[x]["lo"] for x in ANGLE_NAMES) / 2 if quoted else np.inf


def young_pulsars() -> None:
    jobs = [job for job in map(joint_fit, epn_profiles()) if not job.source.millisecond]
    fits = dict(zip((job.source.name for job in jobs), run_all(jobs), strict=True))
    tests: dict[str, Callable[[Summary], Any]] = {
        "Converged": lambda x: x["converged"],
        "Polar at over 50%": lambda x: x["polarisation"]["polar"] > 0.5,
        "Both angles within ±10°": lambda x: half_width(x) <= 10,
        "Both within ±5°": lambda x: half_width(x) <= 5,
        "In tension": lambda x: any("tension" in w or "conflicts" in w for w in x["warnings"]),
    }
    rows = [(key, [name for name, x in fits.items() if test(x)]) for key, test in tests.items()]
    print_table([f"Of {len(fits)}", "Number", "Which"], [[k, len(x), " ".join(x)] for k, x in rows])

    def pulses_c(summary: Summary) -> dict[str, float]:
        angle = summary["parameters"]["arctan_c_deg"]
        return {key: np.tan(np.radians(angle[key])) for key in ("median", "lo", "hi")}

    print_table(
        ["With an interpulse", "c from radio alone", "c of the gamma-ray pulse"],
        [
            [name, written(x["polarisation"]["c_alone"], ".2f"), written(pulses_c(x), ".2f")]
            for name, x in fits.items()
            if x["polarisation"]["interpulse"] and not x["polarisation"]["not_polar_because"]
        ],
    )


def main(young: bool = True) -> None:
    independent_angles()
    if young:
        young_pulsars()
