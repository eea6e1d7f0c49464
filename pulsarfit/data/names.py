"""The names by which the pulsars of 3PC are known."""

import re
from functools import cache
from importlib.resources import files

from pulsarfit.errors import PulsarfitError, suggest


@cache
def _aliases() -> dict[str, str]:
    lines = (files("pulsarfit") / "resources/pulsar_names.txt").read_text().splitlines()
    rows = [line.split() for line in lines if not line.startswith("#")]
    return {alias: row[0] for row in rows for alias in row}


def catalogue_names() -> list[str]:
    """The J2000 names of all 294 pulsars."""
    return sorted(set(_aliases().values()))


def resolve(name: str) -> str:
    """The J2000 name for any usual spelling, such as 'PSR B0833−45' or 'Vela'."""
    tidy = re.sub(r"^psr|pulsar$", "", re.sub(r"[\s_]", "", name.lower()))
    tidy = re.sub("[−–‐]", "-", tidy)
    known = {alias.lower(): j_name for alias, j_name in _aliases().items()}
    for spelling in (tidy, f"j{tidy}", f"b{tidy}"):
        if spelling in known:
            return known[spelling]
    starts = [alias for alias in _aliases() if len(tidy) > 3 and alias.lower().startswith(tidy)]
    hint = suggest(tidy, starts or [*_aliases(), "example"])
    raise PulsarfitError(
        f"No pulsar of 3PC is called '{name}'. {hint or 'List them with: pulsarfit data --list'}"
    )
