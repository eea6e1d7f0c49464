"""How well does a model fit? Quick fits of fifteen pulsars, and the ratio of Vela's peaks."""

import numpy as np

from benchmarks.fits import Job, print_table, run_all

PULSARS = """vela geminga crab J1709-4429 J0007+7303 J1057-5226 J2021+3651 J2229+6114 J1231-1411
J1048-5832 J0614-3329 J1836+5925 J0030+0451 J1833-1034 J1846+0919""".split()  # noqa: SIM905


def peak_ratios(counts: np.ndarray) -> np.ndarray:
    """In each band: phases 0.50–0.61 over 0.09–0.18, less the level of 0.75–1."""
    pulsed = counts - counts[:, 75:].mean(axis=1, keepdims=True)
    return pulsed[:, 50:61].sum(axis=1) / pulsed[:, 9:18].sum(axis=1)


def main(model: str = "sheet") -> None:
    jobs = [Job(f"{name}-{model}-quick", name, {"quick": True, "model": model}) for name in PULSARS]
    figures = np.array(
        [[one["best_fit"][key] for key in ("explained", "sed_chi2")] for one in run_all(jobs)]
    )
    rows = [*zip(PULSARS, figures, strict=True), ("**median**", np.median(figures, axis=0))]
    print_table(
        ["Pulsar", "`explained`", "SED χ²"],
        [[name, f"{a:.3f}", f"{b:.1f}"] for name, (a, b) in rows],
    )
    groups = jobs[0].result().groups
    curves = {
        "Data": groups["observed_data"]["lightcurve"],
        model: groups["model_curves"]["lightcurve_best"],
    }
    print_table(
        ["Vela's P2/P1", *curves["Data"]["band"].values],
        [[name, *(f"{x:.2f}" for x in peak_ratios(one.values))] for name, one in curves.items()],
    )
