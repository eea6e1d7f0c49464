"""What is known about one pulsar: its timing, light curves and spectrum."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from pulsarfit.constants import MOMENT_OF_INERTIA, STAR_RADIUS, light_cylinder, shklovskii_pdot
from pulsarfit.data.limits import MAX_BANDS, MAX_BINS, MAX_SED_POINTS, MIN_BINS, at_most
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import plain


def _as_arrays(record: Any, *names: str, dtype: type = float) -> None:
    for name in names:
        object.__setattr__(record, name, np.asarray(getattr(record, name), dtype=dtype))


@dataclass(frozen=True, eq=False)
class LightCurve:
    """Counts in equal bins over one rotation, in one band of energy (None where unknown).

    With `weighted`, counts are sums of photon weights, so the errors also tell the background.
    `padded_errors` marks the LAT catalogues' errors, whose squares hold one extra photon.
    """

    e_min_mev: float | None
    e_max_mev: float | None
    counts: np.ndarray
    errors: np.ndarray
    weighted: bool = False
    padded_errors: bool = False

    def __post_init__(self) -> None:
        _as_arrays(self, "counts", "errors")
        if self.counts.ndim != 1 or self.counts.shape != self.errors.shape:
            raise PulsarfitError("A light curve needs one list of counts, and as many errors.")
        at_most(len(self.counts), MAX_BINS, "phase bins", "Merge bins first.")
        if len(self.counts) < MIN_BINS:
            raise PulsarfitError(
                f"The light curve has {len(self.counts)} bins; give at least {MIN_BINS}."
            )
        if not (np.isfinite(self.counts).all() and np.isfinite(self.errors).all()):
            raise PulsarfitError("The light curve has missing values; fill in every bin.")
        if (self.errors < 0).any():
            raise PulsarfitError("The light curve has negative errors; check the error column.")
        if self.counts.any() and not self.errors.any():
            raise PulsarfitError("The light curve's errors are all 0; correct or drop that column.")
        low, high = self.e_min_mev, self.e_max_mev
        if (low, high) != (None, None) and not 0 < (low or 0) < (high or 0) < math.inf:
            raise PulsarfitError(f"A band from {low} to {high} MeV is empty; give 0 < low < high.")

    @property
    def sum_of_squares(self) -> np.ndarray:
        """Σw² in each bin. For n photons of one weight, a padded error squared is (n + 1) w²."""
        squares = self.errors**2
        if not self.padded_errors:
            return squares
        ratio = np.divide(self.counts**2, squares, out=np.zeros_like(squares), where=squares > 0)
        photons = np.maximum((ratio + np.sqrt(ratio * (ratio + 4))) / 2, 1)
        return squares * photons / (photons + 1)

    @property
    def is_low_lat_band(self) -> bool:
        """Whether it is the LAT catalogue's 50–100 MeV, which is nearly all background."""
        return self.padded_errors and self.e_max_mev == 100

    @property
    def label(self) -> str:
        if self.e_min_mev is None or self.e_max_mev is None:
            return "unknown band"
        return band_label(self.e_min_mev, self.e_max_mev)


def band_label(low_mev: float, high_mev: float) -> str:
    unit, size = ("GeV", 1e3) if low_mev >= 1e3 else ("keV", 1e-3) if low_mev < 1 else ("MeV", 1)
    if unit == "MeV" and high_mev > 1e3:
        unit, size = "GeV", 1e3
    return f"{low_mev / size:.4g}–{high_mev / size:.4g} {unit}"


@dataclass(frozen=True, eq=False)
class Photons:
    """Phases in turns, source probabilities, and the index of each photon's band."""

    phase: np.ndarray
    weight: np.ndarray
    band: np.ndarray

    def __post_init__(self) -> None:
        _as_arrays(self, "phase", "weight")
        _as_arrays(self, "band", dtype=np.int8)


