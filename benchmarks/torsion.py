"""Do the data want torsion? The Bayes factor of the default model over the same with τ = 0."""

import sys

import numpy as np
from fits import Job, default_fit, print_table, run_all

PULSARS = ["vela", "geminga", "crab", "J2021+3651"]


def main() -> None:
    pulsars, jobs = sys.argv[1:] or PULSARS, []
    for name in pulsars:
        jobs += [default_fit(name), Job(f"{name}-no-torsion", name, {"priors": {"torsion": 0}})]
    summaries, rows = run_all(jobs), []
    for name, free, flat in zip(pulsars, summaries[::2], summaries[1::2], strict=True):
        factor = free["log_evidence"] - flat["log_evidence"]
        error = np.hypot(free["log_evidence_error"], flat["log_evidence_error"])
        converged = ", ".join("yes" if one["converged"] else "no" for one in (free, flat))
        rows.append([name, f"{factor:.2f} ± {error:.2f}", converged])
    print_table(["Pulsar", "ln B, torsion over none", "Converged (with, without)"], rows)


if __name__ == "__main__":
    main()
