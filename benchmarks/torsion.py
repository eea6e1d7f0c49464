"""Do the data want torsion? The Bayes factor of the default model over the same with τ = 0."""

import sys

import numpy as np
from fits import Job, default_fit, draws, print_table, run_all

PULSARS = ["vela", "geminga", "crab", "J2021+3651"]


def main() -> None:
    pulsars, jobs = sys.argv[1:] or PULSARS, []
    for name in pulsars:
        jobs += [default_fit(name), Job(f"{name}-no-torsion", name, {"priors": {"torsion": 0}})]
    summaries, rows = run_all(jobs), []
    for index, name in enumerate(pulsars):
        pair, (free, flat) = jobs[2 * index : 2 * index + 2], summaries[2 * index : 2 * index + 2]
        factor = free["log_evidence"] - flat["log_evidence"]
        error = np.hypot(free["log_evidence_error"], flat["log_evidence_error"])
        converged = ", ".join("yes" if one["converged"] else "no" for one in (free, flat))
        torsion = "{:.2f} to {:.2f}".format(*np.percentile(draws(pair[0], "torsion"), [5, 95]))
        views = ", ".join(f"{np.median(draws(job, 'viewing_angle_deg')):.0f}" for job in pair)
        rows.append([name, f"{factor:.2f} ± {error:.2f}", torsion, views, converged])
    print_table(
        ["Pulsar", "ln B", "τ (90%)", "Viewing angle: with, without", "Converged: with, without"],
        rows,
    )


if __name__ == "__main__":
    main()
