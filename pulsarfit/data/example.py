"""PSR J0030+0451: LAT photons from PINT's examples, and its 3PC flux points."""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

import numpy as np

from pulsarfit.data.archive import OFFLINE_TARGET, fetched
from pulsarfit.data.catalogue import CREDIT
from pulsarfit.data.events import read_events
from pulsarfit.data.observation import Observation, Radio
from pulsarfit.data.spectra import LAT_EDGES_MEV, photon_flux_sed
from pulsarfit.data.timing import read_par
from pulsarfit.files import cache_folder

PHOTONS = "J0030+0451_P8_15.0deg_239557517_458611204_ft1weights_GEO_wt.gt.0.4.fits"
TIMING = "PSRJ0030+0451_psrcat.par"
_REPOSITORY = "https://raw.githubusercontent.com/nanograv/PINT"
# Each file's commit and folder there, and its SHA-256.
_SOURCES = {
    PHOTONS: (
        "d98e4ebde7086b62706e90da146ad69755d46cff/tests/datafile",
        "635195200030544bfc6d2f61062ef1fa80933ba1449355ea362adaa4ef33a6a8",
    ),
    TIMING: (
        "e24c8a0c88c567fb5b36b2041d05f8a7b4ba2eb0/src/pint/data/examples",
        "588471b8a7a039130cec28867bc335712588338e02385019f787387a49c28537",
    ),
}

# From Smith et al. 2023: photons/cm²/s in the first seven LAT bands, their upper errors, and kpc.
_FLUX = np.array([2.97e-8, 2.629e-8, 2.174e-8, 8.739e-9, 1.392e-9, 3.25e-11, 0])
_ERROR = np.array([1.50e-8, 2.20e-9, 5.25e-10, 1.75e-10, 6.16e-11, 9.9e-12, 3.7e-12])
_DISTANCE, _DISTANCE_ERROR = 0.3205, 0.006


def example_file(name: str) -> Path:
    """PINT's installed copy, or else one downloaded from its repository."""
    spec = find_spec("pint")  # Importing PINT is slow, and only its files are needed.
    path = Path(spec.origin).parent / "data" / "examples" / name if spec and spec.origin else None
    if path is not None and path.is_file():
        return path
    folder, sha256 = _SOURCES[name]
    otherwise = (
        "install the extra 'example', whose PINT has these files: pip install '.[example]'. "
        + OFFLINE_TARGET
    )
    url = f"{_REPOSITORY}/{folder}/{quote(name)}"
    return fetched(url, sha256, cache_folder() / "example" / name, otherwise)


def load_example() -> Observation:
    events, timing = read_events(example_file(PHOTONS)), read_par(example_file(TIMING))
    return replace(
        timing,
        notes=(),
        readings=(*timing.readings, *events.readings),
        distance_kpc=_DISTANCE,
        distance_error_kpc=_DISTANCE_ERROR,
        data_sets=(replace(events.data_sets[0], name="LAT photons"),),
        sed=photon_flux_sed(LAT_EDGES_MEV[:-1], _FLUX, _ERROR, _FLUX < 2 * _ERROR),
        radio=Radio(True),
        credits=(
            CREDIT,
            "Luo et al. 2021, ApJ 911, 45 (PINT): the phased LAT photons and the timing",
        ),
    )
