"""Timing of calls, and of whole processes with their peak memory."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Run(NamedTuple):
    seconds: float
    peak_gb: float
    output: str


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


# A process inherits its parent's peak memory, so a small one stands between.
_LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(f"\\n{usage.ru_maxrss}", end="")
sys.exit(status != 0)
"""


def run_python(*arguments: object, **environment: str) -> Run:
    """Unix only, since it asks the kernel for the child's peak memory."""
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    child = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *command],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        text=True,
        check=False,
    )
    if child.returncode:
        raise SystemExit(f"{command} failed")
    output, peak = child.stdout.rsplit("\n", 1)
    gigabytes = int(peak) / (1e9 if sys.platform == "darwin" else 1e6)
    return Run(time.perf_counter() - start, gigabytes, output)
