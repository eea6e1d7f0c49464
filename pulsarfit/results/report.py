"""The report: one HTML page that needs no other file and no network."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from pulsarfit.files import PathLike, atomic, write_text
from pulsarfit.results import tables
from pulsarfit.results.result import FitResult

CITATIONS = (
    "Viganò & Torres 2019, arXiv:1909.09583: the geometric model",
    "Viganò, Torres, Hirotani & Pessah 2015, arXiv:1411.5836: synchro-curvature radiation",
    "Phan, Pradhan & Jankowiak 2019, arXiv:1912.11554 (NumPyro): the NUTS sampler",
)


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("pulsarfit", "resources")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(interval=tables.interval, number=tables.number)
    return environment


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


def write_report(result: FitResult, path: PathLike) -> None:
    from pulsarfit.results.figures import available

    page = render(
        "report.html",
        summary=result.summary(),
        observation=result.observation,
        figures=[(entry, entry.draw(result).data_uri()) for entry in available(result).values()],
        latex=tables.as_latex(result.summary()),
        citations=(*CITATIONS, *result.observation.credits),
    )
    write_text(path, page)


def notebook_html(result: FitResult) -> str:
    return render("notebook.html", summary=result.summary())


def exported_files(result: FitResult) -> list[str]:
    from pulsarfit.results.figures import available

    return [*(f"{name}.pdf" for name in available(result)), "parameters.tex", "parameters.csv"]


def export(result: FitResult, folder: PathLike) -> None:
    """Every figure as PDF, and the parameters as LaTeX and CSV."""
    import matplotlib

    from pulsarfit.results.figures import available

    for name, entry in available(result).items():
        # Journals refuse Type 3 fonts.
        with (
            atomic(Path(folder) / f"{name}.pdf") as scratch,
            matplotlib.rc_context({"pdf.fonttype": 42}),
        ):
            entry.draw(result).savefig(scratch, dpi=300)
    write_text(Path(folder) / "parameters.tex", tables.as_latex(result.summary()))
    write_text(Path(folder) / "parameters.csv", tables.as_csv(result.summary()))
