"""J0030+0451's photons, binned against unbinned."""

import numpy as np
from fits import Job, run_all

import pulsarfit


def main() -> None:
    binned, unbinned = run_all(
        [
            Job("example-quick", "example", {"quick": True}),
            Job("example-unbinned-quick", "example", {"quick": True, "unbinned": True}),
        ]
    )
    error = np.sqrt(sum(band.errors**2 for band in pulsarfit.load("example").lightcurves))
    gap = np.subtract(*(one["best_fit"]["profile"] for one in (binned, unbinned))) / error
    print(
        f"Binned less unbinned profile: {gap.std():.2f} σ rms, "
        f"{np.abs(gap).max():.1f} σ at most, in {len(gap)} bins"
    )


if __name__ == "__main__":
    main()
