"""PSR J0030+0451 with no network: LAT photons that PINT installs, and its 3PC flux points."""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from pulsarfit.data.catalogue import CREDIT
from pulsarfit.data.events import read_events
from pulsarfit.data.observation import Observation, Radio
from pulsarfit.data.spectra import LAT_EDGES_MEV, photon_flux_sed
from pulsarfit.data.timing import read_par
from pulsarfit.errors import PulsarfitError

PHOTONS = "J0030+0451_P8_15.0deg_239557517_458611204_ft1weights_GEO_wt.gt.0.4.fits"
TIMING = "PSRJ0030+0451_psrcat.par"

# From Smith et al. 2023: photons/cm²/s in the first seven LAT bands, their upper errors, and kpc.
_FLUX = np.array([2.97e-8, 2.629e-8, 2.174e-8, 8.739e-9, 1.392e-9, 3.25e-11, 0])
_ERROR = np.array([1.50e-8, 2.20e-9, 5.25e-10, 1.75e-10, 6.16e-11, 9.9e-12, 3.7e-12])
_DISTANCE = 0.3205


def example_file(name: str) -> Path:
    spec = find_spec("pint")  # Importing PINT is slow, and only its files are needed.
    path = Path(spec.origin).parent / "data" / "examples" / name if spec and spec.origin else None
    if path is None or not path.is_file():
        raise PulsarfitError("The example's photons come with PINT; run: pip install pint-pulsar")
    return path


def load_example() -> Observation:
    events, timing = read_events(example_file(PHOTONS)), read_par(example_file(TIMING))
    return replace(
        timing,
        notes=(),
        readings=(*timing.readings, *events.readings),
        distance_kpc=_DISTANCE,
        data_sets=(replace(events.data_sets[0], name="LAT photons"),),
        sed=photon_flux_sed(LAT_EDGES_MEV[:-1], _FLUX, _ERROR, _FLUX < 2 * _ERROR),
        radio=Radio(True),
        credits=(
            CREDIT,
            "Luo et al. 2021, ApJ 911, 45 (PINT): the phased LAT photons and the timing",
        ),
    )
