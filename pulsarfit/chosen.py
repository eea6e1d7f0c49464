"""Parameter values chosen by hand, for predictions and simulations. Fits never start from these."""

from collections.abc import Mapping

import numpy as np

from pulsarfit.data.observation import Observation
from pulsarfit.emission.model import Model
from pulsarfit.errors import PulsarfitError, suggest
from pulsarfit.inference.priors import check_within, is_number
from pulsarfit.parameters import Parameter, parameters_of

# An ordinary two-peaked gamma-ray pulsar; what is not here takes the middle of its prior.
_ORDINARY = {
    "inclination_deg": 60.0,
    "viewing_angle_deg": 75.0,
    "colatitude_deg": 50.0,
    "log10_e_parallel": 8.3,
    "log10_x0": -2.0,
    "length": 0.6,
    "e_parallel_index": 0.5,
    "cutoff_spread": 0.0,
    "discrepancy": 0.0,
    "phase_offset": 0.0,
}


def complete_values(
    model: Model, chosen: Mapping[str, float], timing: Observation
) -> dict[str, float]:
    table = parameters_of(model.name, model.regions)
    for name, value in chosen.items():
        if name not in table:
            raise PulsarfitError(f"This model has no parameter '{name}'. {suggest(name, table)}")
        if not is_number(value):
            raise PulsarfitError(f"{name} is {value!r}; give a number.")
        check_within(table[name], value, value)
    values = {
        name: _ORDINARY.get(name, _middle(p)) if p.fixed is None else p.fixed
        for name, p in table.items()
    }
    assert timing.period and timing.b_surface
    values |= {"period": timing.period, "log10_b_surface": np.log10(timing.b_surface)}
    return {name: np.float64(value) for name, value in {**values, **chosen}.items()}


def _middle(parameter: Parameter) -> float:
    low, high = parameter.bounds
    return {"normal": low, "log_uniform": np.sqrt(abs(low * high))}.get(
        parameter.scale, (low + high) / 2
    )
