"""An independent check of ln Z: plain importance sampling of the public NumPyro model.

The proposal is a Gaussian mixture fitted to a fit's draws. Whatever those are, the estimate of Z is
unbiased, and so exceeds the truth by a factor f with a chance under 1/f. It needs `scikit-learn`.
"""

import argparse

import numpy as np
from fits import Job, default_fit, draws, print_table, run_all
from scipy.special import logsumexp
from sklearn.mixture import GaussianMixture

import pulsarfit

COMPONENTS = 12
PROPOSALS = 500_000


def log_weights(job: Job, names: list[str]) -> np.ndarray:
    model = pulsarfit.numpyro_model(pulsarfit.load(job.source), model="sheet")
    import jax
    from numpyro.infer.util import potential_energy, unconstrain_fn

    values = {name: draws(job, name) for name in names}
    values["phase_offset"] = values["phase_offset"] % 1
    free = jax.jit(jax.vmap(lambda one: unconstrain_fn(model, (), {}, one)))(values)
    mixture = GaussianMixture(COMPONENTS, random_state=0)
    points, _ = mixture.fit(np.column_stack([free[name] for name in names])).sample(PROPOSALS)
    energy = jax.lax.map(
        lambda one: potential_energy(model, (), {}, one), dict(zip(names, points.T, strict=True))
    )
    return -np.nan_to_num(energy, nan=np.inf) - mixture.score_samples(points)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pulsars", nargs="*", default=["J1833-1034", "J2021+3651"])
    jobs = [default_fit(name, model="sheet") for name in parser.parse_args().pulsars]
    rows = []
    for job, ours in zip(jobs, run_all(jobs), strict=True):
        weights = log_weights(job, list(ours["priors"]))
        plain = logsumexp(weights) - np.log(PROPOSALS)
        effective = np.exp(2 * logsumexp(weights) - logsumexp(2 * weights))
        rows.append([job.source, f"{ours['log_evidence']:.2f}, {plain:.2f}", f"{effective:.0f}"])
    print_table(["Pulsar", "ln Z: ours, plain", "Effective proposals"], rows)


if __name__ == "__main__":
    main()
