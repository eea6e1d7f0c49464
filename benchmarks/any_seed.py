"""Do two seeds give the same posterior? Default fits of eight pulsars, from bright to faint."""

from fits import default_fit, draws, print_table, run_all

from pulsarfit.inference.diagnostics import largest_gap
from pulsarfit.parameters import ANGLES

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
JOBS = [default_fit(name, seed) for name in PULSARS for seed in (0, 1)]


def main() -> None:
    summaries, rows = run_all(JOBS), []
    for index, name in enumerate(PULSARS):
        jobs, pair = JOBS[2 * index : 2 * index + 2], summaries[2 * index : 2 * index + 2]
        gaps = [largest_gap(*(draws(job, angle) for job in jobs)) for angle in ANGLES]
        difference = abs(pair[0]["log_evidence"] - pair[1]["log_evidence"])
        agree = max(gaps) < 0.2 and difference < 2
        converged = ", ".join("yes" if one["converged"] else "no" for one in pair)
        rows.append(
            [name, *(f"{x:.2f}" for x in (*gaps, difference)), "yes" if agree else "no", converged]
        )
    print_table(
        ["Pulsar", "Gap, inclination", "Gap, viewing angle", "Δ ln Z", "Seeds agree", "Converged"],
        rows,
    )


if __name__ == "__main__":
    main()
