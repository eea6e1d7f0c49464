"""The per-pulsar files of the second and third LAT pulsar catalogues (2PC and 3PC)."""

import numpy as np
from astropy.io import fits

from pulsarfit.data.observation import SED, Curve, DataSet, LightCurve
from pulsarfit.data.reading import is_fits, open_fits
from pulsarfit.data.spectra import limit_as_error
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike, file_name

# Only disjoint bands: GT100 is their sum, and the band above 10 GeV lies inside the last.
_3PC_BANDS = {
    f"{low}_{high}_WtCt": (low, high)
    for low, high in [(50, 100), (100, 300), (300, 1000), (1000, 3000), (3000, 100000)]
}
_2PC_BANDS = {
    "100_300_WtCounts": (100, 300),
    "300_1000_WtCounts": (300, 1000),
    "1000_3000_WtCounts": (1000, 3000),
    "GT3000_WtCounts": (3000, 100000),
}


def is_lat_profile(path: PathLike) -> bool:
    if not is_fits(path):
        return False
    with open_fits(path) as hdus:
        return any(hdu.name == "GAMMA_LC" for hdu in hdus)


def has_2pc_sed(path: PathLike) -> bool:
    with open_fits(path) as hdus:
        return any(hdu.name == "PULSAR_SED" for hdu in hdus)


def read_lat_profile(path: PathLike, name: str | None = None) -> DataSet:
    with open_fits(path) as hdus:
        table = hdus["GAMMA_LC"].data
        third = "Ph_Min" in table.names
        start = table["Ph_Min" if third else "Phase_Min"]
        table = table[start < start[0] + 1 - 1e-5]  # 3PC stores two rotations.
        bands = tuple(
            LightCurve(float(low), float(high), table[key], table[f"Unc_{key}"], True, third)
            for key, (low, high) in (_3PC_BANDS if third else _2PC_BANDS).items()
        )
        return DataSet(
            name or file_name(path),
            bands,
            float(start[0]),
            # 2PC's template leaves the background out, so it is no yardstick for the counts.
            template=_curve(hdus, "Intensity") if third else None,
            radio=_curve(hdus, "Norm_Intensity"),
            total_errors=table["Unc_GT100_WtCnt" if third else "Unc_GT100_WtCounts"],
        )


def _curve(hdus: fits.HDUList, column: str) -> Curve | None:
    # Found by column, since some files leave the radio profile's HDU unnamed.
    table = next((hdu.data for hdu in hdus[1:] if column in hdu.columns.names), None)
    if table is None or not len(table):
        return None
    phase = (table.field(0) + table.field(1)) / 2
    keep = (phase < phase[0] + 1 - 1e-5) & np.isfinite(table[column])
    order = np.argsort(phase[keep] % 1)
    return Curve((phase[keep] % 1)[order], table[column][keep][order]) if keep.any() else None


def read_2pc_sed(path: PathLike) -> SED:
    """`EnergyFlux` is E² dN/dE at the centre. An error of 0 marks a limit; limits of 0 are void."""
    if not has_2pc_sed(path):
        raise PulsarfitError(
            f"{path}: this catalogue file holds no SED; give it as a light curve only."
        )
    with open_fits(path) as hdus:
        table = hdus["PULSAR_SED"].data
        table = table[table["EnergyFlux"] > 0]
        flux, error = (table[key].astype(float) for key in ("EnergyFlux", "Unc_EnergyFlux"))
        is_limit = error == 0
        low, high, centre = (
            1e3 * table[key] for key in ("Energy_Min", "Energy_Max", "Center_Energy")
        )
        return SED(
            low,
            high,
            centre,
            nufnu=np.where(is_limit, 0, flux),
            error=np.where(is_limit, limit_as_error(flux), error),
            limit=np.where(is_limit, flux, np.nan),
            mev_per_photon=np.full(len(flux), np.nan),
            kind=np.array("point"),
        )
