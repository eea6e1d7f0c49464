"""How hard the sampler works."""

from typing import NamedTuple


class Settings(NamedTuple):
    """The target is prior × likelihood^`beta`. docs/parameters.md explains the rest."""

    chains: int = 4
    draws: int = 500
    budget: int = 2
    effort: float = 1.0
    beta: float = 1.0
