"""Whole fits, kept small. They share one shape of data, and so one compilation."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from astropy.table import Table
from conftest import ROOT, refused, run
from toys import TABLE

import pulsarfit
from pulsarfit.compute.arviz_bridge import _arviz
from pulsarfit.posterior.problem import build_problem
from pulsarfit.results.resolution import resolution_check, resolution_warnings
from pulsarfit.results.summary import fit_warnings, prior_marks, prior_warnings
from pulsarfit.sampler.target import Target

SMALL = ["fit", "example", "--effort", "0.05", "--budget", "1", "--draws", "30"]
QUICK = {"quick": True, "effort": 0.1, "progress": False}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    return folder, run(*SMALL, "--out", folder)


def test_an_unconverged_fit_says_so_everywhere(stored):
    folder, screen = stored
    summary = json.loads((folder / "summary.json").read_text())
    assert sorted(path.name for path in folder.iterdir()) == [
        "posterior.nc",
        "report.html",
        "summary.json",
    ]
    assert summary["converged"] is False and "NOT converged" in summary["warnings"][0]
    assert "NOT converged" in screen and "R-hat" in screen and "divergences" in screen
    assert "NOT converged" in (folder / "report.html").read_text()
    assert sum(mode["weight"] for mode in summary["modes"]) == pytest.approx(1)


def test_explained_follows_its_definition(stored):
    best, bands = (
        pulsarfit.load_result(stored[0]).summary()["best_fit"],
        pulsarfit.load("example").lightcurves,
    )
    counts, variance = sum(band.counts for band in bands), sum(band.errors**2 for band in bands)
    model, flat = (
        ((counts - curve) ** 2 / variance).sum()
        for curve in (best["profile"], np.average(counts, weights=1 / variance))
    )
    assert best["explained"] == pytest.approx(1 - (model - 100) / (flat - 100))
    assert best["explained"] > 0.8


def test_arviz_opens_the_file(stored):
    data = _arviz().from_netcdf(stored[0] / "posterior.nc")
    draws = json.loads((stored[0] / "summary.json").read_text())["sampling"]["draws"]
    assert 30 <= draws <= 300  # At least `draws`, and within a budget of ten times that.
    assert data.posterior["inclination_deg"].shape == (4, draws)
    assert data.sample_stats["diverging"].shape == (4, draws)
    assert data.log_likelihood["lightcurve"].shape == (4, draws, 4, 100)
    assert data.posterior_predictive["lightcurve"].shape == (4, draws, 4, 100)
    assert data.observed_data["sed"].shape == (7,)
    assert json.loads(data.attrs["config"])["draws"] == 30 and data.attrs["pulsarfit_format"] == 1


def test_derived_quantities_are_stored_and_agree_with_a_prediction(stored):
    result = pulsarfit.load_result(stored[0])
    draws = result.posterior.isel(chain=0, draw=0)
    one = pulsarfit.predict(
        {**result.summary()["fixed"], **{name: x.item() for name, x in draws.items()}}
    ).summary
    assert draws["beaming_factor"] == pytest.approx(one["beaming_factor"]["median"], rel=0.05)
    # 3PC gives 6.0e-11 erg/cm²/s, and the spin-down power is 3.49e33 erg/s.
    isotropic = 10 ** result.posterior["log10_luminosity"] / result.posterior["beaming_factor"]
    distance = 3.086e21 * result.observation.distance_kpc
    assert np.median(isotropic) == pytest.approx(4 * np.pi * distance**2 * 6e-11, rel=0.3)
    assert draws["efficiency"] == pytest.approx(
        10 ** draws["log10_luminosity"].item() / 3.49e33, 0.01
    )
    assert 0 < draws["emission_radius"] - draws["r_in"] < draws["length"]
    field = 10 ** result.summary()["fixed"]["log10_b_surface"]
    field *= (1e6 / (2.322e7 * draws["r_in"])) ** draws["b_index"]
    assert draws["e_parallel_over_b"] >= 0.99 * 10 ** draws["log10_e_parallel"] / 2.998e4 / field
    assert set(result.summary()["derived"]) < set(result.posterior)


def test_a_coarse_resolution_is_noticed(stored):
    result = pulsarfit.load_result(stored[0])
    problem = build_problem(pulsarfit.load("example"), pulsarfit.Config())
    points = problem.space.draw(np.random.default_rng(0), 200)
    finer = build_problem(pulsarfit.load("example"), pulsarfit.Config().updated(fine=True))
    exact = Target(finer).log_density(points)
    assert resolution_check(problem, points, exact)["efficiency"] == pytest.approx(1)
    tilted = resolution_check(problem, points, exact - 0.7 * points[:, 1])
    assert tilted["parameter"] == problem.space.names[1] and not tilted["adequate"]
    assert "--fine" in resolution_warnings(tilted)[0]
    assert 0 < result.summary()["resolution"]["efficiency"] <= 1


def test_a_finished_fit_is_not_overwritten(stored):
    before = (stored[0] / "posterior.nc").read_bytes()
    assert "--force" in refused(*SMALL, "--out", stored[0])
    assert (stored[0] / "posterior.nc").read_bytes() == before


def stop_at(folder, stage, how):
    command = [sys.executable, "-m", "pulsarfit", *SMALL, "--out", str(folder)]
    with subprocess.Popen(
        command,
        env={**os.environ, "PULSARFIT_THREADS": "1"},  # The draws must not depend on cores either.
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while not list(folder.glob(f"checkpoint/{stage}*")):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.005)
        process.send_signal(how)
        errors = process.communicate()[1]
    assert not (folder / "summary.json").exists()
    return errors


@pytest.fixture
def interruptible():
    """A shell's background jobs ignore Ctrl-C, and their children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_killed_fit_resumes_to_the_same_draws(stored, tmp_path, interruptible):
    stop_at(tmp_path, "search-", signal.SIGKILL)
    assert "other data or settings" in refused(*SMALL, "--seed", 5, "--out", tmp_path)
    errors = stop_at(tmp_path, "warm-up-", signal.SIGINT)
    assert "same command again" in errors and "Traceback" not in errors
    stop_at(tmp_path, "nuts-", signal.SIGKILL)
    next(tmp_path.glob("checkpoint/explore-*")).write_bytes(b"damaged")
    run(*SMALL, "--out", tmp_path)
    resumed, unbroken = pulsarfit.load_result(tmp_path), pulsarfit.load_result(stored[0])
    for group in ("posterior", "sample_stats", "posterior_predictive"):
        xr.testing.assert_equal(resumed.groups[group], unbroken.groups[group])


