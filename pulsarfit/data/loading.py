"""`pulsarfit.load`: a catalogue entry, the user's own files, or one amended by the other."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pulsarfit.data.catalogue import load_2pc_entry, load_catalogue_entry
from pulsarfit.data.events import LAT_BANDS_MEV, read_events
from pulsarfit.data.example import load_example
from pulsarfit.data.flux_points import read_sed
from pulsarfit.data.lightcurves import read_lightcurve
from pulsarfit.data.observation import SED, DataSet, Observation, Radio
from pulsarfit.data.timing import read_par
from pulsarfit.data.units import Bands, band_edges
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike

Paths = PathLike | Sequence[PathLike] | None


def load(
    name: str | None = None,
    *,
    lightcurve: Paths = None,
    events: Paths = None,
    sed: Paths = None,
    par: PathLike | None = None,
    period: float | None = None,
    pdot: float | None = None,
    distance_kpc: float | None = None,
    bands: Bands | None = None,
    bins: int | None = None,
    phase_column: str | None = None,
    weight_column: str | None = None,
    catalogue: str = "3pc",
    radio_detected: bool | None = None,
    radio_phase: float | None = None,
) -> Observation:
    """A pulsar by name (or "example"), with any files of your own.

    Each light curve or event file is a data set with its own phase offset. Your data replace the
    catalogue's where their energies overlap, and join them where they do not.
    """
    edges = None if bands is None else band_edges(bands)
    if (
        not (events or lightcurve)
        and edges is not None
        or not events
        and (bins or phase_column or weight_column)
    ):
        raise PulsarfitError(
            "Bands, bins and columns describe your own --events or --lightcurve; give one, "
            "or leave them out."
        )
    files = [Path(path).resolve() for path in (*_listed(lightcurve), *_listed(events))]
    if len(set(files)) < len(files):
        raise PulsarfitError(
            "The same file is given twice, so its photons would count twice; give it once."
        )
    timing = [read_par(par)] if par else []
    own = [
        *timing,
        *(read_lightcurve(path, edges) for path in _listed(lightcurve)),
        *(read_events(path, edges, bins, phase_column, weight_column) for path in _listed(events)),
        *(read_sed(path) for path in _listed(sed)),
    ]
    if not name and not own:
        raise PulsarfitError(
            "Name a pulsar (try 'example'), or give --lightcurve, --events or --sed."
        )
    base = (
        _by_name(name, catalogue)
        if name
        else Observation(next((part.name for part in own if part.name), "pulsar"))
    )
    observation = _amended(base, own)
    given = {"period": period, "pdot": pdot, "distance_kpc": distance_kpc}
    for source in (*({key: getattr(part, key) for key in given} for part in timing), given):
        observation = replace(
            observation, **{key: value for key, value in source.items() if value is not None}
        )
    if radio_phase is not None or radio_detected is False:
        return replace(observation, radio=Radio(radio_detected is not False, radio_phase))
    if radio_detected and not (observation.radio and observation.radio.detected):
        return replace(observation, radio=Radio(True))
    return observation


def _listed(paths: Paths) -> list[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths or [])


def _by_name(name: str, catalogue: str) -> Observation:
    if catalogue.lower() not in ("2pc", "3pc"):
        raise PulsarfitError(f"There is no catalogue '{catalogue}'; choose 3pc or 2pc.")
    if name.lower() == "example":
        return load_example()
    if os.path.isfile(name):
        raise PulsarfitError(
            f"{name} is a file; give it with --lightcurve, --events, --sed or --par."
        )
    return load_2pc_entry(name) if catalogue.lower() == "2pc" else load_catalogue_entry(name)


def _span(part: DataSet | SED) -> tuple[float, float]:
    if isinstance(part, SED):
        return np.fmin(part.e_min_mev, part.e_ref_mev).min(), np.fmax(
            part.e_max_mev, part.e_ref_mev
        ).max()
    return (
        min(band.e_min_mev or LAT_BANDS_MEV[0] for band in part.bands),
        max(band.e_max_mev or LAT_BANDS_MEV[-1] for band in part.bands),
    )


def _overlaps(part: DataSet | SED, others: Sequence[DataSet | SED]) -> bool:
    low, high = _span(part)
    return any(
        low < other_high and other_low < high for other_low, other_high in map(_span, others)
    )


def _amended(base: Observation, own: list[Observation]) -> Observation:
    notes = [note for part in (base, *own) for note in part.notes]
    data_sets = [data_set for part in own for data_set in part.data_sets]
    kept = [data_set for data_set in base.data_sets if not _overlaps(data_set, data_sets)]
    if len(kept) < len(base.data_sets):
        notes.append("Your light curves replace the catalogue's.")
    if any(_overlaps(data_set, data_sets[:index]) for index, data_set in enumerate(data_sets)):
        notes.append("Two data sets overlap in energy; they must not share photons.")
    radio = base.radio
    if radio and radio.phase is not None and not kept:
        radio = Radio(radio.detected)
        notes.append("The catalogue's radio phase is of its own light curves; see --radio-phase.")
    spectra = [part.sed for part in own if part.sed]
    if base.sed and _overlaps(base.sed, spectra):
        notes.append("Your SED replaces the catalogue's.")
    elif base.sed:
        spectra.insert(0, base.sed)
    while len(spectra) > 1:
        spectra[:2] = [spectra[0].joined(spectra[1])]
    return replace(
        base,
        data_sets=(*kept, *data_sets),
        sed=spectra[0] if spectra else None,
        notes=tuple(notes),
        radio=radio,
        simulated=any(part.simulated for part in own),
    )
