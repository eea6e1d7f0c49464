"""Binned light curves from users' tables."""

import re
from typing import NamedTuple

import astropy.units as u
import numpy as np

from pulsarfit.data.lat_profiles import is_lat_profile, read_lat_profile
from pulsarfit.data.limits import MIN_BINS
from pulsarfit.data.observation import DataSet, LightCurve, Observation
from pulsarfit.data.reading import blaming
from pulsarfit.data.tables import Columns, read_table
from pulsarfit.data.units import in_mev, parse_unit
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike, file_name

_PHASE = ("phase", "ph", "phi", "pulse_phase")
_CENTRE = tuple(f"{stem}{end}" for end in ("_centre", "_center", "_mid", "") for stem in _PHASE)
_START = tuple(f"{stem}_{end}" for stem in _PHASE for end in ("min", "lo", "low", "start", "left"))
_STOP = tuple(
    f"{stem}_{end}" for stem in _PHASE for end in ("max", "hi", "high", "stop", "end", "right")
)
_WEIGHTED = (
    "weighted_counts",
    "weighted_count",
    "wt_counts",
    "wtcounts",
    "wtcnt",
    "wtct",
    "gt100_wtcnt",
)
_COUNTS = (*_WEIGHTED, "counts", "count", "cts", "n", "rate", "intensity", "flux", "profile")
_ERROR = ("errors", "error", "err", "uncertainty", "unc", "sigma")


class _Binning(NamedTuple):
    """The rows that make one rotation, in order of phase, and where the first bin begins."""

    rows: np.ndarray
    start: float


def read_lightcurve(path: PathLike, edges_mev: np.ndarray | None = None) -> Observation:
    """`edges_mev` gives the band of a table that names none, from its first and last values."""
    with blaming(path):
        if is_lat_profile(path):
            name = re.search(r"J\d{4}[-+]\d{2,4}[A-Z]?", file_name(path))
            return Observation(name[0] if name else "", data_sets=(read_lat_profile(path),))
        table = read_table(path)
        notes: list[str] = []
        if "1" in table.cells or (len(table.cells) == 1 and not table.find(*_CENTRE, *_COUNTS)):
            table = _named_by_position(table)
        bands, starts = [], []
        for (low, high), rows in _band_rows(table, edges_mev).items():
            counts, errors, weighted = _counts(table, rows, notes)
            binning = _binning(table, rows, counts, notes)
            bands.append(
                LightCurve(low, high, counts[binning.rows], errors[binning.rows], weighted)
            )
            starts.append(binning.start)
        if np.ptp(starts) > 1e-6:
            raise PulsarfitError(
                "the bands' bins begin at different phases; give each its own file."
            )
        return Observation(
            "",
            data_sets=(DataSet(file_name(path), tuple(bands), starts[0]),),
            notes=tuple(f"{file_name(path)}: {note}" for note in dict.fromkeys(notes)),
            simulated=table.simulated,
        )


def _named_by_position(table: Columns) -> Columns:
    columns = [table.numbers(name) for name in table.cells]
    edges = len(columns) > 2 and np.allclose(columns[0][1:], columns[1][:-1], rtol=1e-3)
    names = ["phase_min", "phase_max"] if edges else ["phase"] * (len(columns) > 1)
    names += ["counts", "errors"]
    if len(columns) > len(names):
        raise PulsarfitError(
            f"{len(columns)} columns have no header; head them, as in 'phase,counts,errors'."
        )
    return Columns(
        dict(zip(names, columns, strict=False)), dict.fromkeys(names), table.meta, table.lines
    )


def _band_rows(
    table: Columns, edges_mev: np.ndarray | None
) -> dict[tuple[float | None, float | None], np.ndarray]:
    """A table of several bands gives each row's band, in the columns e_min and e_max."""
    rows = np.arange(len(next(iter(table.cells.values()))))
    names = [table.find("e_min", "emin", "energy_min"), table.find("e_max", "emax", "energy_max")]
    if not any(names):
        return {
            (None, None) if edges_mev is None else (float(edges_mev[0]), float(edges_mev[-1])): rows
        }
    if not all(names):
        raise PulsarfitError("a band needs both of the columns e_min and e_max; add the other.")
    pairs = np.column_stack([in_mev(table.numbers(n), table.units[n], n) for n in names if n])
    if not np.isfinite(pairs).all() or not len(pairs):
        raise PulsarfitError("some rows have no band; fill in e_min and e_max on every row.")
    return {
        (low, high): rows[(pairs == (low, high)).all(axis=1)]
        for low, high in np.unique(pairs, axis=0).tolist()
    }


def _complete(table: Columns, name: str, rows: np.ndarray) -> np.ndarray:
    values = table.numbers(name)[rows]
    if not np.isfinite(values).all():
        raise PulsarfitError(
            f"column '{name}' has no value on "
            f"{table.place(rows[np.argmin(np.isfinite(values))])}; fill it in."
        )
    return values


