"""Speed, as ratios to two baselines timed in the same run: the recipe map, and emcee."""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import emcee
import numpy as np
from fits import FOLDER, print_table
from measure import best_time, run_python
from pulsarfit.sampler.proposal.features import features_near
from recipe import recipe_map
from threadpoolctl import threadpool_limits

import pulsarfit
from pulsarfit.compute.progress import no_bars
from pulsarfit.fitting import sampler_for
from pulsarfit.parameters.space import unwrapped
from pulsarfit.posterior.problem import build_problem
from pulsarfit.sampler.chains import Chains
from pulsarfit.sampler.checkpoint import Stages
from pulsarfit.sampler.diagnostics import mixing
from pulsarfit.sampler.mapping import approximate
from pulsarfit.sampler.nuts import compile_for
from pulsarfit.sampler.search.multistart import search
from pulsarfit.sampler.target import Target
from pulsarfit.sky.binner import solid_angles

Rows = list[list[str]]
PULSAR = "J1833-1034"
COMPILE = """
import time, pulsarfit
from pulsarfit.fitting import sampler_for
from pulsarfit.posterior.problem import build_problem
from pulsarfit.sampler.checkpoint import Stages
given = pulsarfit.load("example"), pulsarfit.Config("extended")
sampler = sampler_for(*given, build_problem(*given), Stages(0))
start = time.perf_counter()
sampler.compile(sampling=True)
print(time.perf_counter() - start)
"""


def target_of(name: str) -> Target:
    return Target(build_problem(pulsarfit.load(name), pulsarfit.Config("extended")))


def kernels(recipe: float) -> Rows:
    target = target_of(PULSAR)
    points = target.space.draw(np.random.default_rng(0), 960)
    gradient = best_time(lambda: target.gradient(points)) / len(points)

    def ours(n_lambda: int, around: int) -> np.ndarray:
        sky = pulsarfit.sky_map(
            "OP1", n_p=50, n_lambda=n_lambda, n_chi=around, n_longitude=around, binning="hard"
        )
        return np.asarray(sky.intensity) * solid_angles(50)[:, None]

    exact = ours(600, 600)
    allowed = np.abs(recipe_map() - exact).sum()
    cells = next(n for n in range(40, 400, 8) if np.abs(ours(n, 208) - exact).sum() <= allowed)
    sky = best_time(lambda: ours(cells, 208))
    return [
        [
            "Log-density with gradient",
            f"{gradient * 1e6:.0f} µs",
            f"{recipe / gradient:.0f} times faster",
        ],
        [
            f"OP1 at the recipe's accuracy ({cells} × 208 × 208 rays)",
            f"{sky * 1e3:.0f} ms",
            f"{recipe / sky:.1f} times faster",
        ],
    ]


@patch.dict(os.environ, PULSARFIT_THREADS="1")
def against_emcee(recipe: float) -> Rows:
    """On one core, from Vela's best maximum. Both get the same times to warm up and to sample."""
    given, rng = (pulsarfit.load("vela"), pulsarfit.Config("extended")), np.random.default_rng(0)
    ours = sampler_for(*given, build_problem(*given), Stages(0))
    target, hints, settings = ours.target, ours.hints, ours.settings
    compile_for(target)
    peak = search(target, hints, rng, 0.5).best(1)

    def smallest_ess(chains: np.ndarray) -> float:
        columns = zip(np.moveaxis(chains, -1, 0), target.space.circular, strict=True)
        return min(
            mixing(unwrapped(x.T, 2 * np.pi) if circular else x.T).ess for x, circular in columns
        )

    start = time.perf_counter()
    features = features_near(target, 1.0, peak.points)
    sampler = Chains(features, hints, settings, Stages(0), no_bars)
    prepared = sampler.prepared([approximate(features, rng, peak, 1.0, lambda share: None)])
    warm_up = time.perf_counter() - start
    chains = sampler.block(0, *prepared, settings.draws).nuts.points
    sampling = time.perf_counter() - start - warm_up

    def log_density(points: np.ndarray) -> np.ndarray:
        inside = (np.abs(points - peak.points) * target.space.circular < np.pi).all(axis=1)
        return np.where(inside, target.log_density(points), -np.inf)

    ensemble = emcee.EnsembleSampler(48, peak.points.shape[1], log_density, vectorize=True)
    state, start, kept = (
        peak.points + 1e-3 * rng.standard_normal((48, peak.points.shape[1])),
        time.perf_counter(),
        [],
    )
    while (elapsed := time.perf_counter() - start) < warm_up + sampling:
        state = ensemble.run_mcmc(state, 10, store=False)
        kept += [state.coords.copy()] * (elapsed > warm_up)
    ours, theirs = smallest_ess(chains) / sampling, smallest_ess(np.array(kept)) / sampling
    return [
        [
            "Smallest ESS a second",
            f"{ours:.1f}, emcee {theirs:.1f}",
            f"{ours / theirs:.1f} times emcee's",
        ]
    ]


