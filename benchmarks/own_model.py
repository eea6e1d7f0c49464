"""The geometry of the notebook on your own physics, against `extended`, by evidence."""

import sys
from pathlib import Path

import nbformat
from fits import FOLDER, Job, default_fit, run_all, run_one

import pulsarfit

NOTEBOOK = Path(__file__).parent.parent / "notebooks" / "6_your_own_physics.ipynb"


def cones() -> pulsarfit.Emission:
    names = {"__name__": "notebook"}
    cell = next(x for x in nbformat.read(NOTEBOOK, 4).cells if "class Cones" in x.source)
    exec(f"import jax.numpy as jnp, numpyro.distributions as dist\n{cell.source}", names)
    return names["Cones"]()


def main() -> None:
    name = next(iter(sys.argv[1:]), "J2021+3651")
    jobs = [default_fit(name), Job(f"{name}-cones-seed0", name, {"model": cones()})]
    run_all(jobs[:1])
    run_one(jobs[1])
    pulsarfit.compare({job.label: FOLDER / job.label for job in jobs}).pprint_all()


if __name__ == "__main__":
    main()
