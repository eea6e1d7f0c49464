"""The fast path against a star turned in the inertial frame, with no code in common."""

import jax
import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from toys import values_of

from pulsarfit import Bands, Model

CHOSEN = {
    "inclination_deg": 50,
    "viewing_angle_deg": 75,
    "colatitude_deg": 40,
    "width_deg": 1.5,
    "tail": 0,
    "r_in": 0.8,
    "length": 0.7,
    "torsion": 1.5,
    "curvature_scale": 1.2,
    "longitude_cos": 0.5,
    "longitude_sin": 1.0,
}


def spun(vectors, angle):
    plane = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * angle)
    return np.column_stack([plane.real, plane.imag, vectors[..., 2] * np.ones_like(angle)])


def arrival_phases(values, lam, rng, count=1_000_000):
    """Emit at random times from a star that turns about +z, and time the photons that reach us."""

    def frenet(at, state):
        _, t, n, b = state.reshape(4, 3)
        bend = 1 / (values["curvature_scale"] * np.sqrt(values["r_in"] + at))
        return np.concatenate(
            [t, bend * n, values["torsion"] * b - bend * t, -values["torsion"] * n]
        )

    start = [0, 0, values["r_in"], 0, 0, 1, 1, 0, 0, 0, 1, 0]
    line = solve_ivp(frenet, (0, lam), start, rtol=1e-10).y[:, -1].reshape(4, 3)
    kappa = values["longitude_cos"] + 1j * values["longitude_sin"]
    longitude = rng.vonmises(np.angle(kappa), abs(kappa), count)
    emitted = rng.uniform(0, 2 * np.pi, count)  # Ωt; light crosses R_lc in one such unit.
    onto_star = Rotation.from_euler("y", values["colatitude_deg"], degrees=True).apply(line[:2])
    tilt = Rotation.from_euler("y", values["inclination_deg"], degrees=True).as_matrix()
    position, direction = (spun(spun(vector, longitude) @ tilt.T, emitted) for vector in onto_star)
    view = np.radians(values["viewing_angle_deg"])
    observer = np.array([np.sin(view), 0, np.cos(view)])
    seen = direction @ observer > np.cos(np.radians(3))
    return (emitted - position @ observer)[seen] / (2 * np.pi) % 1


def test_peaks_arrive_when_photons_from_a_turning_star_do():
    model, values = Model("extended"), values_of(Model("extended"), CHOSEN)
    emitted = jax.jit(lambda: model.emit(values, Bands(np.array([100.0, 1e5]), np.ones((1, 1)))))()
    curves, phase = (
        np.asarray(jax.jit(lambda line: model.beam(values, line, 400))(emitted.line)),
        (np.arange(400) + 0.5) / 400,
    )
    for point in (2, 29):
        arrivals = arrival_phases(values, float(emitted.lam[point]), np.random.default_rng(point))
        weight = curves[:, point] / curves[:, point].sum()
        turns = 2j * np.pi * np.arange(1, 4)
        timed, modelled = (
            np.exp(np.outer(arrivals, turns)).mean(axis=0),
            weight @ np.exp(np.outer(phase, turns)),
        )
        assert np.abs(modelled - timed).max() < 0.1
        assert np.abs(modelled.conjugate() - timed).max() > 0.3  # A pulse run backwards is far off.
