import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import exp1

import pulsarfit
from pulsarfit.models.views import log10_cutoff


class Exponential(pulsarfit.Emission):
    """dN/dE = exp(−E/E_c) / E."""

    def parameters(self, observation):
        return []

    def emit(self, values, bands):
        return bands.weights @ -np.diff(exp1(bands.edges_mev / values["cutoff"]))

    def intensity(self, values, emitted, phase):
        return jnp.outer(emitted, 1 + phase)


@pytest.mark.parametrize("cutoff", [300.0, 2000.0, 9000.0])
def test_a_tenth_of_the_flux_lies_above_the_cutoff(cutoff):
    found = log10_cutoff(Exponential(), {"cutoff": cutoff}, np.geomspace(100, 1e5, 19), 8)
    assert 10**found == pytest.approx(100 + np.log(10) * cutoff, rel=0.04)