def test_a_full_disk_ends_in_one_line_and_keeps_the_old_file(stored, tmp_path, monkeypatch):
    shutil.copytree(stored[0], tmp_path, dirs_exist_ok=True)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in refused(*SMALL, "--out", tmp_path, "--force")
    assert pulsarfit.load_result(tmp_path).summary()["name"] == "J0030+0451"
    assert not list(tmp_path.rglob("*partial*"))


def test_an_unusable_folder_is_found_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    assert "Cannot write" in refused("fit", "example", "--out", tmp_path / "file" / "fit")


@pytest.mark.parametrize("size", [0, 5000])
def test_a_damaged_result_is_named(stored, tmp_path, size):
    (tmp_path / "posterior.nc").write_bytes((stored[0] / "posterior.nc").read_bytes()[:size])
    assert "damaged" in refused("report", tmp_path)


def test_a_result_of_format_1_opens_whole(tmp_path):
    result = pulsarfit.load_result(ROOT / "tests" / "stored" / "simulated-format-1.nc")
    assert result.observation.simulated and result.posterior.sizes == {"chain": 2, "draw": 20}
    result.save(tmp_path)
    assert "(simulated)" in (tmp_path / "report.html").read_text()
    assert pulsarfit.load_result(tmp_path).summary() == result.summary()


