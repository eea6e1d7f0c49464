"""Our viewing angles, with no outside priors, beside those from X-ray tori and from orbits."""

import sys

import numpy as np
from fits import default_fit, draws, print_table, run_all

INDEPENDENT = {
    "vela": "63.6, torus",
    "crab": "61 to 63, torus",
    "J2021+3651": "86 ± 1, torus",
    "J0437-4715": "42.8, orbit",
    "J1614-2230": "89.2, orbit",
    "J0740+6620": "87.6, orbit",
    "J1713+0747": "72.0, orbit",
}


def main() -> None:
    jobs, rows = [default_fit(name) for name in sys.argv[1:] or INDEPENDENT], []
    for job, summary in zip(jobs, run_all(jobs), strict=True):
        # Neither a torus nor an orbit tells ζ from 180° − ζ.
        low, median, high = np.percentile(
            90 - np.abs(90 - draws(job, "viewing_angle_deg")), [5, 50, 95]
        )
        converged = "yes" if summary["converged"] else "no"
        rows.append(
            [
                job.source,
                f"{median:.1f} ({low:.1f} to {high:.1f})",
                converged,
                INDEPENDENT[job.source],
            ]
        )
    print_table(["Pulsar", "Ours, folded (90%), deg", "Converged", "Independent, deg"], rows)


if __name__ == "__main__":
    main()
