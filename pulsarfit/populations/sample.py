"""What a population model is given: each pulsar's draws, and a way to say what they follow."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.errors import PulsarfitError, suggest
from pulsarfit.results.survey_draws import KEPT_DRAWS
from pulsarfit.results.survey_table import KEPT, Row


class Sample:
    """`sample[name]` is a parameter's draws as (pulsar, draw), or a column as (pulsar, 1).

    What a pulsar lacks is NaN. `young`, `millisecond`, `loud` and `quiet` pick pulsars.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = list(rows)
        self.names = np.array([row["name"] for row in rows])
        self.young, self.millisecond, self.loud, self.quiet = (
            np.array([label in (row.get("kind"), row.get("radio")) for row in rows])
            for label in ("young", "millisecond", "loud", "quiet")
        )
        self.reset()

    def reset(self) -> None:
        self.log_weights: Any = np.zeros((len(self.rows), KEPT_DRAWS))
        self.used = np.zeros(len(self.rows), bool)

    def __getitem__(self, name: str) -> np.ndarray:
        draws = [row[KEPT]["draws"] for row in self.rows]
        if any(name in one for one in draws):
            return np.array([one.get(name, np.full(KEPT_DRAWS, np.nan)) for one in draws], float)
        if any(isinstance(row.get(name), int | float) for row in self.rows):
            return np.array([[row.get(name)] for row in self.rows], float)
        known = {key for row, one in zip(self.rows, draws, strict=True) for key in (*row, *one)}
        raise PulsarfitError(f"The survey has no numbers called '{name}'. {suggest(name, known)}")

    def has(self, name: str) -> np.ndarray:
        return np.array([name in row[KEPT]["draws"] or bool(row.get(name)) for row in self.rows])

    def bounds(self, name: str) -> tuple[float, float]:
        """Of the survey's prior, beyond which it has no draws."""
        priors = [row[KEPT]["priors"].get(name) for row in self.rows]
        prior: Any = next(filter(None, priors), {"scale": "normal"})
        return (-np.inf, np.inf) if prior["scale"] == "normal" else tuple(prior["bounds"])

    def follow(self, name: str, distribution: Any, among: np.ndarray | None = None) -> None:
        """Put a NumPyro distribution in place of the survey's prior on `name`, for these pulsars.

        Its arguments may vary by pulsar and by draw. It is cut to the prior's bounds. The prior of
        a derived quantity is taken as flat, which suits the luminosity's logarithm.
        """
        draws, (low, high) = self[name], self.bounds(name)
        chosen = np.isfinite(draws).all(axis=1) & (True if among is None else among)
        draws = np.clip(np.where(chosen[:, None], draws, np.nanmedian(draws)), low, high)
        density = distribution.log_prob(draws) - self._log_prior(name, draws)
        if np.isfinite(high - low):
            with suppress(NotImplementedError):
                density -= jnp.log(distribution.cdf(high) - distribution.cdf(low))
        self.weigh(density, chosen)

    def weigh(self, log_ratio: Any, among: np.ndarray) -> None:
        """Any other change of prior: ln(new / old), as (pulsar, draw) or (pulsar, 1)."""
        self.log_weights = self.log_weights + jnp.where(among[:, None], log_ratio, 0.0)
        self.used = self.used | among

    def log_likelihood(self) -> Array:
        return (jax.nn.logsumexp(self.log_weights, axis=1) - np.log(KEPT_DRAWS)).sum()

    def _log_prior(self, name: str, draws: np.ndarray) -> Any:
        priors = [row[KEPT]["priors"] for row in self.rows]
        if (prior := next((one[name] for one in priors if name in one), None)) is None:
            return 0.0
        if "distribution" in prior or "relative_to" in prior:
            raise PulsarfitError(
                f"The survey had a prior of your own on {name}, which cannot be divided out; "
                "use `weigh`, or survey with a uniform one."
            )
        first, second = prior["bounds"]
        match prior["scale"]:
            case "normal":
                return -(((draws - first) / second) ** 2 + np.log(2 * np.pi * second**2)) / 2
            case "log_uniform":
                return -np.log(draws * np.log(second / first))
            case "isotropic":
                span = np.cos(np.radians(first)) - np.cos(np.radians(second))
                return np.log(np.radians(np.sin(np.radians(draws))) / span + 1e-12)
        return -np.log(second - first)
