"""Can default fits be quoted as they stand? Pulsars drawn at random from 3PC."""

import argparse

import numpy as np
from fits import default_fit, draws, print_table, run_all

from pulsarfit.data.names import catalogue_names


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=24)
    names = np.random.default_rng(0).permutation(catalogue_names())[: parser.parse_args().count]
    jobs = [default_fit(str(name)) for name in names]
    rows = []
    for job, summary in zip(jobs, run_all(jobs), strict=True):
        pressed = [name for name, row in summary["parameters"].items() if row.get("at_bound")]
        rows.append(
            {
                "Pulsar": job.source,
                "Shape": summary["shape"],
                "Converged": summary["converged"],
                "E∥ under B": bool(draws(job, "e_parallel_over_b").max() < 1),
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


if __name__ == "__main__":
    main()
