"""A survey's table, its population figure and its index page."""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import MaskedColumn, Table

from pulsarfit.data.writing import write_ecsv
from pulsarfit.files import atomic, write_text
from pulsarfit.plots.style import ShownFigure, new_figure
from pulsarfit.results.report import render
from pulsarfit.results.result import FitResult

Row = dict[str, Any]
SURVEY_FILES = ("survey.ecsv", "index.html", "population.png")
_UNITS = {
    "period": "s",
    "distance_kpc": "kpc",
    "spin_down_power": "erg / s",
    "b_light_cylinder": "G",
}
_QUALITY = ("explained", "flat_chi2", "reduced_chi2", "template_reduced_chi2", "sed_chi2")


def row_of(result: FitResult) -> Row:
    """Medians with 90% limits, or a quick fit's best point."""
    summary, observation = result.summary(), result.observation
    row = {
        "name": summary["name"],
        "status": "quick"
        if summary["quick"]
        else "converged"
        if summary["converged"]
        else "not converged",
        **{key: getattr(observation, key) for key in ("pdot", *_UNITS)},
        "bins": len(summary["best_fit"]["profile"] or []),
        **{key: summary["best_fit"][key] for key in _QUALITY},
    }
    for name, parameter in summary["parameters"].items():
        row[name] = parameter["median"]
        if not summary["quick"]:
            row |= {f"{name}_{end}": parameter[end] for end in ("lo", "hi")}
    return row if summary["quick"] else {**row, "log_evidence": summary["log_evidence"]}


def write_survey(folder: Path, rows: list[Row], settings: dict[str, Any]) -> Table:
    columns = {}
    for key in dict.fromkeys([*(key for row in rows for key in row), "error"]):
        values, text = [row.get(key) for row in rows], key in ("name", "status", "error")
        filled = [
            ("" if text else 0)
            if value is None
            else value
            if text or key == "bins"
            else float(f"{value:.6g}")
            for value in values
        ]
        unit = _UNITS.get(key, "deg" if "_deg" in key else None)
        columns[key] = MaskedColumn(filled, mask=[value is None for value in values], unit=unit)
    write_ecsv(folder / SURVEY_FILES[0], columns, settings=settings)

    table, image = Table(columns), None
    if "period" in columns:
        figure = population_figure(
            table, "Quick fits: best points only" if settings["quick"] else "Posterior medians"
        )
        with atomic(folder / SURVEY_FILES[2]) as scratch:
            figure.savefig(scratch)
        image = figure.data_uri()
    reports = {
        row["name"] for row in rows if (folder / "pulsars" / row["name"] / "report.html").exists()
    }
    page = render("survey.html", rows=rows, quick=settings["quick"], image=image, reports=reports)
    write_text(folder / SURVEY_FILES[1], page)
    return table


def population_figure(table: Table, title: str) -> ShownFigure:
    labels = {
        "spin_down_power": r"Spin-down power (erg s$^{-1}$)",
        "b_light_cylinder": "Field at the light cylinder (G)",
        "log10_e_parallel": r"$\log_{10} E_\parallel$ (V/m)",
        "log10_x0": r"$\log_{10} x_0$ ($R_\mathrm{lc}$)",
        "inclination_deg": "Inclination (deg)",
        "viewing_angle_deg": "Viewing angle (deg)",
        "flat_chi2": r"Pulse strength, $\chi^2_\mathrm{flat}$",
        "explained": "Explained",
    }
    pairs = [
        (x, y)
        for y in ("log10_e_parallel", "log10_x0")
        for x in ("spin_down_power", "b_light_cylinder")
    ]
    pairs += [("inclination_deg", "viewing_angle_deg"), ("flat_chi2", "explained")]

    def column(name: str) -> np.ndarray:
        return (
            np.ma.filled(np.ma.asarray(table[name], float), np.nan)
            if name in table.colnames
            else np.full(len(table), np.nan)
        )

    with new_figure(8, 9, title) as figure:
        for axes, (x, y) in zip(figure.subplots(3, 2).flat, pairs, strict=True):
            for label, own, marker in (
                ("young", column("period") > 0.03, "o"),
                ("millisecond", column("period") <= 0.03, "^"),
            ):
                axes.plot(
                    column(x)[own],
                    column(y)[own],
                    marker,
                    markersize=3.5,
                    markeredgewidth=0,
                    alpha=0.8,
                    label=label,
                )
            axes.set(xlabel=labels[x], ylabel=labels[y])
            if x != "inclination_deg" and np.isfinite(column(x) + column(y)).any():
                axes.set_xscale("log")
        axes.set_ylim(0.5, 1.5)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