@dataclass(frozen=True, eq=False)
class Curve:
    """A profile that is shown but never fitted."""

    phase: np.ndarray
    value: np.ndarray

    def __post_init__(self) -> None:
        _as_arrays(self, "phase", "value")


@dataclass(frozen=True, eq=False)
class DataSet:
    """Bands that share bins and a phase zero; the first bin begins at `phase_start`.

    `template` is a catalogue's own fit to the counts above 100 MeV, background included, and
    `total_errors` are its errors of those counts.
    """

    name: str
    bands: tuple[LightCurve, ...]
    phase_start: float = 0.0
    photons: Photons | None = None
    template: Curve | None = None
    radio: Curve | None = None
    total_errors: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.total_errors is not None:
            _as_arrays(self, "total_errors")
        at_most(len(self.bands), MAX_BANDS, "bands in one data set", "Merge bands first.")
        if not any(band.counts.any() for band in self.bands):
            raise PulsarfitError(f"{self.name} holds no counts; check the file and the bands.")
        if len({len(band.counts) for band in self.bands}) > 1:
            raise PulsarfitError(f"The bands of {self.name} differ in bins; make them data sets.")
        spans = sorted((b.e_min_mev or 0, b.e_max_mev or math.inf) for b in self.bands)
        if any(
            low < high * (1 - 1e-9) for (_, high), (low, _) in zip(spans, spans[1:], strict=False)
        ):
            raise PulsarfitError(
                f"The bands of {self.name} overlap, so photons would count twice; "
                "keep disjoint ones."
            )

    @property
    def bins(self) -> int:
        return len(self.bands[0].counts)


@dataclass(frozen=True, eq=False)
class SED:
    """The phase-averaged spectrum; `nufnu`, `error` and `limit` are in erg/cm²/s.

    `limit` is NaN for detections. A limit with no measurement has `nufnu` 0. `kind` says what was
    measured: "photon" (the band's photon flux, times `mev_per_photon`), "energy" (its energy flux
    over ln(E_max/E_min)) or "point" (E² dN/dE at `e_ref_mev`). The upper and lower errors are
    `error` × (1 ± `asymmetry`). Each `instrument` may have its own calibration factor.
    """

    e_min_mev: np.ndarray
    e_max_mev: np.ndarray
    e_ref_mev: np.ndarray
    nufnu: np.ndarray
    error: np.ndarray
    limit: np.ndarray
    mev_per_photon: np.ndarray
    kind: np.ndarray
    asymmetry: Any = 0.0
    instrument: Any = ""

    def __post_init__(self) -> None:
        _as_arrays(self, *(name for name in vars(self) if name not in ("kind", "instrument")))
        for name, kind in (("kind", str), ("instrument", str), ("asymmetry", float)):
            each = np.broadcast_to(getattr(self, name), self.nufnu.shape).astype(kind)
            object.__setattr__(self, name, each)
        at_most(len(self.nufnu), MAX_SED_POINTS, "spectral points", "Rebin the spectrum first.")
        ordered = ~(self.e_min_mev >= self.e_max_mev) & ~(self.e_min_mev <= 0)
        checks = {
            "an energy that is missing, not positive or out of order": ordered
            & (self.e_ref_mev > 0)
            & np.isfinite(self.e_ref_mev),
            "no flux and no upper limit": np.isfinite(self.nufnu),
            "no positive error and no upper limit": (self.error > 0) & np.isfinite(self.error),
            "an error of 0 on one side": np.abs(self.asymmetry) < 1,
        }
        for fault, good in checks.items():
            if not good.all():
                raise PulsarfitError(
                    f"Spectral point {np.argmin(good) + 1} has {fault}; correct or remove it."
                )

    @property
    def is_limit(self) -> np.ndarray:
        return np.isfinite(self.limit)

    @property
    def instruments(self) -> tuple[str, ...]:
        """In the order that numbers their calibration factors."""
        return tuple(dict.fromkeys(self.instrument.tolist()))

    def take(self, points: np.ndarray) -> "SED":
        return SED(**{name: array[points] for name, array in vars(self).items()})

    def joined(self, other: "SED") -> "SED":
        return SED(**{k: np.concatenate([v, vars(other)[k]]) for k, v in vars(self).items()})


