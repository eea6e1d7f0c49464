"""The model against the data."""

from typing import Any

import numpy as np

from pulsarfit.data.observation import SED, DataSet
from pulsarfit.parameters.parameter import numbered
from pulsarfit.plots.shown import Shown
from pulsarfit.plots.style import COLOURS, DATA, FAINT, MODEL, NUFNU, ShownFigure, new_figure

_POINTS: dict[str, Any] = {"fmt": "o", "color": DATA, "markersize": 1.8, "elinewidth": 0.6}


def lightcurves(fit: Shown) -> ShownFigure:
    observed = fit.groups["observed_data"]
    panels = [
        (data_set, numbered("lightcurve", index), row)
        for index, data_set in enumerate(fit.observation.data_sets)
        for row in range(len(observed[numbered("lightcurve", index)]))
    ]
    columns = min(2, len(panels))
    rows = -(-len(panels) // columns)
    with new_figure(4 * columns + 0.6 * (columns == 1), 2.7 * rows + 0.4, fit.label) as figure:
        axes = figure.subplots(
            2 * rows, columns, squeeze=False, sharex=True, height_ratios=[3.2, 1] * rows
        )
        for number in range(rows * columns):
            top, bottom = axes[2 * (number // columns) :][:2, number % columns]
            if number < len(panels):
                _band(fit, *panels[number], top, bottom)
            else:
                top.set_visible(False), bottom.set_visible(False)
            if len(panels) - columns <= number < len(panels):
                bottom.set_xlabel("Pulse phase")
                bottom.tick_params(labelbottom=True)
        handles = {
            label: handle
            for one in figure.axes
            for handle, label in zip(*one.get_legend_handles_labels(), strict=True)
        }
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=4)
    return figure


def _band(fit: Shown, data_set: DataSet, name: str, row: int, top: Any, bottom: Any) -> None:
    band, model = fit.groups["observed_data"][name][row], fit.groups["model_curves"]
    counts, phase = band.values, band[band.dims[0]].values
    error, best = (
        fit.groups["constant_data"][f"{name}_error"].values[row],
        model[f"{name}_best"].values[row],
    )
    top.errorbar(phase, counts, error, label="data", **_POINTS)
    if f"{name}_lo" in model:
        limits = (model[f"{name}_{end}"].values[row] for end in ("lo", "hi"))
        top.fill_between(phase, *limits, color=MODEL, alpha=0.3, linewidth=0, label="90% band")
    top.plot(phase, best, color=MODEL, label="best fit", zorder=3)
    if data_set.radio and row == 0 and np.ptp(radio := data_set.radio.value) > 0:
        scaled = counts.min() + np.ptp(counts) * (radio - radio.min()) / np.ptp(radio)
        top.plot(
            data_set.radio.phase,
            scaled,
            color=COLOURS[0],
            linewidth=0.8,
            label="radio (scaled)",
            zorder=0,
        )
    label = str(band[name.replace("lightcurve", "band")].item())
    top.set_title(
        f"{data_set.name[:28]}: {label}" if len(fit.observation.data_sets) > 1 else label,
        parse_math=False,
    )
    top.set(ylabel="Weighted counts" if data_set.bands[0].weighted else "Counts", xlim=(0, 1))
    _residuals(bottom, phase, (counts - best) / error)


def _residuals(axes: Any, x: np.ndarray, residuals: np.ndarray) -> None:
    axes.axhline(0, color=FAINT, linewidth=0.7)
    axes.plot(x, residuals, "o", color=DATA, markersize=1.8 if len(x) > 30 else 3.5)
    reach = max(3, 1.2 * np.abs(residuals).max())
    axes.set(ylabel=r"$\Delta/\sigma$", ylim=(-reach, reach))


def draw_flux_points(axes: Any, sed: SED, error: np.ndarray) -> None:
    reach = np.nan_to_num(np.abs([sed.e_ref_mev - sed.e_min_mev, sed.e_max_mev - sed.e_ref_mev]))
    found, limit, style = (
        ~sed.is_limit,
        sed.is_limit,
        {**_POINTS, "markersize": 3.5, "elinewidth": 0.8},
    )
    axes.errorbar(
        sed.e_ref_mev[found], sed.nufnu[found], error[found], reach[:, found], label="data", **style
    )
    if limit.any():
        arrows = {**style, "color": FAINT, "fmt": "none", "uplims": True, "label": "upper limits"}
        axes.errorbar(
            sed.e_ref_mev[limit],
            sed.limit[limit],
            0.35 * sed.limit[limit],
            reach[:, limit],
            **arrows,
        )


def spectrum(fit: Shown) -> ShownFigure:
    sed, model = fit.observation.sed, fit.groups["model_curves"]
    assert sed is not None
    error, best, order = (
        fit.groups["constant_data"]["sed_error"].values,
        model["sed_best"].values,
        np.argsort(sed.e_ref_mev),
    )
    with new_figure(4.8, 4, fit.label) as figure:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[3.2, 1])
        draw_flux_points(top, sed, error)
        if "sed_lo" in model:
            limits = (model[key].values[order] for key in ("sed_lo", "sed_hi"))
            top.fill_between(
                sed.e_ref_mev[order], *limits, color=MODEL, alpha=0.3, linewidth=0, label="90% band"
            )
        top.plot(sed.e_ref_mev[order], best[order], ".-", color=MODEL, label="best fit")
        shown = np.where(sed.is_limit, sed.limit, np.fmax(sed.nufnu, error))
        top.set(xscale="log", yscale="log", ylabel=NUFNU, ylim=(shown.min() / 8, shown.max() * 3))
        top.legend()
        _residuals(bottom, sed.e_ref_mev, (sed.nufnu - best) / error)
        bottom.set_xlabel("Energy (MeV)")
    return figure
