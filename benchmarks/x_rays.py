"""The Crab's X-rays and gamma rays in one fit, for the gallery.

SAMPLES is a folder with profiles/Crab_profile.dat and sed/crab_mwl.fits.gz; docs/gallery.md says
where they are from.
"""

from pathlib import Path

import pulsarfit
from benchmarks.fits import ROOT, Job, run_all


def main(samples: Path, quick: bool = False) -> None:
    crab = pulsarfit.load(
        "crab",
        lightcurve=samples / "profiles" / "Crab_profile.dat",
        bands="2,10 keV",
        sed=samples / "sed" / "crab_mwl.fits.gz",
        select={"component": "pulsar", "energy": "0.002:50"},
    )
    # The X-ray file's phase zero is not that of 3PC.
    priors = {"phase_offset_2": {"tied": [-0.075, 0.005]}}
    job = Job(f"crab-pairs-{quick=}", crab, {"pairs": True, "priors": priors, "quick": quick})
    run_all([job])
    print(result := job.result())
    for name in ("lightcurves", "sed"):
        result.plot(name).savefig(ROOT / "docs" / "images" / f"crab_{name}.png")
