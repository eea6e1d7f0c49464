"""Can default fits be quoted as they stand? Pulsars drawn at random from 3PC."""

from benchmarks.fits import default_fit, print_table, random_pulsars, run_all


def main(count: int = 24) -> None:
    jobs = [default_fit(name) for name in random_pulsars(count)]
    rows = []
    for job, summary in zip(jobs, run_all(jobs), strict=True):
        pressed = [name for name, row in summary["parameters"].items() if row.get("at_bound")]
        rows.append(
            {
                "Pulsar": job.source,
                "Shape": summary["shape"],
                "Converged": summary["converged"],
                "E∥ under B": bool(job.draws("e_parallel_over_b").max() < 1),
                "Resolved": summary["resolution"]["adequate"],
                "Refined": summary["resolution"]["refinements"],
                "At a bound": ", ".join(pressed),
                "Warnings": " ".join(summary["warnings"]),
            }
        )
    counts = [sum(bool(row[key]) for row in rows) for key in list(rows[0])[2:]]
    full = sum(row["Shape"] == "full" for row in rows)
    total = [f"**Of {len(rows)}**", f"{full} full", *counts]
    print_table(list(rows[0]), [*(list(row.values()) for row in rows), total])
