"""How often does a search miss the heaviest maximum without its hints, or its other families?

A search misses if its heaviest maximum is lighter by `MARGIN` than the heaviest that any finds.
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


def heaviest(name: str, model: str) -> dict[str, Any]:
    given = pulsarfit.load(name), pulsarfit.Config(model)
    whole = fitting.sampler_for(*given, build_problem(*given), Stages(0))
    plain = replace(whole, hints=plain_hints(whole.hints), stages=Stages(0))
    effort = 4 * whole.settings.effort
    maxima = {
        "whole": whole._families(0, 0, effort),
        "no_families": whole._search(0, 0, effort),
        "no_hints": plain._families(0, 0, effort),
    }
    return {key: round(log_mass(whole.target, one, 1.0).max(), 1) for key, one in maxima.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=16)
    parser.add_argument("--model", default="sheet")
    count, model = vars(parser.parse_args()).values()
    names = np.random.default_rng(2).permutation(catalogue_names())[:count].tolist()
    kept = KeptRows(f"search_devices_{model}")
    for name in names:
        if name not in kept:
            kept.keep({"pulsar": name, **heaviest(name, model)})
    masses = np.array([[kept[name][key] for key in SEARCHES] for name in names])
    missed = (masses < masses.max(axis=1, keepdims=True) - MARGIN).sum(axis=0)
    print_table(
        ["Taken out", f"Misses in {count}"], list(zip(SEARCHES.values(), missed, strict=True))
    )


if __name__ == "__main__":
    main()
