"""An independent check: BlackJAX's nested slice sampler on the public NumPyro model.

It uses one core, where a fit uses two. Install `blackjax` first.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from any_seed import timed
from fits import KeptRows, default_fit, draws, print_table, run_all

import pulsarfit
from pulsarfit.constants import ANGLE_NAMES
from pulsarfit.sampler.diagnostics import largest_gap

# It stops once the live points hold under e^this of the evidence.
REMAINDER = -3
STEPS_AT_ONCE = 200


def nested(name: str, live: int, steps: int) -> dict[str, Any]:
    """Each new point takes `steps` slices for every parameter."""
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
        num_inner_steps=steps * len(first),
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


def compared(name: str, live: int, steps: int) -> dict[str, Any]:
    seconds = timed(job := default_fit(name, model="sheet"))["seconds"]
    ours, theirs = run_all([job])[0], nested(name, live, steps)
    gaps = [largest_gap(draws(job, x), np.array(theirs[x])) for x in ANGLE_NAMES]
    return {
        "pulsar": name,
        "seconds": [round(seconds), round(theirs["seconds"])],
        "log_evidence": np.round([ours["log_evidence"], *theirs["log_evidence"]], 2),
        "gaps": np.round(gaps, 3),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pulsars", nargs="*", default=["J1833-1034", "J2021+3651"])
    parser.add_argument("--live", type=int, default=500)
    parser.add_argument("--steps", type=int, default=2, help="BlackJAX advises 2 or more")
    names, live, steps = vars(parser.parse_args()).values()
    kept = KeptRows(f"nested_{live}_{steps}")
    for name in names:
        if name not in kept:
            kept.keep(compared(name, live, steps))
    cells = {"seconds": "{}, {}", "log_evidence": "{}, {} ± {}", "gaps": "{:.2f}, {:.2f}"}
    print_table(
        ["Pulsar", "Seconds: ours, nested", "ln Z", "Gaps: α, ζ"],
        [[x, *(form.format(*kept[x][key]) for key, form in cells.items())] for x in names],
    )


if __name__ == "__main__":
    main()
