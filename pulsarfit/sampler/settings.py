"""How hard the sampler works."""

from typing import NamedTuple


class Settings(NamedTuple):
    """As in docs/parameters.md. `breadth` multiplies the effort of a fit's searches alone."""

    chains: int = 4
    draws: int = 500
    budget: int = 2
    effort: float = 1.0
    breadth: float = 1.0
