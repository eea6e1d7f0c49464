"""X-rays and gamma rays in one fit of `sheet`: the Crab, a simulated pulsar, and J0218+4232.

SAMPLES is a folder with profiles/Crab_profile.dat, sed/crab_mwl.fits.gz and, in any subfolder,
J0218_nicer_2070030405_cleanfilt_cut_bary.evt. docs/gallery.md says where they are from.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from fits import FOLDER, Job, print_table, run_all, summary_of
from measure import best_time
from recipe import recipe_map

import pulsarfit

IMAGES = Path(__file__).parent.parent / "docs" / "images"
# The X-ray file's phase zero is not that of 3PC.
CRAB = {"model": "sheet", "pairs": True, "priors": {"phase_offset_2": {"tied": [-0.075, 0.005]}}}


def crab_data(samples: Path) -> pulsarfit.Observation:
    return pulsarfit.load(
        "crab",
        lightcurve=samples / "profiles" / "Crab_profile.dat",
        bands="2,10 keV",
        sed=samples / "sed" / "crab_mwl.fits.gz",
        select={"component": "pulsar", "energy": "0.002:50"},
    )


def print_quality(jobs: list[Job]) -> None:
    rows = []
    for job, summary in zip(jobs, run_all(jobs), strict=True):
        best = summary["best_fit"]
        pulses = [f"{x['explained']:.3f}, {x['reduced_chi2']:.2f}" for x in best["data_sets"]]
        points = len(job.source.sed.nufnu)
        rows.append([job.label, *pulses, f"{best['sed_chi2']:.1f} of {points}", summary["verdict"]])
    print_table(["Fit", "Gamma rays: `explained`, reduced χ²", "X-rays", "SED χ²", "Verdict"], rows)


def crab_quick(samples: Path) -> None:
    """Timed once it is compiled, as every fit after the first is."""
    job = Job("crab-pairs-quick", crab_data(samples), {**CRAB, "quick": True})
    pulsarfit.fit(job.source, progress=False, **job.settings, effort=0.01)
    recipe, start = best_time(recipe_map), time.perf_counter()
    pulsarfit.fit(job.source, progress=False, out=FOLDER / job.label, force=True, **job.settings)
    seconds = time.perf_counter() - start
    print_quality([job])
    print(f"{seconds:.0f} s, or {seconds / recipe:.0f} recipe maps")


def crab(samples: Path) -> None:
    print_quality([job := Job("crab-pairs-full", crab_data(samples), CRAB)])
    for name in ("lightcurves", "sed"):
        pulsarfit.load_result(FOLDER / job.label).plot(name).savefig(IMAGES / f"crab_{name}.png")


def j0218(samples: Path) -> None:
    both = pulsarfit.load("J0218+4232", events=next(samples.rglob("J0218_nicer*")))
    settings = {"model": "sheet", "quick": True}
    print_quality(
        [Job(f"J0218-pairs-{on}", both, {**settings, "pairs": on}) for on in (False, True)]
    )


def simulated_pulsar() -> pulsarfit.Observation:
    """Its values are none of the `typical` ones, and its light is cast at twice the resolution."""
    model, rng = pulsarfit.Model("sheet", pairs=True).finer(), np.random.default_rng(0)
    truth = {
        "inclination_deg": 52,
        "viewing_angle_deg": 66,
        "phase_offset": 0.37,
        "width_deg": 7,
        "log10_e_parallel": 8.6,
        "log10_x0": -2.5,
        "weight_sin": 0.4,
        "hardness_sin": -2,
        "tail": 0.6,
        "flattening": 0.7,
        "sweep": 0.3,
        "weight_cos": -0.5,
        "discrepancy": 0.03,
        "log10_pair_power": -0.5,
        "pair_index": 2.2,
        "log10_pair_gamma_min": 2.2,
        "log10_pair_gamma_max": 5.2,
        "pair_pitch_deg": 5,
        "pair_decay": 1,
        "pair_hardness": -0.4,
    }
    gamma_rays = pulsarfit.simulate(truth, period=0.05, pdot=1e-13, model=model, photons=20_000)
    ones, blank = np.ones(6), np.full(6, np.nan)
    points = pulsarfit.SED(
        blank, blank, np.geomspace(1e-3, 3, 6), ones, ones, blank, blank, "point"
    )

    def with_x_rays(counts: np.ndarray, sed: pulsarfit.SED) -> pulsarfit.Observation:
        x_rays = pulsarfit.DataSet(
            "X-rays", (pulsarfit.LightCurve(2e-3, 1e-2, counts, counts**0.5),)
        )
        data_sets = (*gamma_rays.data_sets, x_rays)
        return replace(gamma_rays, data_sets=data_sets, sed=gamma_rays.sed.joined(sed))

    values = {**gamma_rays.truth, "phase_offset_2": truth["phase_offset"]}
    seen = pulsarfit.expected(with_x_rays(np.ones(50), points), values, model=model)
    flux = np.asarray(seen.sed[8:] * gamma_rays.sed.nufnu[2] / seen.sed[2])
    # The fit adds its floor of 10% to these errors, so the scatter has it too.
    noisy = replace(
        points, nufnu=flux * rng.lognormal(0, np.hypot(0.05, 0.1), 6), error=0.05 * flux
    )
    return with_x_rays(rng.poisson(200 + 400 * np.asarray(seen.lightcurves[1][0])), noisy)


def simulated(samples: Path) -> None:
    pulsar, priors = simulated_pulsar(), {"phase_offset_2": {"tied": [0, 0.002]}}
    print_quality(
        [
            job := Job(
                "simulated-pairs", pulsar, {**CRAB, "priors": priors, "budget": 1, "draws": 250}
            )
        ]
    )
    found = summary_of(job)["parameters"]
    truth = {**pulsar.truth, "phase_offset_2": pulsar.truth["phase_offset"]}
    missed = {k: x for k, x in found.items() if not x["lo"] <= truth[k] <= x["hi"]}
    print(f"{len(found) - len(missed)} of {len(found)} 90% intervals hold the truth. The others:")
    for name, row in missed.items():
        print(f"{name}: {truth[name]:.3g}, against {row['lo']:.3g} to {row['hi']:.3g}")


def main() -> None:
    parts = {part.__name__: part for part in (crab_quick, crab, j0218, simulated)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    for name in (given := parser.parse_args()).parts:
        parts[name](given.samples)


if __name__ == "__main__":
    main()
