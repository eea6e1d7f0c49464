"""What does each device of the search and the sampler buy? They are taken out in turn.

Each row is a search, a trial and one run of fixed length, on one core. A lower ln Z shows mass
that was missed. The rows with nothing taken out show how far chance alone moves the figures.
"""

import argparse
import os
import time
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np
from fits import KeptRows, print_table
from threadpoolctl import threadpool_limits

import pulsarfit
from pulsarfit import fitting
from pulsarfit.posterior.hints import hints_for
from pulsarfit.posterior.problem import build_problem
from pulsarfit.sampler import chains, pmc, run
from pulsarfit.sampler.checkpoint import Stages
from pulsarfit.sampler.evidence import log_evidence
from pulsarfit.sampler.hints import Hints
from pulsarfit.sampler.proposal import component, em
from pulsarfit.sampler.proposal.shear import fitted_shear
from pulsarfit.sampler.search.families import ranked

DRAWS = 300
_advanced = chains.Chains._advanced


def plain_hints(own: Hints) -> Hints:
    return Hints(key=own.key, mode_axes=own.mode_axes, symmetries=own.symmetries)


def no_relatives(target: Any, hints: Hints, rng: Any, found: Any, effort: Any, beta: Any) -> Any:
    return ranked(target, hints, found, beta)


def no_shear(*given: Any) -> Any:
    shear, tangents = fitted_shear(*given)
    flat = shear._replace(linear=0 * shear.linear, quadratic=0 * shear.quadratic)
    return flat, 0 * tangents + np.eye(tangents.shape[1])


def no_roulette(self: chains.Chains, mixture: Any, *rest: Any) -> Any:
    return _advanced(self, mixture._replace(log_threshold=mixture.log_threshold - np.inf), *rest)


DEVICES = {
    "The model's hints to the search": patch.object(
        fitting, "hints_for", lambda *given: plain_hints(hints_for(*given))
    ),
    "The search for other families": patch.object(run, "with_relatives", no_relatives),
    "The pilots' points": patch.object(pmc, "balanced", lambda _, __, proposed, *___: proposed),
    "Splitting components": patch.object(em, "_split", lambda _, __, ___, groups, ____: groups),
    "Refining the joined mixtures": patch.object(chains.Chains, "_refined", lambda _, one: [one]),
    "Refitting to the trial": patch.object(chains.Chains, "_adapted", lambda _, one, *__: one),
    "The shear": patch.object(component, "fitted_shear", no_shear),
    "All jumps but one": patch.object(chains, "jumps_for", lambda _: 1),
    "Russian roulette": patch.object(chains.Chains, "_advanced", no_roulette),
}
# One device can stand in for another, so some are taken out together as well.
TRIALS = {label: [without] for label, without in DEVICES.items()} | {
    "The hints and the other families": list(DEVICES.values())[:2],
    "Splitting, refining, refitting and the shear": list(DEVICES.values())[3:7],
}


def measured(name: str, model: str, seed: int) -> dict[str, float]:
    given = pulsarfit.load(name), pulsarfit.Config(model)
    sampler = fitting.sampler_for(*given, build_problem(*given), Stages(seed))
    sampler.compile(sampling=True)
    start = time.process_time()
    features, _, approximations, _ = sampler.mapped()
    runner = chains.Chains(features, sampler.hints, sampler.settings, sampler.stages, sampler.bars)
    mapped, points = runner.prepared(approximations)
    trial = runner.block(0, mapped, points, DRAWS // 2).nuts
    mapped, ready = runner._adapted(mapped, trial, 0), time.process_time()
    trace = runner.block(1, mapped, trial.points[-1], DRAWS)
    seconds, sizes = time.process_time() - ready, [x.ess for x in runner._judged(trace)[0].values()]
    return {
        "log_evidence": log_evidence(trace.log_ratio, trace.proposed)[0],
        "preparation": ready - start,
        "rate": np.quantile(sizes, 0.25) / seconds,
    }


def row(label: str, names: list[str], model: str, seed: int = 0) -> list[str]:
    cells, kept = [label], KeptRows(f"devices_{model}")
    for name in names:
        if (case := f"{name}: {label}") not in kept:
            figures = measured(name, model, seed)
            kept.keep({"case": case, **{key: round(x, 2) for key, x in figures.items()}})
        cells.append("{log_evidence:.1f}, {preparation:.0f} s, {rate:.0f}".format(**kept[case]))
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pulsars", nargs="*", default=["J1921+0137", "J0030+0451", "J1833-1034"])
    parser.add_argument("--model", default="sheet")
    names, model = vars(parser.parse_args()).values()
    os.environ |= {"PULSARFIT_THREADS": "1"}
    threadpool_limits(1)
    rows = [row(f"Nothing, seed {seed}", names, model, seed) for seed in (0, 1)]
    for label, patches in TRIALS.items():
        with ExitStack() as stack:
            for without in patches:
                stack.enter_context(without)
            rows.append(row(label, names, model))
    print_table(["Taken out", *names], rows)
    print("ln Z; the time before the run; ESS a second, as the parameters' lower quartile.")


if __name__ == "__main__":
    main()
