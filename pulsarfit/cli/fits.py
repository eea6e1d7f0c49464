"""`fit`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from pulsarfit.cli.options import Force, inputs, resumable, settings, uses


@uses(inputs, settings)
def fit(
    observation: Any,
    config: Any,
    out: Annotated[
        Path | None, typer.Option(help="The output folder; results/NAME by default.")
    ] = None,
    force: Force = False,
) -> None:
    """Fit light curves and SED together; write posterior.nc, summary.json and report.html."""
    with resumable():
        from pulsarfit.fitting import fit

        name = re.sub(r"[^\w+-]+", "_", observation.name)[:80]
        out = out or Path("results") / (f"{name}-quick" if config.quick else name)
        result = fit(observation, config, out=out, force=force)
    print(f"{result!r}\nReport: {out / 'report.html'}")
