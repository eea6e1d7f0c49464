"""The viewing angles of `against_the_sky.py`, fitted again with the population as their prior.

That prior is learnt from the survey that comes with pulsarfit, without the scored pulsars.
"""

import json
from typing import Any

import numpy as np
from against_the_sky import HEADER, KNOWN, baselines, scored, summarised
from fits import FOLDER, Job, KeptRows, draws, finished, print_table, summary_of

import pulsarfit
from pulsarfit.files import write_json

PULSARS = KNOWN["psrj"].tolist()
# Evenly spaced quantiles stand for a fit's draws in its kept row.
LEVELS = (np.arange(200) + 0.5) / 200


def learnt_priors() -> dict[str, Any]:
    if not (kept := FOLDER / "learnt_priors.json").exists():
        print(population := pulsarfit.population(exclude=PULSARS), flush=True)
        write_json(kept, {name: population.priors(pulsarfit.load(name)) for name in PULSARS})
    return json.loads(kept.read_text())


def main() -> None:
    kept = KeptRows("learnt_prior")
    jobs = [
        Job(f"{name}-sheet-learnt", name, {"model": "sheet", "priors": learnt_priors()[name]})
        for name in PULSARS
        if name not in kept
    ]
    for job in finished(jobs):
        angles = np.quantile(draws(job, "viewing_angle_deg"), LEVELS).round(2)
        converged = summary_of(job)["converged"]
        kept.keep({"pulsar": job.source, "converged": converged, "viewing_angle_deg": angles})

    scores, error = scored(dict(enumerate(kept[name]["viewing_angle_deg"] for name in PULSARS)))
    row = summarised(scores, error, list(baselines()["The formula"][0]))
    print_table(["", *HEADER], [["`sheet`, with the learnt prior", *row]])
    for name, (low, median, high, _) in zip(PULSARS, scores.values(), strict=True):
        remark = ", not converged" * (not kept[name]["converged"])
        print(f"{name}: {median:.0f} ({low:.0f} to {high:.0f}){remark}")


if __name__ == "__main__":
    main()