def quick_fit(model: str, cache: str, recipe: float) -> Rows:
    """A whole process, once another pulsar has warmed the cache."""
    options = ("--quick", "--model", model, "--force", "--out", Path(cache) / "fit")
    quick = ("-m", "pulsarfit", "fit", *options)
    run_python(*quick, "example", "--effort", 0.05, PULSARFIT_CACHE=cache)
    before = set(Path(cache, "compiled").glob("*-cache"))
    seconds = run_python(*quick, PULSAR, PULSARFIT_CACHE=cache).seconds
    added = set(Path(cache, "compiled").glob("*-cache")) - before
    return [
        [
            f"`fit {PULSAR} --quick --model {model}`",
            f"{seconds:.1f} s, {len(added)} compilations",
            f"{seconds / recipe:.0f} recipe maps",
        ]
    ]


def start_up(recipe: float) -> Rows:
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        cold = run_python("-c", COMPILE, PULSARFIT_CACHE=cache)
        rows.append(["Cold compilation", f"{float(cold.output):.0f} s", f"{cold.peak_gb:.2f} GB"])
        for model in ("sheet", "extended"):
            rows += quick_fit(model, cache, recipe)
    return rows


def fits(recipe: float) -> Rows:
    return timed_fits(recipe, ["example", PULSAR])


def bright_fits(recipe: float) -> Rows:
    return timed_fits(recipe, ["vela", "geminga"])


def timed_fits(recipe: float, names: list[str]) -> Rows:
    """The first is with nothing compiled yet."""
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name, state in zip(names, ["cold", "warm"], strict=True):
            out = FOLDER / f"{name}-extended-seed0"
            run = run_python(
                "-m",
                "pulsarfit",
                "fit",
                name,
                "--model",
                "extended",
                "--out",
                out,
                "--force",
                PULSARFIT_CACHE=cache,
            )
            verdict = (
                "converged"
                if json.loads((out / "summary.json").read_text())["converged"]
                else "not converged"
            )
            rows.append(
                [
                    f"`fit {name}`, {state} cache",
                    f"{run.seconds:.0f} s, {run.peak_gb:.2f} GB",
                    f"{run.seconds / recipe:.0f} recipe maps, {verdict}",
                ]
            )
    return rows


def main() -> None:
    parts = {part.__name__: part for part in (fits, bright_fits, start_up, kernels, against_emcee)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    chosen = parser.parse_args().parts
    recipe = best_time(recipe_map)
    with threadpool_limits(1):
        rows = [row for name in chosen for row in parts[name](recipe)]
    print_table(
        [f"Python {sys.version.split()[0]}", "Measured", "Ratio"],
        [["Recipe map", f"{recipe:.2f} s", "1"], *rows],
    )


if __name__ == "__main__":
    main()
