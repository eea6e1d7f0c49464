"""From which strength of pulse does the evidence favour the sheet's full shape over the lean?

Pulsars are drawn at random, evenly in ln H, from those with no independent angle. The evidence is
that of the two searches' importance sampling, which needs no chains.
"""

import json
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from against_the_sky import KNOWN
from fits import FOLDER, print_table

import pulsarfit
from pulsarfit.compute.runtime import core_count
from pulsarfit.data.names import catalogue_names
from pulsarfit.files import write_json
from pulsarfit.fitting import sampler_for
from pulsarfit.posterior.problem import build_problem
from pulsarfit.sampler.checkpoint import Stages
from pulsarfit.terms.pulse.strength import pulse_strength

EDGES = np.geomspace(300, 30_000, 15)


def chosen_pulsars() -> dict[str, float]:
    names = sorted(set(catalogue_names()) - set(KNOWN["psrj"]))
    strengths, rng = {x: pulse_strength(pulsarfit.load(x)) for x in names}, np.random.default_rng(0)
    groups = [
        [name for name in names if low <= strengths[name] < high]
        for low, high in zip(EDGES, EDGES[1:], strict=False)
    ]
    return {name: strengths[name] for name in (str(rng.choice(one)) for one in groups if one)}


def log_evidence(name: str, shape: str) -> float:
    if not (path := FOLDER / f"{name}-{shape}.json").exists():
        os.environ["PULSARFIT_THREADS"] = "1"
        observation, config = pulsarfit.load(name), pulsarfit.Config({"shape": shape}, budget=1)
        sampler = sampler_for(observation, config, build_problem(observation, config), Stages(0))
        write_json(path, sampler.mapped().searches["log_evidence"])
    return max(json.loads(path.read_text()))


def main() -> None:
    pulsars = chosen_pulsars()
    with ProcessPoolExecutor(core_count(), mp_context=get_context("spawn")) as pool:
        pending = [[pool.submit(log_evidence, x, s) for s in ("lean", "full")] for x in pulsars]
        gains = np.array([full.result() - lean.result() for lean, full in pending])
    # What all the pulsars gain together if this one is the faintest to get the full shape.
    totals = np.cumsum(gains[::-1])[::-1]
    rows = zip(pulsars.items(), gains, totals, strict=True)
    print_table(
        ["Pulsar", "H", "ln Z, full less lean", "Sum from here on"],
        [[name, f"{h:.0f}", f"{gain:.1f}", f"{total:.1f}"] for (name, h), gain, total in rows],
    )


if __name__ == "__main__":
    main()
