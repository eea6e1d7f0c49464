"""The viewing angles of `against_the_sky.py`, fitted again with the population as their prior.

That prior is learnt from the survey that comes with pulsarfit, without the scored pulsars.
"""

import json
from typing import Any

from against_the_sky import HEADER, KNOWN, baselines, scored, summarised
from fits import FOLDER, Job, draws, print_table, run_all

import pulsarfit
from pulsarfit.files import write_json


def learnt_priors(names: list[str]) -> dict[str, Any]:
    if not (kept := FOLDER / "learnt_priors.json").exists():
        population = pulsarfit.population(exclude=names)
        write_json(kept, {name: population.priors(pulsarfit.load(name)) for name in names})
    return json.loads(kept.read_text())


def main() -> None:
    jobs = [
        Job(f"{name}-sheet-learnt", name, {"model": "sheet", "priors": priors})
        for name, priors in learnt_priors(KNOWN["psrj"].tolist()).items()
    ]
    summaries = run_all(jobs)
    scores, error = scored(dict(enumerate(draws(job, "viewing_angle_deg") for job in jobs)))
    row = summarised(scores, error, list(baselines()["The formula"][0]))
    print_table(["", *HEADER], [["`sheet`, with the learnt prior", *row]])
    for job, summary, (low, median, high, _) in zip(jobs, summaries, scores.values(), strict=True):
        remark = ", not converged" * (not summary["converged"])
        print(f"{job.source}: {median:.0f} ({low:.0f} to {high:.0f}){remark}")


if __name__ == "__main__":
    main()
