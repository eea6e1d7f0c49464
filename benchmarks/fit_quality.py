"""How well does the model fit? Quick fits of fifteen pulsars."""

import numpy as np
from fits import Job, print_table, run_all

PULSARS = """vela geminga crab J1709-4429 J0007+7303 J1057-5226 J2021+3651 J2229+6114 J1231-1411
J1048-5832 J0614-3329 J1836+5925 J0030+0451 J1833-1034 J1846+0919""".split()  # noqa: SIM905
JOBS = [Job(f"{name}-quick", name, {"quick": True}) for name in PULSARS]


def main() -> None:
    figures = np.array(
        [[one["best_fit"][key] for key in ("explained", "sed_chi2")] for one in run_all(JOBS)]
    )
    rows = [*zip(PULSARS, figures, strict=True), ("**median**", np.median(figures, axis=0))]
    print_table(
        ["Pulsar", "`explained`", "SED χ²"],
        [[name, f"{a:.3f}", f"{b:.1f}"] for name, (a, b) in rows],
    )


if __name__ == "__main__":
    main()
