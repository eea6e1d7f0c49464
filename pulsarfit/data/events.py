"""Phased photons, read in pieces so that memory does not grow with the file's other columns."""

import gzip
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pulsarfit.data.limits import MAX_BANDS, MAX_BINS, MAX_PHOTONS, MIN_BINS, at_most
from pulsarfit.data.observation import DataSet, LightCurve, Observation, Photons
from pulsarfit.data.reading import blaming, open_fits
from pulsarfit.data.units import in_mev
from pulsarfit.errors import PulsarfitError, suggest
from pulsarfit.files import PathLike, file_name

LAT_BANDS_MEV = np.array([100, 300, 1e3, 3e3, 1e5])
# keV = offset + slope × PI
_CHANNELS = {
    "NICER": (0, 0.01),
    "NUSTAR": (1.6, 0.04),
    "XMM": (0, 0.001),
    "SWIFT": (0, 0.01),
    "IXPE": (0, 0.04),
}
_PIECE_BYTES = 32_000_000


def read_events(
    path: PathLike,
    edges_mev: np.ndarray | None = None,
    bins: int | None = None,
    phase_column: str | None = None,
    weight_column: str | None = None,
) -> Observation:
    """By default gamma rays go in the four bands of 3PC, and X-rays in one."""
    if bins is not None and not MIN_BINS <= bins <= MAX_BINS:
        raise PulsarfitError(f"{bins} phase bins were asked for; give {MIN_BINS} to {MAX_BINS:,}.")
    with blaming(path), open_fits(path) as hdus:
        tables = [hdu for hdu in hdus if not hdu.is_image]
        if not tables:
            raise PulsarfitError(
                "this FITS file holds no events; check that it is the right file, and whole."
            )
        hdu = next((one for one in tables if one.name == "EVENTS"), tables[0])
        at_most(hdu.header["NAXIS2"], MAX_PHOTONS, "photons", "Cut on weight or energy first.")
        names = {name.upper(): name for name in hdu.columns.names}
        phase_name = _phase_column(names, phase_column)
        weight_name = _weight_column(names, weight_column)
        energy_name, to_mev = _energy_column(
            names, hdu, str(hdu.header.get("TELESCOP") or hdus[0].header.get("TELESCOP"))
        )
        wanted = [phase_name, energy_name, *filter(None, [weight_name])]
        phase, energy, *weights = _read_columns(path, hdu, wanted)
        name = str(hdu.header.get("OBJECT", ""))

    with blaming(path):
        weight = weights[0] if weights else np.ones(len(phase))
        photons, edges, notes = _selected(phase, to_mev(energy), weight, edges_mev)
        if not weights and edges[-1] > 50:
            notes.append(
                "no column of weights was found, so all photons count alike; see --weight-column."
            )
        bins = bins or (100 if photons.weight.sum() > 4000 else 50)
        cell = photons.band.astype(np.int32) * bins + np.minimum(
            photons.phase * bins, bins - 1
        ).astype(np.int32)
        counts, squares = (
            np.bincount(cell, photons.weight**power, len(edges) * bins).reshape(-1, bins)
            for power in (1, 2)
        )
        filled = np.flatnonzero(counts.any(axis=1))
        bands = tuple(
            LightCurve(
                float(edges[k]), float(edges[k + 1]), counts[k], np.sqrt(squares[k]), bool(weights)
            )
            for k in filled
        )
        photons = Photons(photons.phase, photons.weight, np.searchsorted(filled, photons.band))
        return Observation(
            re.sub(r"^PSR[_ ]?", "", name),
            data_sets=(DataSet(file_name(path), bands, photons=photons),),
            notes=tuple(f"{file_name(path)}: {note}" for note in notes),
        )