def test_names_stay_text_in_the_report_and_in_csv(stored, tmp_path):
    result, name = pulsarfit.load_result(stored[0]), r"=1+1 <script>$\bad{$"
    replace(result, _summary={**result.summary(), "name": name}).save(tmp_path, report=False)
    run("report", tmp_path, "--export", tmp_path / "paper")
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "<link" not in page
    assert page.count("<img") == len(list(tmp_path.glob("paper/*.pdf"))) == 10
    assert (tmp_path / "paper/parameters.csv").read_text().splitlines()[1].startswith("'=1+1")
    assert r"\$\textbackslash{}bad\{\$" in (tmp_path / "paper/parameters.tex").read_text()
    methods, references = (
        (tmp_path / "paper" / x).read_text() for x in ("methods.txt", "references.bib")
    )
    assert "did NOT converge" in methods and "7 points" in methods and "21 parameters" in methods
    assert "@article{smith2023," in references and references.count("{") == references.count("}")


def test_compare(stored, tmp_path):
    result = pulsarfit.load_result(stored[0])
    worse = {**result.groups, "log_likelihood": result.groups["log_likelihood"] - 0.01}
    summary = {**result.summary(), "log_evidence": result.summary()["log_evidence"] - 3}
    replace(result, groups=worse, _summary=summary).save(tmp_path / "worse", report=False)
    table = pulsarfit.compare([tmp_path / "worse", stored[0]])
    assert table["log_bayes_factor"].tolist() == pytest.approx([0, -3])
    for spread, within in ((0.1, False), (3.0, True)):
        errors = {"log_evidence_error": 0.1, "searches": {"log_evidence": [0, spread]}}
        pair = [replace(result, _summary={**one, **errors}) for one in (result.summary(), summary)]
        assert pulsarfit.compare(pair)["within_errors"].tolist() == [False, within]
    assert table["elpd_difference"].tolist() == pytest.approx([0, -4.07], abs=0.01)
    assert "NOT converged" in run(
        "compare", tmp_path / "worse", stored[0], "--csv", tmp_path / "table.csv"
    )
    assert "different data" in refused(
        "compare", stored[0], ROOT / "tests" / "stored" / "simulated-format-1.nc"
    )


def test_predictions_reproduce_the_fitted_flux(stored, tmp_path):
    screen = run("predict", stored[0], "--draws", 4, "--bands", "2keV,1,100 GeV", "--out", tmp_path)
    curves, sed = (Table.read(tmp_path / f"{name}.ecsv") for name in ("lightcurves", "sed"))
    assert "extrapolation" in screen and (sed["extrapolated"] == (sed["energy_mev"] < 50)).all()
    assert curves["band_extrapolated"].tolist() == [True] * 100 + [False] * 100
    summary = json.loads((tmp_path / "prediction.json").read_text())
    # 3PC gives 6.0e-11 erg/cm²/s.
    assert summary["energy_flux_erg_cm2_s"]["median"] == pytest.approx(6.0e-11, rel=0.1, abs=0)
    assert summary["efficiency"]["median"] == pytest.approx(
        summary["luminosity_erg_s"]["median"] / 3.49e33, rel=0.01
    )
    assert summary["beaming_factor"]["median"] < 30
    best = pulsarfit.load_result(stored[0]).summary()["best_fit"]["parameters"]
    flux = pulsarfit.predict(best).summary["energy_flux_erg_cm2_s"]["median"]
    assert flux == pytest.approx(6.0e-11, rel=0.1, abs=0)
    assert "NOT converged" in summary["notes"][0]


