"""Do two seeds give the same posterior? Default fits of the named pulsars, or of eight."""

import sys

from fits import default_fit, draws, print_table, run_all

from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.sampler.diagnostics import largest_gap

PULSARS = [
    "vela",
    "geminga",
    "crab",
    "J2021+3651",
    "J1833-1034",
    "J1846+0919",
    "J0437-4715",
    "J1614-2230",
]
QUALITY = ("explained", "sed_chi2")


def main() -> None:
    pulsars = sys.argv[1:] or PULSARS
    all_jobs = [default_fit(name, seed) for name in pulsars for seed in (0, 1)]
    summaries, rows = run_all(all_jobs), []
    for index, name in enumerate(pulsars):
        jobs, pair = all_jobs[2 * index : 2 * index + 2], summaries[2 * index : 2 * index + 2]
        gaps = [largest_gap(*(draws(job, angle) for job in jobs)) for angle in ANGLE_NAMES]
        difference = abs(pair[0]["log_evidence"] - pair[1]["log_evidence"])
        agree = max(gaps) < 0.2 and difference < 2
        converged = ", ".join("yes" if one["converged"] else "no" for one in pair)
        best = [", ".join(f"{one['best_fit'][key]:.3g}" for one in pair) for key in QUALITY]
        rows.append(
            [
                name,
                *(f"{x:.2f}" for x in (*gaps, difference)),
                "yes" if agree else "no",
                converged,
                *best,
            ]
        )
    print_table(
        [
            "Pulsar",
            "Gap, inclination",
            "Gap, viewing angle",
            "Δ ln Z",
            "Seeds agree",
            "Converged",
            "`explained`",
            "SED χ²",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
