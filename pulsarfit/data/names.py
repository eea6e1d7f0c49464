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
    hint = suggest(tidy, starts or [*_aliases(), "example", "simulated"])
    raise PulsarfitError(
        f"No pulsar of 3PC is called '{name}'. {hint or 'List them with: pulsarfit data --list'}"
    )


def known_name(name: str) -> str | None:
    try:
        return resolve(name)
    except PulsarfitError:
        return None


def same_pulsar(first: str, second: str) -> bool | None:
    """By catalogue, or by the coordinates in the names; None where they do not tell."""
    names = [known_name(name) or name for name in (first, second)]
    if first and names[0] == names[1]:
        return True
    places = [
        re.search(r"J(\d\d)(\d\d(?:\.\d)?)([-+])(\d\d)(\d\d)?", name.upper()) for name in names
    ]
    if not (places[0] and places[1]):
        return None
    (minutes, north), (other_minutes, other_north) = (
        (60 * int(m[1]) + float(m[2]), float(f"{m[3]}1") * (int(m[4]) + int(m[5] or 30) / 60))
        for m in places
        if m
    )
    reach = 0.2 if places[0][5] and places[1][5] else 0.7
    return abs(minutes - other_minutes) < 1.5 and abs(north - other_north) < reach
