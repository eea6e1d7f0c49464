"""`fit` and `survey`."""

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


@uses(settings)
def survey(
    config: Any,
    pulsars: Annotated[
        list[str] | None, typer.Argument(help="Pulsars of 3PC; all 294 by default.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The output folder.")] = Path("results/survey"),
    scheduler: Annotated[
        str | None, typer.Option(help="The address of your own Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local workers; one to a core by default.")
    ] = None,
    reports: Annotated[bool, typer.Option(help="Write each pulsar's report.")] = True,
    force: Force = False,
) -> None:
    """Fit all of 3PC, or a selection; write a table, population plots and an index page."""
    with resumable():
        from pulsarfit.surveying import survey

        table = survey(
            pulsars,
            config,
            out=out,
            scheduler=scheduler,
            workers=workers,
            reports=reports,
            force=force,
        )
    statuses = list(table["status"])
    for row in table[table["status"] == "failed"]:
        print(f"{row['name']} failed: {row['error']}")
    print(", ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses))))
    print(f"Index: {out / 'index.html'}")
