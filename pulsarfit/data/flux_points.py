"""Spectral points from gammapy, fermipy and plain tables."""

from typing import NamedTuple

import astropy.units as u
import numpy as np

from pulsarfit.constants import ERG_PER_MEV
from pulsarfit.data.lat_profiles import is_lat_profile, read_2pc_sed
from pulsarfit.data.observation import SED, Observation
from pulsarfit.data.reading import blaming
from pulsarfit.data.spectra import flat_mev_per_photon, limit_as_error
from pulsarfit.data.tables import Columns, read_table
from pulsarfit.data.units import in_mev, parse_unit
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike, file_name

_QUANTITIES = (
    "norm",
    "flux",
    "eflux",
    "e2dnde",
    "nufnu",
    "vfv",
    "dnde",
    "energy_flux",
    "photon_flux",
)
_REFERENCES = ("ref_flux", "ref_dnde", "ref_e2dnde", "ref_eflux")
_LIMIT_TS = 4.0


class _Energies(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    reference: np.ndarray


class _Measured(NamedTuple):
    value: np.ndarray
    error: np.ndarray
    limit: np.ndarray


def read_sed(path: PathLike) -> Observation:
    with blaming(path):
        if is_lat_profile(path):
            return Observation("", sed=read_2pc_sed(path))
        table = read_table(path)
        name = table.find(str(table.meta.get("sed_type")).lower(), *_QUANTITIES)
        if name is None:
            raise PulsarfitError(
                f"none of the columns ({', '.join(table.cells)[:200]}) is a flux; head one "
                "e2dnde, dnde, flux or eflux with its unit, as in 'e2dnde [erg / (cm2 s)]'."
            )
        energies, measured = _energies(table), _measured(table, name)
        scale = 1.0
        if name == "norm":
            if (name := table.find(*_REFERENCES)) is None:
                raise PulsarfitError(
                    f"'norm' needs one of the columns {', '.join(_REFERENCES)}; add it."
                )
            scale = table.numbers(name)  # type: ignore[assignment]
        kind, to_nufnu, mev_per_photon = _conversion(table, name, energies)
        keep = np.isfinite(measured.value) | np.isfinite(measured.error)
        if not keep.any():
            raise PulsarfitError("no row has a flux or an upper limit; check the table.")
        notes = [
            f"{file_name(path)}: {(~keep).sum()} rows with no flux and no limit were left out."
        ] * (not keep.all())
        columns = (*energies, *(part * scale * to_nufnu for part in measured), mev_per_photon)
        sed = SED(*(column[keep] for column in columns), np.array(kind))  # type: ignore[call-arg]
        return Observation("", sed=sed, notes=tuple(notes), simulated=table.simulated)


def _energies(table: Columns) -> _Energies:
    def column(*names: str) -> np.ndarray:
        if name := table.find(*names):
            return in_mev(table.numbers(name), table.units[name], name)
        return np.full(len(next(iter(table.cells.values()))), np.nan)

    low, high = column("e_min", "emin", "energy_min"), column("e_max", "emax", "energy_max")
    reference = column("e_ref", "energy", "e", "e_ctr", "center_energy", "frequency")
    reference = np.where(np.isnan(reference), np.sqrt(np.abs(low * high)), reference)
    if np.isnan(reference).all():
        raise PulsarfitError(
            "there are no energies; add 'e_ref [MeV]', or 'e_min [MeV]' and 'e_max [MeV]'."
        )
    return _Energies(low, high, reference)


def _measured(table: Columns, name: str) -> _Measured:
    """In the unit of the flux column. A limit becomes a measurement whose error reproduces it."""
    marked = np.zeros(len(table.cells[name]), bool)
    if not isinstance(table.cells[name], np.ndarray):
        marked = np.array([cell.startswith("<") for cell in table.cells[name]])
        table.cells[name] = [cell.lstrip("< ") for cell in table.cells[name]]
    value = table.numbers(name)

    def beside(*suffixes: str) -> np.ndarray:
        other = table.find(
            *(f"{name}_{s}" for s in suffixes), *(f"{s}_{name}" for s in suffixes), *suffixes
        )
        if other is None:
            return np.full(len(value), np.nan)
        own, main = table.units[other], table.units[name]
        try:
            return np.abs(table.numbers(other)) * (
                parse_unit(own).to(parse_unit(main)) if own and main else 1
            )
        except u.UnitsError as error:
            raise PulsarfitError(
                f"'{other}' is in '{own}' but '{name}' in '{main}'; use one unit."
            ) from error

    error, limit = beside("err", "error", "unc", "sigma"), beside("ul", "ul95", "upper_limit")
    upper, lower = beside("errp", "err_hi"), beside("errn", "err_lo")
    for fallback in ((upper + lower) / 2, upper, lower):
        error = np.where(np.isnan(error), fallback, error)
    is_limit = marked | (np.isfinite(limit) & ~(np.isfinite(value) & (error > 0)))
    if flag := table.find("is_ul", "is_limit"):
        marked |= table.numbers(flag) > 0
        is_limit |= marked
    elif ts := table.find("ts", "sqrt_ts"):
        is_limit |= np.isfinite(limit) & (
            table.numbers(ts) < (_LIMIT_TS if ts == "ts" else _LIMIT_TS**0.5)
        )

    # With no column of limits, a flagged row's flux is itself the limit.
    limit = np.where(is_limit, np.where(np.isnan(limit), value, limit), np.nan)
    value = np.where(is_limit & ~(value < limit), 0.0, value)
    try:
        confidence = float(table.meta.get("ul_conf", 0.95))
    except (TypeError, ValueError):
        confidence = np.nan
    if not 0.5 < confidence < 1:
        raise PulsarfitError(
            f"UL_CONF is {table.meta['ul_conf']}; give a probability such as 0.95."
        )
    return _Measured(
        value, np.where(is_limit, limit_as_error(limit - value, confidence), error), limit
    )


def _conversion(
    table: Columns, name: str, energies: _Energies
) -> tuple[str, np.ndarray, np.ndarray]:
    """The kind of point, the factor to νFν, and MeV per photon. The unit decides, not the name."""
    if not (text := table.units[name]):
        raise PulsarfitError(f"column '{name}' has no unit; head it like '{name} [erg / (cm2 s)]'.")
    unit, (low, high, reference) = parse_unit(text) * u.cm**2 * u.s, energies
    unused, banded = np.full(len(low), np.nan), np.isfinite(low * high).all()
    if unit.is_equivalent(1 / u.MeV):
        return "point", unit.to(1 / u.MeV) * reference**2 * ERG_PER_MEV, unused
    integral = name.removeprefix("ref_") in ("eflux", "energy_flux")
    if unit.is_equivalent(u.erg) and not integral:
        if name == "flux" and banded:
            raise PulsarfitError(
                "'flux' in energy units may be a band's total or E² dN/dE; call it eflux or e2dnde."
            )
        return "point", unit.to(u.erg) * np.ones(len(low)), unused
    if not unit.is_equivalent((u.erg, u.one)):
        raise PulsarfitError(
            f"column '{name}' is in '{text}', which is no flux per area and time; correct it."
        )
    if not banded or not (high > low).all() or not (low > 0).all():
        raise PulsarfitError(
            f"'{name}' is a band's total, so every row needs 0 < e_min < e_max; add them."
        )
    if unit.is_equivalent(u.erg):
        return "energy", unit.to(u.erg) / np.log(high / low), unused
    mev_per_photon = flat_mev_per_photon(low, high)
    return "photon", unit.to(u.one) * mev_per_photon * ERG_PER_MEV, mev_per_photon
