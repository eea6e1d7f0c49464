"""The exception that stands for a fault the user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class PulsarfitError(ValueError):
    """Bad input or settings. The message names the cause and the remedy, in one line."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A 'Did you mean' sentence for a misspelt word, or the full list where nothing is close."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=3, cutoff=0.6)
    if close:
        return f"Did you mean {' or '.join(by_lower[name] for name in close)}?"
    return f"Choose from: {', '.join(by_lower.values())}." if len(by_lower) <= 40 else ""