@dataclass(frozen=True)
class Reading:
    """How a file was read: the column behind each quantity, and what was left aside."""

    file: str
    columns: dict[str, str]
    unused: Sequence[str] = ()
    left_out: Sequence[str] = ()

    def __str__(self) -> str:
        parts = [", ".join(f"{quantity}: {column}" for quantity, column in self.columns.items())]
        parts += [f"Not used: {', '.join(self.unused)}"] * bool(self.unused)
        parts += [f"Left out: {'; '.join(self.left_out)}"] * bool(self.left_out)
        return f"{self.file}. {'. '.join(parts)}."


@dataclass(frozen=True)
class Radio:
    """Whether radio pulses are detected, and the main peak's phase in the first data set."""

    detected: bool
    phase: float | None = None

    def __post_init__(self) -> None:
        if self.phase is not None and not (self.detected and -1 <= self.phase <= 2):
            raise PulsarfitError("A radio phase is in turns, and needs a detection; correct it.")


@dataclass(frozen=True, eq=False)
class Observation:
    """One pulsar's data. `period` is in s, and `pdot` is as observed.

    With a proper motion and a distance, `intrinsic_pdot` leaves out their share of it, and any
    `galactic_pdot` from the Galaxy's pull. `notes` say what is missing or was assumed; `doubts`
    are those among them that make a fit unfit to quote.
    """

    name: str
    period: float | None = None
    pdot: float | None = None
    distance_kpc: float | None = None
    data_sets: tuple[DataSet, ...] = ()
    sed: SED | None = None
    notes: tuple[str, ...] = ()
    credits: tuple[str, ...] = ()
    simulated: bool = False
    truth: dict[str, float] = field(default_factory=dict)
    replicas: dict[str, Any] = field(default_factory=dict)
    radio: Radio | None = None
    readings: tuple[Reading, ...] = ()
    distance_error_kpc: float | None = None
    proper_motion_mas_yr: float | None = None
    galactic_pdot: float = 0.0
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.period is not None and not 1e-3 <= self.period <= 100:
            raise PulsarfitError(
                f"A period of {self.period:g} s is no pulsar's; give it in seconds."
            )
        if self.pdot is not None and self.pdot >= 1e-8:
            raise PulsarfitError(
                f"A period derivative of {self.pdot:g} is too large for a pulsar powered by its "
                "rotation; give one in s/s with --pdot, or leave it out."
            )
        if self.pdot is not None and not self.pdot > 0:
            raise PulsarfitError(
                f"A period derivative of {self.pdot:g} gives no field; give a positive one in s/s, "
                "or leave it out."
            )
        if self.distance_kpc is not None and not 0 < self.distance_kpc < math.inf:
            raise PulsarfitError(
                f"The distance is {self.distance_kpc:g}; give a positive one in kpc."
            )
        if self.distance_error_kpc is not None and not (
            0 <= self.distance_error_kpc <= 3 * (self.distance_kpc or -1)
        ):
            raise PulsarfitError("A distance's error is in kpc, and needs the distance; give both.")
        if not 0 <= (self.proper_motion_mas_yr or 0) < 1e4:
            raise PulsarfitError(
                f"A proper motion of {self.proper_motion_mas_yr:g} is no pulsar's; "
                "give it in mas/yr."
            )

    @property
    def lightcurves(self) -> list[LightCurve]:
        return [band for data_set in self.data_sets for band in data_set.bands]

    @property
    def remarks(self) -> tuple[str, ...]:
        """`notes`, and what follows from the data as a whole."""
        remarks = [*self.notes, *self._timing_remarks()]
        if self.sed and (found := int((~self.sed.is_limit).sum())) <= 2:
            sparse = f"The SED has {found or 'no'} detected point{'s' * (found != 1)}"
            remarks.append(f"{sparse}, so E∥ and x0 are hardly constrained.")
        return tuple(remarks)

    def _timing_remarks(self) -> list[str]:
        if not (self.pdot and self.proper_motion_mas_yr):
            return []
        motion = f"proper motion of {self.proper_motion_mas_yr:.3g} mas/yr"
        if not (self.distance_kpc and self.period):
            return [f"Ṗ is not corrected for the {motion}, which needs a distance."]
        motion += " and the Galaxy's pull" * bool(self.galactic_pdot)
        if self.intrinsic_pdot is None:
            return [
                f"Ṗ is {self.pdot:.3g}, but negative once corrected for the {motion}, so it is "
                "not used. Check the distance, or give the intrinsic value with --pdot."
            ]
        return [
            f"Ṗ is corrected for the {motion}: {self.pdot:.3g} becomes {self.intrinsic_pdot:.3g}."
        ]

    @property
    def has_flux(self) -> bool:
        """Whether any point of the SED is a detection; limits alone set no scale."""
        return self.sed is not None and not self.sed.is_limit.all()

    @property
    def intrinsic_pdot(self) -> float | None:
        """The star's own spin-down; None where that is unknown, or comes out negative."""
        if not (self.period and self.pdot and self.proper_motion_mas_yr and self.distance_kpc):
            return self.pdot
        motion = shklovskii_pdot(self.period, self.proper_motion_mas_yr, self.distance_kpc)
        own = self.pdot - motion - self.galactic_pdot
        return own if own > 0 else None

    @property
    def millisecond(self) -> bool:
        """Whether it is recycled."""
        return (self.period or 1) < 0.03 and (self.pdot or 0) < 1e-17

    @property
    def b_surface(self) -> float | None:
        """The polar field 6.4e19 √(P Ṗ), in gauss."""
        pdot = self.intrinsic_pdot
        return 6.4e19 * math.sqrt(self.period * pdot) if self.period and pdot else None

    @property
    def b_light_cylinder(self) -> float | None:
        """The dipole's equatorial field at the light cylinder, in gauss."""
        if self.b_surface is None:
            return None
        return self.b_surface / 2 * (STAR_RADIUS / light_cylinder(self.period)) ** 3

    @property
    def spin_down_power(self) -> float | None:
        """4π² I Ṗ / P³ in erg/s, for I = 1e45 g cm²."""
        if not (self.period and self.intrinsic_pdot):
            return None
        return 4 * math.pi**2 * MOMENT_OF_INERTIA * self.intrinsic_pdot / self.period**3

    def without_photons(self) -> "Observation":
        return replace(self, data_sets=tuple(replace(s, photons=None) for s in self.data_sets))

    def to_dict(self) -> dict[str, Any]:
        """Everything but single photons, in JSON's types; `from_dict` reverses it."""
        return plain(asdict(self.without_photons()))

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Observation":
        def data_set(entry: dict[str, Any]) -> DataSet:
            curves = {key: entry[key] and Curve(**entry[key]) for key in ("template", "radio")}
            bands = tuple(LightCurve(**band) for band in entry["bands"])
            return DataSet(**{**entry, **curves, "bands": bands})

        parts = {
            "data_sets": tuple(map(data_set, stored["data_sets"])),
            "sed": stored["sed"] and SED(**stored["sed"]),
            "radio": stored["radio"] and Radio(**stored["radio"]),
            "readings": tuple(Reading(**one) for one in stored["readings"]),
            **{key: tuple(stored[key]) for key in ("notes", "doubts", "credits")},
        }
        return cls(**{**stored, **parts})

    def __repr__(self) -> str:
        points = len(self.sed.nufnu) if self.sed else 0
        label = f"{self.name} (simulated)" if self.simulated else self.name
        return f"<Observation {label}; bands: {len(self.lightcurves)}, SED points: {points}>"