def test_a_simulation_is_fitted_from_its_files_and_labelled(tmp_path):
    run("simulate", "--bins", 100, "--set", "viewing_angle_deg=80", "--out", tmp_path)
    observation = pulsarfit.load(
        lightcurve=tmp_path / "lightcurve.ecsv",
        sed=tmp_path / "sed.ecsv",
        par=tmp_path / "timing.par",
    )
    direct = pulsarfit.simulate({"viewing_angle_deg": 80}, bins=100)
    np.testing.assert_allclose(
        [observation.sed.nufnu, observation.sed.error], [direct.sed.nufnu, direct.sed.error], 1e-6
    )
    result = pulsarfit.fit(observation, quick=True, effort=0.3, progress=False)
    summary = result.summary()
    assert summary["simulated"] and summary["quick"] and not summary["converged"]
    assert summary["best_fit"]["reduced_chi2"] < 1.4 and summary["best_fit"]["sed_chi2"] < 20
    assert "simulated, quick fit" in result.label and "Quick fit" in result._repr_html_()


def test_missing_parts_are_fitted_without_and_said(tmp_path):
    example = pulsarfit.load("example")
    result = pulsarfit.fit(replace(example, sed=None), out=tmp_path, **QUICK)
    assert result.summary()["best_fit"]["sed_chi2"] is None and "no SED" in repr(result)
    result = pulsarfit.fit(
        replace(example, data_sets=(), pdot=None), out=tmp_path, force=True, **QUICK
    )
    assert result.summary()["best_fit"]["sed_chi2"] < 10 and "log10_b_surface" in result.posterior
    assert "no light curve" in repr(result) and "no usable Ṗ" in repr(result)


def test_unbinned_photons_and_a_second_data_set_with_its_own_offset():
    example = pulsarfit.load("example")
    soft = 20 * np.roll(example.lightcurves[1].counts.reshape(50, 2).sum(axis=1), 15)
    x_rays = pulsarfit.DataSet(
        "shifted copy", (pulsarfit.LightCurve(60.0, 90.0, soft, 20 * np.sqrt(soft / 20)),)
    )
    both = replace(example, data_sets=(*example.data_sets, x_rays))
    best = pulsarfit.fit(both, unbinned=True, **QUICK | {"effort": 0.25}).summary()["best_fit"]
    assert (
        best["parameters"]["phase_offset_2"] - best["parameters"]["phase_offset"]
    ) % 1 == pytest.approx(0.3, abs=0.02)
    assert min(one["explained"] for one in best["data_sets"]) > 0.8


def test_warnings_of_bounds_idle_parameters_and_a_carried_pulse():
    space = build_problem(pulsarfit.load("example"), pulsarfit.Config()).space
    rng = np.random.default_rng(0)
    points = space.draw(rng, 2000) * 0.1
    points[:, space.names.index("length")] += 3
    points[:, space.names.index("tail")] *= 10
    assert prior_warnings(prior_marks(space, TABLE, points, rng)) == [
        "Pressing on a bound of the prior: length (upper).",
        "Only repeating the prior: tail.",
    ]
    poor = {"name": "X-rays", "explained": 0.7, "bins": 100, "chi2": 3100, "flat_chi2": 10100}
    good = {**poor, "name": "LAT", "explained": 0.98, "chi2": 300}
    (warning,) = fit_warnings({"data_sets": [good, poor], "sed_chi2": 5}, 8)
    assert "discrepancy term carries much of the pulse of X-rays" in warning
    assert fit_warnings({"data_sets": [good], "sed_chi2": 5}, 8) == []


def test_the_papers_model_with_two_regions(tmp_path):
    (tmp_path / "fit.toml").write_text("[model]\nregions = 2\n[priors]\nr_in = 0.5\n")
    options = ("--model", "paper", "--config", tmp_path / "fit.toml", "--quick", "--effort", 0.1)
    run("fit", "example", *options, "--out", tmp_path / "fit")
    summary = json.loads((tmp_path / "fit" / "summary.json").read_text())
    assert {"longitude_range_deg_2", "weight_2"} < set(summary["parameters"])
    assert (summary["model"], summary["fixed"]["r_in"], summary["fixed"]["torsion"]) == (
        "paper",
        0.5,
        0,
    )
    assert summary["best_fit"]["explained"] > 0.7
