"""Numbers and lists as text."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any


def interval(row: Mapping[str, Any]) -> tuple[str, str, str]:
    """The median and its 90% limits, to two figures of their spread. Blank where unknown."""
    if row["lo"] is None or row["hi"] == row["lo"]:
        return f"{row['median']:.4g}", "", ""
    digits = max(0, 1 - math.floor(math.log10((row["hi"] - row["lo"]) / 2)))
    return f"{row['median']:.{digits}f}", f"{row['lo']:.{digits}f}", f"{row['hi']:.{digits}f}"


def degrees(row: Mapping[str, Any]) -> tuple[str, ...]:
    """An angle's median and limits, in whole degrees unless they are close."""
    digits = int(row["lo"] is not None and row["hi"] - row["lo"] < 6)
    return tuple(number(row[key], f"z.{digits}f") for key in ("median", "lo", "hi"))


def number(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def printable(text: str) -> str:
    """Without the control characters by which a name in a file could steer a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def numbered(name: str, index: int) -> str:
    """The name for region or data set `index`: plain for the first, then `_2`, `_3`."""
    return f"{name}_{index + 1}" if index else name


def chi_squared(value: float, count: int, data: str, freedom: int) -> str:
    degrees = f"{freedom} degree{'s' * (freedom > 1)}" if freedom > 0 else "no degree"
    return f"χ² {value:.{int(value < 100)}f} for {count} {data} ({degrees} of freedom)"
