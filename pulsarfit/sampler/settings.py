"""How hard the sampler works."""

from typing import NamedTuple


class Settings(NamedTuple):
    """docs/parameters.md explains them."""

    chains: int = 4
    draws: int = 500
    budget: int = 2
    effort: float = 1.0
