"""A sky map as FITS."""

from typing import Any

import numpy as np
from astropy.io import fits

from pulsarfit.files import PathLike, atomic
from pulsarfit.version import __version__

FORMAT = 1


def write_map(
    path: PathLike, bands: np.ndarray, edges: np.ndarray | None, cards: dict[str, Any]
) -> None:
    """The primary image is the sum over bands; a map with edges adds BANDS and EBOUNDS."""
    n_p, header = bands.shape[1], fits.Header()
    for axis, (name, meaning) in enumerate(
        [("PHI_MAP", "pulse phase is -PHI_MAP / 360 deg"), ("THETA", "from the spin axis")], 1
    ):
        header[f"CTYPE{axis}"] = (name, meaning)
        header.update(
            {
                f"CUNIT{axis}": "deg",
                f"CRPIX{axis}": 0.5,
                f"CRVAL{axis}": 0.0,
                f"CDELT{axis}": 180 / n_p,
            }
        )
    header["BUNIT"] = cards["BUNIT"]
    hdus: list[Any] = [fits.PrimaryHDU(bands.sum(axis=0), header)]
    hdus[0].header.update(
        CREATOR=f"pulsarfit {__version__}", PFFORMAT=(FORMAT, "pulsarfit format version"), **cards
    )
    if edges is not None:
        hdus.append(fits.ImageHDU(bands, header, name="BANDS"))
        columns = [
            fits.Column(name, "D", "MeV", array=array)
            for name, array in (("E_MIN", edges[:-1]), ("E_MAX", edges[1:]))
        ]
        hdus.append(fits.BinTableHDU.from_columns(columns, name="EBOUNDS"))
    with atomic(path) as scratch:
        fits.HDUList(hdus).writeto(scratch)
