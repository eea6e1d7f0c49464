"""Period, its derivative and distance from a TEMPO or PINT `.par` file."""

import math

from pulsarfit.data.observation import Observation
from pulsarfit.data.reading import blaming, read_text
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import PathLike


def read_par(path: PathLike) -> Observation:
    with blaming(path):
        lines = [line.split() for line in read_text(path).split("\n")]
        entries = {words[0].upper(): words[1:] for words in lines if len(words) > 1}

        def number(key: str, position: int = 0) -> float:
            text = entries[key][position] if key in entries else "0"
            try:
                if math.isfinite(value := float(text.upper().replace("D", "E").replace("−", "-"))):
                    return value
            except ValueError:
                pass
            raise PulsarfitError(f"{key} is '{text}', which is not a number; use a decimal point.")

        if (frequency := number("F0")) > 0:
            period, pdot = 1 / frequency, -number("F1") / frequency**2
        elif (period := number("P0") or number("P")) > 0:
            pdot = number("P1") or number("PDOT")
        else:
            raise PulsarfitError(
                "there is no positive F0 or P0; give a timing solution, or --period."
            )
        parallax, extra = number("PX"), entries.get("PX", [])[1:]
        parallax_error = number("PX", -1) if extra and extra not in (["0"], ["1"]) else 0
        return Observation(
            next((entries[key][0] for key in ("PSRJ", "PSR", "PSRB") if key in entries), ""),
            period,
            pdot if pdot > 0 else None,
            1 / parallax if parallax > 3 * abs(parallax_error) else None,
            simulated=["#", "simulated:", "true"] in lines,
        )
