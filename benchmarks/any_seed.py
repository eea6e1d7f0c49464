"""Do fits converge, agree between seeds, and end soon? Whole processes, one at a time.

The pulsars are those named, or twelve drawn from 3PC without those used in development.
"""

import argparse
import json
from typing import Any

import jax
import numpy as np
from against_the_sky import KNOWN
from fit_quality import PULSARS
from fits import FOLDER, Job, KeptRows, default_fit, draws, print_table, run_all
from measure import best_time, run_python
from recipe import recipe_map

import pulsarfit
from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.data.names import catalogue_names, resolve
from pulsarfit.posterior.problem import build_problem
from pulsarfit.sampler.diagnostics import largest_gap

DEVELOPED_ON = {*map(resolve, PULSARS), *KNOWN["psrj"], "J1028-5819", "J0633+0632", "J0218+4232"}
COMPILED: set[str] = set()


def drawn_at_random() -> list[str]:
    names = [name for name in catalogue_names() if name not in DEVELOPED_ON]
    return np.random.default_rng(0).choice(names, 12, replace=False).tolist()


def warm_cache(job: Job) -> None:
    """A tiny fit compiles all that the pulsars of this shape need."""
    problem = build_problem(pulsarfit.load(job.source), pulsarfit.Config(job.settings["model"]))
    if (shape := str(jax.tree.map(np.shape, problem))) not in COMPILED:
        tiny = {"effort": 0.05, "budget": 1, "draws": 20, "progress": False}
        pulsarfit.fit(job.source, model=job.settings["model"], **tiny)
        COMPILED.add(shape)


def timed(job: Job) -> dict[str, float]:
    if not (kept := FOLDER / job.label / "timing.json").exists():
        warm_cache(job)
        options = [x for key, value in job.settings.items() for x in (f"--{key}", value)]
        command = ("-m", "pulsarfit", "fit", job.source, "--out", kept.parent, "--force", *options)
        recipe, run = best_time(recipe_map, 2), run_python(*command)
        kept.write_text(
            json.dumps({"seconds": run.seconds, "maps": run.seconds / recipe, "gb": run.peak_gb})
        )
        print(job.label, kept.read_text(), flush=True)
    return json.loads(kept.read_text())


def compared(name: str, model: str, seeds: int) -> dict[str, Any]:
    jobs = [default_fit(name, seed, model) for seed in range(seeds)]
    costs, summaries = [timed(job) for job in jobs], run_all(jobs)
    first, *others = ([draws(job, angle) for angle in ANGLE_NAMES] for job in jobs)
    gap = max(largest_gap(*pair) for one in others for pair in zip(first, one, strict=True))
    return {
        "pulsar": name,
        "converged": [one["converged"] for one in summaries],
        "gap": round(gap, 3),
        "spread": round(np.ptp([one["log_evidence"] for one in summaries]), 3),
        "maps": [round(one["maps"]) for one in costs],
        "seconds": [round(one["seconds"]) for one in costs],
        "gb": round(max(one["gb"] for one in costs), 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pulsars", nargs="*", default=drawn_at_random())
    parser.add_argument("--model", default="sheet")
    parser.add_argument("--seeds", type=int, default=2)
    names, model, seeds = vars(parser.parse_args()).values()
    kept = KeptRows(f"any_seed_{model}_{seeds}")
    for name in names:
        if name not in kept:
            kept.keep(compared(name, model, seeds))
    rows = [kept[name] for name in names]
    print_table(
        ["Pulsar", "Converged", "Largest gap", "Δ ln Z", "Recipe maps"],
        [
            [
                row["pulsar"],
                ", ".join("yes" if one else "no" for one in row["converged"]),
                f"{row['gap']:.2f}",
                f"{row['spread']:.2f}",
                ", ".join(map(str, row["maps"])),
            ]
            for row in rows
        ],
    )
    converged, maps, seconds, gb = (
        np.ravel([row[key] for row in rows]) for key in ("converged", "maps", "seconds", "gb")
    )
    print(
        f"{converged.sum()} of {len(converged)} converged. Median {np.median(maps):.0f} maps "
        f"({np.median(seconds):.0f} s), most {maps.max()} ({seconds.max()} s); {gb.max():.2f} GB."
    )


if __name__ == "__main__":
    main()