def _selected(
    phase: np.ndarray, energy: np.ndarray, weight: np.ndarray, edges: np.ndarray | None
) -> tuple[Photons, np.ndarray, list[str]]:
    sound = np.isfinite(phase) & (energy > 0) & np.isfinite(energy) & np.isfinite(weight)
    if not sound.any():
        raise PulsarfitError(
            "there are no photons with a phase and an energy; check the selection."
        )
    if np.nanmin(weight) < 0 or np.nanmax(weight) > 1 + 1e-6:
        raise PulsarfitError(
            "weights must be probabilities from 0 to 1; name their column with --weight-column."
        )
    if not -2 <= np.nanmin(phase) < np.nanmax(phase) <= 2:
        raise PulsarfitError("phases must be in turns, and not all alike; compute them with PINT.")
    low, high = energy.min(where=sound, initial=np.inf), energy.max(where=sound, initial=0)
    if edges is None:
        edges = LAT_BANDS_MEV if high > 100 else np.array([low, high * (1 + 1e-9)])
    at_most(len(edges) - 1, MAX_BANDS, "bands", "Give fewer edges.")
    keep = sound & (energy >= edges[0]) & (energy < edges[-1]) & (weight > 0)
    if not keep.any():
        raise PulsarfitError(
            f"its photons span {low:.4g} to {high:.4g} MeV, outside the bands; change --bands."
        )
    notes = [f"{(~sound).sum()} photons with a missing value were left out."] * (not sound.all())
    band = np.searchsorted(edges, energy[keep], "right") - 1
    return Photons(phase[keep] % 1, weight[keep], band), edges, notes


def _named(names: dict[str, str], asked: str) -> str:
    if asked.upper() not in names:
        raise PulsarfitError(f"there is no column '{asked}'. {suggest(asked, names.values())}")
    return names[asked.upper()]


def _phase_column(names: dict[str, str], asked: str | None) -> str:
    if asked or "PULSE_PHASE" in names:
        return _named(names, asked or "PULSE_PHASE")
    likely = [name for key, name in names.items() if "PHASE" in key]
    if [name.upper() for name in likely] == ["PHASE"]:
        return likely[0]
    if likely:
        raise PulsarfitError(
            f"there is no PULSE_PHASE column; choose among {', '.join(likely)} with --phase-column."
        )
    raise PulsarfitError(
        "the photons have no PULSE_PHASE column; add one with PINT's fermiphase or photonphase."
    )


def _weight_column(names: dict[str, str], asked: str | None) -> str | None:
    if asked:
        return None if asked.lower() == "none" else _named(names, asked)
    usual = [names[key] for key in ("MODEL_WEIGHT", "WEIGHT", "WEIGHTS") if key in names]
    likely = usual[:1] or [
        name for key, name in names.items() if re.search(r"^PSR|FGL|J\d{4}", key)
    ]
    if len(likely) > 1:
        raise PulsarfitError(
            f"any of {', '.join(likely)} may hold the weights; choose with --weight-column."
        )
    return likely[0] if likely else None


def _energy_column(
    names: dict[str, str], hdu: Any, telescope: str
) -> tuple[str, Callable[[np.ndarray], np.ndarray]]:
    if name := names.get("ENERGY"):
        unit = hdu.columns[name].unit or (
            "MeV" if telescope == "GLAST" else None
        )  # FT1 defines it.
        scale = in_mev(1.0, unit, name)
        return name, lambda energy: energy * scale
    if "PI" in names and telescope.upper() in _CHANNELS:
        offset, slope = _CHANNELS[telescope.upper()]
        return names["PI"], lambda channel: (offset + slope * (channel + 0.5)) / 1e3
    raise PulsarfitError(
        "the photons' energies are unknown; add a column ENERGY with a unit. "
        f"PI channels are known for {', '.join(_CHANNELS)}."
    )


def _read_columns(path: PathLike, hdu: Any, wanted: list[str]) -> list[np.ndarray]:
    count = hdu.header["NAXIS2"]
    columns, done = [np.empty(count) for _ in wanted], 0
    for piece in _pieces(path, hdu):
        for values, name in zip(columns, wanted, strict=True):
            if piece.dtype[name].shape or piece.dtype[name].kind not in "iuf":
                raise PulsarfitError(
                    f"column {name} does not hold one number for each photon; choose another."
                )
            column = hdu.columns[name]
            values[done : done + len(piece)] = piece[name] * float(column.bscale or 1) + (
                column.bzero or 0
            )
        done += len(piece)
    return columns


def _pieces(path: PathLike, hdu: Any) -> Iterator[np.ndarray]:
    row, count = hdu.columns.dtype.newbyteorder(">"), hdu.header["NAXIS2"]
    if hdu.header["XTENSION"] != "BINTABLE" or row.itemsize != hdu.header["NAXIS1"]:
        raise PulsarfitError(
            "events must be in a plain binary table; write them again with astropy."
        )
    step = max(1, _PIECE_BYTES // row.itemsize)
    with Path(path).open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        file.seek(hdu.fileinfo()["datLoc"])
        for start in range(0, count, step):
            rows = min(step, count - start)
            yield np.frombuffer(file.read(rows * row.itemsize), row, rows)
