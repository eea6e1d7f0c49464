"""X-rays beside gamma rays for J0218+4232, and J0030+0451's photons binned against unbinned."""

import argparse

import numpy as np
from fits import Job, print_table, run_all

import pulsarfit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "nicer", help="J0218_nicer_2070030405_cleanfilt_cut_bary.evt, from PINT's test data"
    )
    both = pulsarfit.load("J0218+4232", events=parser.parse_args().nicer)
    joint, binned, unbinned = run_all(
        [
            Job("J0218+4232-nicer-quick", both, {"quick": True}),
            Job("example-quick", "example", {"quick": True}),
            Job("example-unbinned-quick", "example", {"quick": True, "unbinned": True}),
        ]
    )
    best = joint["best_fit"]
    print_table(
        ["Data set", "`explained`", "Reduced χ²"],
        [
            [x["name"], f"{x['explained']:.2f}", f"{x['reduced_chi2']:.2f}"]
            for x in best["data_sets"]
        ],
    )
    print(
        f"SED χ² {best['sed_chi2']:.1f}",
        {key: round(value, 2) for key, value in best["parameters"].items()},
    )

    variance = sum(band.errors**2 for band in pulsarfit.load("example").lightcurves)
    gap = np.subtract(*(one["best_fit"]["profile"] for one in (binned, unbinned))) / np.sqrt(
        variance
    )
    print(
        f"Binned less unbinned profile: {gap.std():.2f} σ rms, "
        f"{np.abs(gap).max():.1f} σ at most, in {len(gap)} bins"
    )


if __name__ == "__main__":
    main()
