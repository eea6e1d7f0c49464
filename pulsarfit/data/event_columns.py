"""Which columns of an event file hold each photon's phase, weight and energy."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pulsarfit.data.advice import Advice
from pulsarfit.data.names import known_name, same_pulsar
from pulsarfit.data.units import in_mev
from pulsarfit.errors import PulsarfitError, suggest

Names = dict[str, str]  # By their upper case.
# keV = offset + slope × PI, at a channel's lower edge.
_CHANNELS = {
    "NICER": (0, 0.01),
    "NUSTAR": (1.6, 0.04),
    "XMM": (0, 0.001),
    "SWIFT": (0, 0.01),
    "IXPE": (0, 0.04),
    "CHANDRA": (-0.0146, 0.0146),
}


def _named(names: Names, asked: str) -> str:
    if asked.upper() not in names:
        raise PulsarfitError(f"there is no column '{asked}'. {suggest(asked, names.values())}")
    return names[asked.upper()]


def phase_column(names: Names, asked: str | None) -> str:
    if asked := asked or next((key for key in ("PULSE_PHASE", "PHASE") if key in names), None):
        return _named(names, asked)
    if likely := [name for key, name in names.items() if "PHASE" in key]:
        raise PulsarfitError(
            f"there is no PULSE_PHASE column; choose among {', '.join(likely)} with --phase-column."
        )
    raise PulsarfitError(
        "the photons have no PULSE_PHASE column; add one with PINT's fermiphase or photonphase."
    )


def weight_column(names: Names, asked: str | None, target: str) -> str | None:
    """gtsrcprob names a column after each source, the neighbours too."""
    if asked:
        return None if asked.lower() == "none" else _named(names, asked)
    if usual := [names[key] for key in ("MODEL_WEIGHT", "WEIGHT", "WEIGHTS") if key in names]:
        return usual[0]
    likely = [
        name
        for key, name in names.items()
        if re.search(r"^PSR|FGL|J\d{4}|WEIGHT|^WT$|^PROB", key) or known_name(name)
    ]
    verdicts = {name: same_pulsar(name, target) for name in likely}
    own = [name for name in likely if verdicts[name]]
    if len(own or likely) > 1 or (likely and not own and verdicts[likely[0]] is False):
        whose = f", but none is named after {target}" * bool(target and not own)
        raise PulsarfitError(
            f"any of {', '.join(likely[:20])} may hold the weights{whose}; "
            "choose with --weight-column."
        )
    return next(iter(own or likely), None)


def energy_column(
    names: Names, hdu: Any, instrument: tuple[str, str], advice: Advice
) -> tuple[str, Callable[[np.ndarray], np.ndarray]] | None:
    """Its name, and what takes it to MeV; None if the file does not tell."""
    units = {column.upper(): (column, unit) for column, unit in advice.units.items()}
    if (asked := advice.columns.get("energy", "")).upper() in names:
        advice.heeded.add(asked)
    for key in (asked.upper(), "ENERGY", "PI", "PHA"):
        if key in names and key in units:
            advice.heeded.add(units[key][0])
            scale, middle = in_mev(1.0, units[key][1], key), 0.5 * (key in ("PI", "PHA"))
            return names[key], lambda values: (values + middle) * scale  # noqa: B023
    telescope = instrument[0].replace("AXAF", "CHANDRA")
    name, usual = names.get(asked.upper()) or names.get("ENERGY"), {"GLAST": "MeV"}.get(telescope)
    if name and (unit := hdu.columns[name].unit or usual):
        scale = in_mev(1.0, unit, name)
        return name, lambda energy: energy * scale
    if "PI" in names and telescope in _CHANNELS and not instrument[1].startswith(("HRC", "BAT")):
        offset, slope = _CHANNELS[telescope]
        return names["PI"], lambda channel: (offset + slope * (channel + 0.5)) / 1e3
    return None


def unknown_energies(names: Names) -> PulsarfitError:
    if name := names.get("ENERGY"):
        return PulsarfitError(f"column '{name}' has no unit; give it, as in --unit {name}=keV.")
    return PulsarfitError(
        "the photons' energies are unknown; give their one band with --bands, or a channel's "
        f"width as in --unit 'PI=10 eV'. PI channels are known for {', '.join(_CHANNELS)}."
    )
