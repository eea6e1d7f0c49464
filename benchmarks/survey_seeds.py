"""Does another seed give the rows of the sheet survey? Four pulsars, drawn at random from 3PC."""

from typing import Any

import numpy as np
from fits import Job, KeptRows, draws, finished, print_table, summary_of

from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.data.names import catalogue_names
from pulsarfit.results.stored_survey import catalogue_survey, read_survey
from pulsarfit.results.survey_table import KEPT, Row
from pulsarfit.sampler.diagnostics import largest_gap

PULSARS = np.random.default_rng(1).choice(catalogue_names(), 4, replace=False).tolist()


def compared(job: Job, row: Row) -> dict[str, Any]:
    summary = summary_of(job)
    gaps = [largest_gap(draws(job, name), row[KEPT]["draws"][name]) for name in ANGLE_NAMES]
    return {
        "pulsar": job.source,
        "both_converged": summary["converged"] and row["status"] == "converged",
        "gap": round(max(gaps), 3),
        "log_evidence_change": round(summary["log_evidence"] - row["log_evidence"], 2),
    }


def main() -> None:
    survey = {row["name"]: row for row in read_survey(catalogue_survey()).rows}
    kept, settings = KeptRows("survey_seeds"), {"model": "sheet", "seed": 1, "budget": 4}
    jobs = [Job(f"{name}-reseeded", name, settings) for name in PULSARS if name not in kept]
    for job in finished(jobs):
        kept.keep(compared(job, survey[job.source]))
    print_table(list(kept[PULSARS[0]]), [list(kept[name].values()) for name in PULSARS])


if __name__ == "__main__":
    main()
