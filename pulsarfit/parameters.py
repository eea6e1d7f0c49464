"""Every parameter, declared once: its meaning, its limits and its default prior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

Scale = Literal["uniform", "log_uniform", "isotropic", "normal", "circular"]


@dataclass(frozen=True)
class Parameter:
    """`bounds` is the default prior's range, or its mean and deviation where `scale` is normal.

    `limits` is where the model makes sense. A parameter with a `fixed` value is sampled on request.
    """

    name: str
    symbol: str
    unit: str
    meaning: str
    scale: Scale
    bounds: tuple[float, float]
    limits: tuple[float, float]
    fixed: float | None = None


_ANY = (-30.0, 30.0)
# fmt: off
_SHARED = [
    Parameter("inclination_deg", r"\Psi_\Omega", "deg", "magnetic axis from spin axis", "isotropic", (0, 90), (0, 180)),
    Parameter("viewing_angle_deg", r"\zeta", "deg", "line of sight from spin axis", "isotropic", (0, 180), (0, 180)),
    Parameter("colatitude_deg", r"\Psi_\mu", "deg", "magnetic colatitude of the inner point", "isotropic", (0, 180), (0, 180)),
    Parameter("length", "L", "R_lc", "length of the emitting line", "uniform", (0.05, 2), (0.001, 5)),
    Parameter("r_in", r"r_\mathrm{in}", "R_lc", "distance of the inner point", "uniform", (0.2, 2), (0.1, 5)),
    Parameter("eta", r"\eta", "", "index of the curvature radius", "uniform", (0.2, 1), (-1, 2), 0.5),
    Parameter("log10_e_parallel", r"\log_{10} E_\parallel", "V/m", "accelerating field at the inner point", "uniform", (6.5, 10.5), (5, 12)),
    Parameter("log10_x0", r"\log_{10} x_0", "R_lc", "length over which particles are lost", "uniform", (-4, -1.3), (-6, 6)),
    Parameter("b_index", "b", "", "index of the magnetic field's fall", "uniform", (2, 4), (1, 5)),
    Parameter("log10_b_surface", r"\log_{10} B_s", "G", "polar surface field", "uniform", (7, 14), (6, 15.5)),
    Parameter("period", "P", "s", "spin period", "log_uniform", (1e-3, 1), (1e-3, 100)),
    Parameter("discrepancy", r"\epsilon", "", "rms of the discrepancy term over that of the pulse", "log_uniform", (0.01, 0.3), (0, 1)),
    Parameter("discrepancy_harmonic", "k_0", "", "harmonic where the discrepancy's power halves", "log_uniform", (2, 50), (0.5, 1000), 8.0),
    Parameter("beaming_limit", r"f_\mathrm{max}", "", "largest beaming factor that goes unpenalised", "log_uniform", (1, 100), (0.1, 1e300), 10.0),
    Parameter("phase_offset", r"\phi_0", "turns", "phase at which the magnetic axis faces the observer", "circular", (0, 1), (-1, 2)),
    Parameter("pulsed_fraction", "f_p", "", "share of the source's photons that the model emits", "uniform", (0, 1), (0, 1)),
    Parameter("weight", "w", "", "particles in this region over those in the first", "log_uniform", (0.03, 30), (1e-6, 1e6)),
]
_EXTENDED = [
    Parameter("width_deg", r"\sigma", "deg", "width across the region", "log_uniform", (1, 25), (0.1, 60)),
    Parameter("tail", r"\nu", "", "weight of the tails across the region; 0 is Gaussian", "uniform", (0.05, 2), (0, 10)),
    Parameter("curvature_scale", r"\rho", "", "scale of the curvature radius", "log_uniform", (math.exp(-1), math.exp(1.5)), (0.1, 100)),
    Parameter("torsion", r"\tau", "1/R_lc", "torsion of the line", "uniform", (-3, 3), (-10, 10)),
    Parameter("injection_decay", "s", "", "fall of injection along the line", "uniform", (-4, 4), _ANY),
    Parameter("e_parallel_index", "q", "", "index of the accelerating field's fall", "uniform", (-1, 5), (-2, 8)),
    Parameter("cutoff_spread", r"\delta", "dex", "spread of the particles' cut-off energies", "uniform", (0, 0.5), (0, 1)),
    Parameter("longitude_cos", r"\kappa\cos\xi_c", "", "weight in magnetic longitude", "normal", (0, 4), _ANY),
    Parameter("longitude_sin", r"\kappa\sin\xi_c", "", "weight in magnetic longitude", "normal", (0, 4), _ANY),
    Parameter("longitude_cos2", r"\kappa_{2c}", "", "second harmonic of that weight", "normal", (0, 1), _ANY),
    Parameter("longitude_sin2", r"\kappa_{2s}", "", "second harmonic of that weight", "normal", (0, 1), _ANY),
    Parameter("warp_cos_deg", "w_1", "deg", "change of colatitude with cos longitude", "normal", (0, 10), (-60, 60), 0.0),
    Parameter("warp_sin_deg", "w_2", "deg", "change of colatitude with sin longitude", "normal", (0, 10), (-60, 60), 0.0),
]
_PAPER = [
    Parameter("longitude_deg", r"\xi_\mu", "deg", "centre of the range in magnetic longitude", "circular", (0, 360), (-360, 720)),
    Parameter("longitude_range_deg", r"\delta\xi_\mu", "deg", "range in magnetic longitude", "uniform", (5, 360), (0.1, 360)),
    Parameter("colatitude_range_deg", r"\delta\Psi_\mu", "deg", "range in magnetic colatitude", "log_uniform", (1, 60), (0.1, 180)),
    replace(_EXTENDED[0], meaning="softness of the region's edges"),
    replace(_EXTENDED[2], fixed=1.0),
    replace(_EXTENDED[3], fixed=0.0),
    replace(_EXTENDED[5], fixed=0.0),
]
# fmt: on

_PER_REGION = (
    "colatitude_deg",
    "longitude_cos",
    "longitude_sin",
    "longitude_deg",
    "longitude_range_deg",
    "weight",
)
ANGLES = ("inclination_deg", "viewing_angle_deg")
# The verdict on convergence rests on these.
KEY_PARAMETERS = (*ANGLES, "log10_e_parallel", "log10_x0", "b_index")


def numbered(name: str, index: int) -> str:
    """The name for region or data set `index`: plain for the first, then `_2`, `_3`."""
    return f"{name}_{index + 1}" if index else name


def parameters_of(
    model: str, regions: int = 1, data_sets: int = 1, unbinned: bool = False
) -> dict[str, Parameter]:
    """The parameters of a model, with copies for each further region and data set."""
    declared = {p.name: p for p in [*_SHARED, *(_PAPER if model == "paper" else _EXTENDED)]}
    copies = dict.fromkeys(_PER_REGION, regions)
    copies |= {"phase_offset": data_sets, "pulsed_fraction": data_sets if unbinned else 0}
    table = {}
    for name, parameter in declared.items():
        for index in range(name == "weight", copies.get(name, 1)):
            symbol = f"{{{parameter.symbol}}}^{{({index + 1})}}" if index else parameter.symbol
            own = replace(parameter, name=numbered(name, index), symbol=symbol)
            table[own.name] = own
    return table


def region_values(values: Mapping[str, Any], region: int) -> dict[str, Any]:
    """The values as one region sees them, under the plain names."""
    own = {name: values.get(numbered(name, region)) for name in _PER_REGION}
    return {"weight": 1.0, **values, **{k: v for k, v in own.items() if v is not None}}
