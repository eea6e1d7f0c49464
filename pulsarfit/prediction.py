"""`pulsarfit.predict`: light curves and spectra from keV to 100 GeV, and the energy budget."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
import xarray as xr

from pulsarfit.chosen import complete_values
from pulsarfit.constants import CM_PER_KPC, ERG_PER_MEV
from pulsarfit.data.observation import Observation, band_label
from pulsarfit.data.writing import FORMAT, write_ecsv
from pulsarfit.emission.broadband import beaming_factor, ringed_curves
from pulsarfit.emission.model import Model, Values
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike, atomic, plain, together, write_json
from pulsarfit.inference.config import Config
from pulsarfit.results.result import FitResult, load_result
from pulsarfit.runtime import compiled, in_parallel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PREDICTION_FILES = (
    "prediction.json",
    "lightcurves.ecsv",
    "sed.ecsv",
    "phase_resolved.ecsv",
    "prediction.png",
)
_EDGES_MEV = np.logspace(-3, 5, 49)
_BANDS_MEV = (1e-3, 1e-2, 1.0, 1e2, 1e3, 1e4, 1e5)
_PHASES, _PHASE_BINS = 100, 10
_LEVELS = {"lo": 5, "median": 50, "hi": 95}


@dataclass(frozen=True, eq=False)
class Prediction:
    """`curves` has `lightcurves`, `sed` and `phase_resolved`, each at its median and 90% limits."""

    observation: Observation
    curves: xr.Dataset
    summary: dict[str, Any]

    def plot(self) -> "Figure":
        from pulsarfit.results.prediction_figure import prediction_figure

        return prediction_figure(self)

    @together()
    def save(self, folder: PathLike) -> None:
        folder = Path(folder)
        for name, variable in self.curves.items():
            frame = variable.to_dataset("level").to_dataframe().reset_index()
            unit = u.Unit(variable.attrs["units"])
            columns = {key: frame[key].to_numpy(str if key == "band" else float) for key in frame}
            columns |= {key: columns[key] * unit for key in _LEVELS}
            write_ecsv(folder / f"{name}.ecsv", columns, notes=self.summary["notes"])
        with atomic(folder / PREDICTION_FILES[-1]) as scratch:
            self.plot().savefig(scratch)
        write_json(folder / PREDICTION_FILES[0], self.summary)


def _one_draw(model: Model, samples: int, values: Values) -> Any:
    curves = ringed_curves(model, values, _EDGES_MEV, _PHASES, samples)  # type: ignore[arg-type]
    return curves, beaming_factor(model, values, _EDGES_MEV[_EDGES_MEV > 99], samples)  # type: ignore[arg-type]


_compiled_draw = compiled(_one_draw, "model", "samples")


def predict(
    source: FitResult | PathLike | Mapping[str, float],
    *,
    draws: int = 100,
    model: Model | str | None = None,
    period: float | None = None,
    pdot: float | None = None,
    distance_kpc: float | None = None,
    energy_flux: float | None = None,
) -> Prediction:
    """From a fit, a stored fit or parameters by name.

    `energy_flux`, in erg/cm²/s from 0.1 to 100 GeV, sets the scale where no SED was fitted.
    """
    if not 1 <= draws <= 10_000 or not (energy_flux is None or 0 < energy_flux < 1):
        raise PulsarfitError("Give 1 to 10,000 draws, and any energy flux in erg/cm²/s.")
    if isinstance(source, Mapping):
        chosen = Config(model=model or "extended").model  # type: ignore[arg-type]
        observation = Observation(
            "chosen parameters", 0.1 if period is None else period, 1e-14 if pdot is None else pdot
        )
        sets, samples, label = (
            [complete_values(chosen, source, observation)],
            _PHASES,
            observation.name,
        )
        notes = [
            f"From chosen parameters, with P = {observation.period:g} s and Ṗ = "
            f"{observation.pdot:g}; not a fit."
        ]
    else:
        if period or pdot:
            raise PulsarfitError(
                "A fit has its own timing; leave out the period and its derivative."
            )
        result = source if isinstance(source, FitResult) else load_result(source)
        chosen, observation, sets = (
            _model_of(result, model),
            result.observation,
            _value_sets(result, draws),
        )
        samples, label = result.summary()["phase_samples"], result.label
        notes = [] if result.converged else [result.summary()["verdict"]]
        notes += ["These data are simulated."] * observation.simulated
    if distance_kpc is not None:
        observation = replace(observation, distance_kpc=distance_kpc)

    scales = [values.pop("flux_scale", None) for values in sets]
    outputs = in_parallel(lambda values: _compiled_draw(chosen, samples, values), sets)
    photons, beaming = (np.array(part) for part in zip(*outputs, strict=True))
    low, high = _EDGES_MEV[:-1], _EDGES_MEV[1:]
    gamma_flux = photons.mean(axis=2) @ (np.sqrt(low * high) * (low > 99)) * ERG_PER_MEV
    absolute = energy_flux is not None or scales[0] is not None
    scale = (
        np.array(scales) if absolute and energy_flux is None else (energy_flux or 1) / gamma_flux
    )
    if not absolute:
        notes.append("No flux is known, so the energy flux from 0.1 to 100 GeV is set to 1.")
    budget = _energy_budget(observation, beaming, scale * gamma_flux if absolute else None)
    if budget["efficiency"] and budget["efficiency"]["median"] > 1:
        notes.append(
            "The luminosity exceeds the spin-down power: the distance or the beaming factor is "
            "too large. Check the distance, or fit with a lower beaming_limit."
        )
    summary = {
        "format": FORMAT,
        "name": observation.name,
        "label": label,
        "draws": len(sets),
        "notes": notes,
        **budget,
    }
    return Prediction(
        observation, _curves(photons * scale[:, None, None], absolute), plain(summary)
    )


def _model_of(result: FitResult, given: Model | str | None) -> Model:
    if isinstance(given, Model) or result.model:
        return given if isinstance(given, Model) else result.model  # type: ignore[return-value]
    if any(
        isinstance(value, str) for key, value in result.config["model"].items() if key != "name"
    ):
        raise PulsarfitError(
            "This fit used laws of your own, which files cannot hold; pass the same model= again."
        )
    return Model(**result.config["model"])


def _value_sets(result: FitResult, draws: int) -> list[dict[str, Any]]:
    sampled = {str(name): variable.values.ravel() for name, variable in result.posterior.items()}
    total = result.posterior.sizes["chain"] * result.posterior.sizes["draw"]
    fixed = {name: np.float64(value) for name, value in result.summary()["fixed"].items()}
    picks = np.linspace(0, total - 1, min(draws, total)).astype(int)
    return [{**fixed, **{name: values[pick] for name, values in sampled.items()}} for pick in picks]


def _levels(draws: np.ndarray) -> np.ndarray:
    return np.percentile(draws, list(_LEVELS.values()), axis=0)


def _energy_budget(
    observation: Observation, beaming: np.ndarray, flux: np.ndarray | None
) -> dict[str, Any]:
    """From 0.1 to 100 GeV. The distance is taken as exact."""
    luminosity = efficiency = None
    if flux is not None and observation.distance_kpc:
        luminosity = 4 * np.pi * (observation.distance_kpc * CM_PER_KPC) ** 2 * beaming * flux
        efficiency = (
            luminosity / observation.spin_down_power if observation.spin_down_power else None
        )
    figures = {
        "beaming_factor": beaming,
        "energy_flux_erg_cm2_s": flux,
        "luminosity_erg_s": luminosity,
        "efficiency": efficiency,
    }
    intervals = {
        key: None if draws is None else dict(zip(_LEVELS, _levels(draws), strict=True))
        for key, draws in figures.items()
    }
    return {"distance_kpc": observation.distance_kpc, **intervals}


def _curves(photons: np.ndarray, absolute: bool) -> xr.Dataset:
    low, high = _EDGES_MEV[:-1], _EDGES_MEV[1:]
    centre = np.sqrt(low * high)
    bands = list(zip(_BANDS_MEV, _BANDS_MEV[1:], strict=False))
    lightcurves = np.array([(centre > a) & (centre < b) for a, b in bands]) @ photons
    nufnu = photons * (low * high / (high - low) * ERG_PER_MEV)[:, None]
    resolved = nufnu.reshape(*nufnu.shape[:2], _PHASE_BINS, -1).mean(axis=-1)
    per_area = {"units": "1 / (cm2 s)" if absolute else "1 / erg"}
    energy = {"units": "erg / (cm2 s)" if absolute else ""}
    return xr.Dataset(
        {
            "lightcurves": (("level", "band", "phase"), _levels(lightcurves), per_area),
            "sed": (("level", "energy_mev"), _levels(nufnu.mean(axis=-1)), energy),
            "phase_resolved": (("level", "energy_mev", "phase_bin"), _levels(resolved), energy),
        },
        {
            "level": list(_LEVELS),
            "band": [band_label(*band).replace("–", "-") for band in bands],
            "phase": (np.arange(_PHASES) + 0.5) / _PHASES,
            "energy_mev": centre,
            "phase_bin": (np.arange(_PHASE_BINS) + 0.5) / _PHASE_BINS,
        },
    )
