"""The time of a gradient, beside that of an earlier commit, in alternating processes."""

import subprocess
import sys
import tempfile
from pathlib import Path

from fits import print_table
from measure import run_python

HERE = Path(__file__).resolve().parent
GRADIENT = """
import numpy as np, pulsarfit
from measure import best_time
try:
    from pulsarfit.inference.problem import build_problem
    from pulsarfit.inference.target import Target
except ImportError:
    from pulsarfit.posterior.problem import build_problem
    from pulsarfit.sampler.target import Target
target = Target(build_problem(pulsarfit.load("example"), pulsarfit.Config()))
points = target.space.draw(np.random.default_rng(0), 480)
print(best_time(lambda: target.gradient(points), 30) / len(points))
"""


def main() -> None:
    commit = next(iter(sys.argv[1:]), "7f3d22b")
    with tempfile.TemporaryDirectory() as old:
        tree = subprocess.check_output(["git", "archive", commit, "pulsarfit"], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", old], input=tree, check=True)
        times = [
            float(run_python("-P", "-c", GRADIENT, PYTHONPATH=f"{folder}:{HERE}").output)
            for folder in (old, HERE.parent) * 3
        ]
    before, now = min(times[::2]), min(times[1::2])
    print_table(
        [commit, "Now", "Ratio"],
        [[f"{before * 1e6:.0f} µs", f"{now * 1e6:.0f} µs", f"{now / before:.2f}"]],
    )


if __name__ == "__main__":
    main()