def _counts(
    table: Columns, rows: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, bool]:
    name = table.find(*_COUNTS)
    if name is None:
        raise PulsarfitError(
            f"none of the columns ({', '.join(table.cells)[:200]}) is called 'counts' or "
            "'weighted_counts'; rename one."
        )
    if len(rows) < MIN_BINS:
        raise PulsarfitError(f"the light curve has {len(rows)} bins; give at least {MIN_BINS}.")
    counts = _complete(table, name, rows)
    spellings = [f"{a}_{b}" for word in _ERROR for a, b in ((name, word), (word, name))]
    error = table.find(*spellings, *_ERROR)
    known = (
        name,
        error,
        *_CENTRE,
        *_START,
        *_STOP,
        "bin",
        "e_min",
        "e_max",
        "emin",
        "emax",
        "energy_min",
        "energy_max",
    )
    if ignored := [column for column in table.cells if column not in known]:
        if error is None and (likely := [c for c in ignored if re.search("err|unc|sig|std", c)]):
            raise PulsarfitError(
                f"column '{likely[0]}' may hold the errors; call it 'errors', or remove it."
            )
        notes.append(f"columns not used: {', '.join(ignored)}.")
    if error:
        return counts, _complete(table, error, rows), name in _WEIGHTED
    whole = (counts == np.round(counts)).all()
    if (counts < 0).any() or not (whole or name in (*_WEIGHTED, "counts")):
        raise PulsarfitError(
            f"'{name}' is not a count of photons, so its errors are needed; add a column 'errors'."
        )
    if not whole:
        notes.append(
            "no errors are given, so they are taken as √counts, "
            "which is too large for weighted counts."
        )
    return counts, np.sqrt(counts), False


def _binning(table: Columns, rows: np.ndarray, counts: np.ndarray, notes: list[str]) -> _Binning:
    name = table.find(*_START, *_CENTRE, "bin")
    phase = _complete(table, name, rows) if name else np.arange(len(rows), dtype=float)
    order = np.argsort(phase, kind="stable")
    phase, counts = phase[order], counts[order]
    step = (phase[-1] - phase[0]) / (len(phase) - 1)
    if not step > 0 or np.abs(phase - phase[0] - step * np.arange(len(phase))).max() > 0.3 * step:
        raise PulsarfitError(
            f"the phases in column '{name}' are not evenly spaced; "
            "look for a missing or repeated row."
        )
    half = len(counts) // 2
    repeats = np.ptp(counts) > 0 and np.allclose(counts[:half], counts[half : 2 * half], rtol=1e-6)
    turn = _turn(table, name, step, len(phase), repeats, notes)

    bins = round(turn / step)
    # A last row may close the rotation by repeating the first.
    if len(phase) not in (bins, 2 * bins, bins + 1, 2 * bins + 1) or bins < 2:
        raise PulsarfitError(
            f"the phases cover {len(phase) * step / turn:.3g} rotations; "
            "give one or two whole ones."
        )
    if not np.allclose(counts[bins:], counts[: len(counts) - bins], rtol=1e-6):
        raise PulsarfitError(
            "the rows past one rotation do not repeat the first; give one rotation."
        )
    first = phase[0] / turn * bins
    if name not in _START and name not in ("bin", None) and step != 1:
        if name in _PHASE and abs(first) < 0.05:
            notes.append("phases begin at 0, so they are taken as the bins' left edges.")
        else:
            first -= 0.5
    elif step == 1 and turn != 360:
        first = 0
    first = round(2 * first) / 2 if abs(2 * first - round(2 * first)) < 0.3 else first
    shift = int(np.floor(first))
    return _Binning(np.roll(order[:bins], shift), (first - shift) / bins)


def _turn(
    table: Columns, name: str | None, step: float, rows: int, repeats: bool, notes: list[str]
) -> float:
    """One rotation, in the phase column's unit."""
    if name and name != "bin" and (unit := table.units[name]):
        if not (parsed := parse_unit(unit)).is_equivalent(u.deg):
            raise PulsarfitError(f"column '{name}' is in '{unit}'; give phase in turns or degrees.")
        return float(u.cycle.to(parsed))
    if step == 1:  # Bin numbers.
        if repeats:
            notes.append("the second half repeats the first, so only one rotation is used.")
        return rows // 2 if repeats else rows
    for turn, label in ((1.0, ""), (360.0, "degrees"), (2 * np.pi, "radians")):
        if any(abs(rows * step - turn * count) < 1.5 * step for count in (1, 2)):
            notes += [
                f"phases have no unit and span whole rotations in {label}, "
                "so they are read as such."
            ] * bool(label)
            return turn
    raise PulsarfitError(
        f"the phases span {rows * step:.4g}, "
        "which is not one or two rotations in turns or degrees; "
        "check that the file is whole."
    )
