"""How often does a search miss the heaviest maximum without its hints, or its other families?

A search misses if its heaviest maximum is lighter by `MARGIN` than the pulsar's heaviest in any.
"""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
from devices import plain_hints
from fits import KeptRows, print_table

import pulsarfit
from pulsarfit import fitting
from pulsarfit.data.names import catalogue_names
from pulsarfit.posterior.problem import build_problem
from pulsarfit.sampler.checkpoint import Stages
from pulsarfit.sampler.search.families import log_mass

MARGIN = 2.0
SEARCHES = {"whole": "Nothing", "no_families": "The other families", "no_hints": "The hints"}


def heaviest(name: str, model: str, seed: int) -> dict[str, Any]:
    given = pulsarfit.load(name), pulsarfit.Config(model)
    whole = fitting.sampler_for(*given, build_problem(*given), Stages(seed))
    plain = replace(whole, hints=plain_hints(whole.hints))
    effort = 4 * whole.settings.effort
    maxima = {
        "whole": whole._families(0, 0, effort),
        "no_families": whole._search(0, 0, effort),
        "no_hints": plain._families(0, 0, effort),
    }
    return {key: round(log_mass(whole.target, one, 1.0).max(), 1) for key, one in maxima.items()}


def misses(name: str, model: str, seeds: int) -> np.ndarray:
    kept, cases = KeptRows(f"search_devices_{model}"), [f"{name}: {k}" for k in range(seeds)]
    for seed, case in enumerate(cases):
        if case not in kept:
            kept.keep({"case": case, **heaviest(name, model, seed)})
    masses = np.array([[kept[case][key] for key in SEARCHES] for case in cases])
    return (masses < masses.max() - MARGIN).sum(axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pulsars", nargs="*")
    parser.add_argument("--count", type=int, default=16, help="of random pulsars, if none is named")
    parser.add_argument("--model", default="sheet")
    parser.add_argument("--seeds", type=int, default=1)
    names, count, model, seeds = vars(parser.parse_args()).values()
    names = names or np.random.default_rng(2).permutation(catalogue_names())[:count].tolist()
    missed = sum(misses(name, model, seeds) for name in names)
    rows = list(zip(SEARCHES.values(), missed, strict=True))
    print_table(["Taken out", f"Misses in {len(names) * seeds}"], rows)


if __name__ == "__main__":
    main()
