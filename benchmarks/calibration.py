"""Do 90% intervals hold the truth 90% of the time? Simulated pulsars, drawn from the prior.

A draw is kept if its beam is seen, with the probability that the likelihood gives that, and if it
has a clear pulse and a detection above 1 GeV. That looks at the data alone, which leaves a Bayesian
interval's coverage unchanged.
"""

import argparse

import numpy as np
from fits import Job, print_table, run_all

import pulsarfit
from pulsarfit.likelihood.detection import beaming, beaming_penalty
from pulsarfit.posterior.problem import build_problem
from pulsarfit.sampler.target import Target

CHECKED = ("inclination_deg", "viewing_angle_deg", "log10_e_parallel", "log10_x0")
TIMING = [(0.1, 1e-14), (0.003, 1e-20)]
PHOTONS = 600


def would_be_catalogued(observation: pulsarfit.Observation) -> bool:
    counts = sum(band.counts for band in observation.lightcurves)
    variance = np.mean(sum(band.errors**2 for band in observation.lightcurves))
    excess = ((counts - np.mean(counts)) ** 2 / variance).sum() - len(counts)
    return excess > 5 * np.sqrt(2 * len(counts)) and not observation.sed.is_limit[3:].all()


def jobs(count: int, **settings: float) -> list[Job]:
    blanks = [pulsarfit.simulate(period=period, pdot=pdot) for period, pdot in TIMING]
    targets = [Target(build_problem(blank, pulsarfit.Config())) for blank in blanks]
    rng, kept = np.random.default_rng(0), []
    while len(kept) < count:
        (period, pdot), target = TIMING[len(kept) % 2], targets[len(kept) % 2]
        space = target.space
        point = space.draw(rng, 1)
        values = space.values(point[0], np)
        factor = beaming(target.evaluate(point).seen[-1])[0]
        if -rng.exponential() > beaming_penalty(factor, values["beaming_limit"], np):
            continue
        truth = {name: float(values[name]) for name in space.names}
        try:
            seed = int(rng.integers(2**31))
            observation = pulsarfit.simulate(
                truth, period=period, pdot=pdot, photons=PHOTONS, seed=seed
            )
        except pulsarfit.PulsarfitError:
            continue  # No gamma rays at all.
        if would_be_catalogued(observation):
            label = "-".join(
                ["simulated", str(len(kept)), *(f"{key}{value}" for key, value in settings.items())]
            )
            kept.append(Job(label, observation, settings))
    return kept


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=30)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--budget", type=int, default=2)
    parser.add_argument("--draws", type=int, default=500)
    all_jobs = jobs(**vars(parser.parse_args()))
    summaries, rows = run_all(all_jobs), []
    for name in CHECKED:
        held = sum(
            summary["parameters"][name]["lo"]
            <= job.source.truth[name]
            <= summary["parameters"][name]["hi"]
            for job, summary in zip(all_jobs, summaries, strict=True)
        )
        rows.append([f"`{name}`", f"{held} of {len(all_jobs)}", f"{held / len(all_jobs):.0%}"])
    print_table(["Parameter", "Truth inside the 90% interval", "Share"], rows)
    print(
        f"{sum(summary['converged'] for summary in summaries)} of these simulated fits converged."
    )


if __name__ == "__main__":
    main()
