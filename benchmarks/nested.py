"""An independent check: BlackJAX's nested slice sampler on the public NumPyro model.

It uses one core, where a fit uses two. Install `blackjax` first.
"""

import argparse
import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from any_seed import timed
from fits import FOLDER, default_fit, draws, print_table, run_all

import pulsarfit
from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.sampler.diagnostics import largest_gap

# It stops once the live points hold under e^this of the evidence.
REMAINDER = -3
STEPS_AT_ONCE = 200


def nested(name: str, live: int, patience: float) -> dict[str, Any]:
    """Only `seconds`, if it has not finished in `patience` seconds."""
    model, prior = (
        pulsarfit.numpyro_model(pulsarfit.load(name), model="sheet", prior_only=only)
        for only in (False, True)
    )
    import blackjax
    import jax
    from blackjax.ns import utils
    from jax.flatten_util import ravel_pytree
    from numpyro import handlers
    from numpyro.infer.util import constrain_fn, potential_energy, unconstrain_fn

    @jax.jit
    def drawn(key: jax.Array) -> dict[str, jax.Array]:
        sites = handlers.trace(handlers.seed(prior, key)).get_trace().values()
        free = {
            x["name"]: x["value"] for x in sites if x["type"] == "sample" and not x["is_observed"]
        }
        return unconstrain_fn(prior, (), {}, free)

    keys, start = jax.random.split(jax.random.key(0), 3), time.perf_counter()
    first, named = ravel_pytree(drawn(keys[0]))

    def density(of: Callable[[], object]) -> Callable[[jax.Array], jax.Array]:
        return lambda point: -potential_energy(of, (), {}, named(point))

    log_prior, log_posterior = density(prior), density(model)
    sampler = blackjax.nss(
        log_prior,
        lambda x: jax.numpy.nan_to_num(log_posterior(x) - log_prior(x), nan=-np.inf),
        num_inner_steps=2 * len(first),  # As BlackJAX advises.
    )

    @jax.jit
    def advanced(state: Any, key: jax.Array) -> Any:
        def step(state: Any, key: jax.Array) -> Any:
            state, dead = sampler.step(key, state)
            return state, dead._replace(update_info=None)

        state, dead = jax.lax.scan(step, state, jax.random.split(key, STEPS_AT_ONCE))
        return state, jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), dead)

    points = jax.vmap(lambda key: ravel_pytree(drawn(key))[0])(jax.random.split(keys[0], live))
    state, dead = jax.jit(sampler.init)(points), []
    while not state.integrator.logZ_live - state.integrator.logZ < REMAINDER:
        if (seconds := time.perf_counter() - start) > patience:
            return {"seconds": seconds}
        state, more = advanced(state, jax.random.fold_in(keys[1], len(dead)))
        dead.append(more)
    run = utils.finalise(state, dead, update_info=False)
    evidence = jax.nn.logsumexp(utils.log_weights(keys[2], run), axis=0)
    points = utils.sample(keys[2], run, 4000).position
    values = jax.jit(jax.vmap(lambda x: constrain_fn(prior, (), {}, named(x))))(points)
    return {
        "seconds": time.perf_counter() - start,
        "log_evidence": [float(evidence.mean()), float(evidence.std())],
        **{angle: values[angle].tolist() for angle in ANGLE_NAMES},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pulsars", nargs="*", default=["J1833-1034", "J2021+3651"])
    parser.add_argument("--live", type=int, default=500)
    given, rows = parser.parse_args(), []
    for name in given.pulsars:
        seconds = timed(job := default_fit(name, model="sheet"))["seconds"]
        if not (kept := FOLDER / f"{name}-nested-{given.live}.json").exists():
            kept.write_text(json.dumps(nested(name, given.live, 20 * seconds)))
        ours, theirs = run_all([job])[0], json.loads(kept.read_text())
        rows.append([name, f"{seconds:.0f}, {theirs['seconds']:.0f}", "Not finished", ""])
        if "log_evidence" in theirs:
            rows[-1][2:] = (
                "{:.2f}, {:.2f} ± {:.2f}".format(ours["log_evidence"], *theirs["log_evidence"]),
                ", ".join(
                    f"{largest_gap(draws(job, x), np.array(theirs[x])):.2f}" for x in ANGLE_NAMES
                ),
            )
    print_table(["Pulsar", "Seconds: ours, nested", "ln Z", "Gaps: α, ζ"], rows)


if __name__ == "__main__":
    main()
