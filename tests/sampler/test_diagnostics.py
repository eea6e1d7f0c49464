import numpy as np
import pytest

from pulsarfit.sampler.diagnostics import mixing_faults, r_hat_and_ess, unwrapped


def test_r_hat_and_ess_follow_their_closed_forms_and_fail_on_nan():
    rng = np.random.default_rng(0)
    chains = np.array(
        [np.convolve(rng.standard_t(30, 20009), np.ones(10), "valid") for _ in range(4)]
    )
    assert r_hat_and_ess(chains) == pytest.approx((1, chains.size / 10), rel=0.15)
    assert r_hat_and_ess(chains + 3 * np.arange(4)[:, None])[0] > 1.3
    chains[0, 0] = np.nan
    assert r_hat_and_ess(chains) == (np.inf, 0)


def test_diagnostics_on_circles_and_in_modes():
    rng = np.random.default_rng(0)
    line = unwrapped(rng.normal(0, 0.01, (4, 2000)) % 1, 1)
    assert line.std() == pytest.approx(0.01, rel=0.05)
    mode, still = (rng.random((4, 2000)) < 0.3).astype(int), np.zeros((4, 2000), bool)
    draws = rng.normal(50 * mode)
    assert mixing_faults({"x": draws}, mode, still) == []
    draws[0] += 0.8 * mode[0]  # One chain sees the lighter mode elsewhere.
    assert "in mode 2" in mixing_faults({"x": draws}, mode, still)[0]
    mode[0] = 0
    assert mixing_faults({"x": rng.normal(size=mode.shape)}, mode, still) == [
        "a chain all but missed mode 2"
    ]
