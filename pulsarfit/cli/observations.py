"""`inspect` and `data`."""

import json
import textwrap
from dataclasses import asdict
from typing import Annotated, Any

import typer

from pulsarfit.cli.options import inputs, uses
from pulsarfit.files import plain
from pulsarfit.results.tables import number, printable


@uses(inputs)
def inspect(
    observation: Any,
    as_json: Annotated[bool, typer.Option("--json", help="Print every value as JSON.")] = False,
) -> None:
    """Show the data as they were read, without fitting."""
    described = _described(observation)
    print(json.dumps(described) if as_json else printable(_as_text(observation, described)))


def _described(observation: Any) -> dict[str, Any]:
    import numpy as np

    sed = observation.sed
    curves = [
        {
            "data_set": data_set.name,
            "phase_start": data_set.phase_start,
            **{
                key: getattr(band, key)
                for key in ("e_min_mev", "e_max_mev", "weighted", "counts", "errors")
            },
        }
        for data_set in observation.data_sets
        for band in data_set.bands
    ]
    points = sed and {
        **{
            key: getattr(sed, key)
            for key in ("e_min_mev", "e_max_mev", "e_ref_mev", "error", "is_limit")
        },
        "nufnu": np.where(sed.is_limit, sed.limit, sed.nufnu),
        "measured": sed.nufnu,
    }
    timing = {
        key: getattr(observation, key)
        for key in (
            "name",
            "period",
            "pdot",
            "intrinsic_pdot",
            "distance_kpc",
            "distance_error_kpc",
            "simulated",
        )
    }
    rest = {
        "radio": observation.radio and asdict(observation.radio),
        "readings": [asdict(reading) for reading in observation.readings],
        "notes": observation.remarks,
    }
    return plain({**timing, "lightcurves": curves, "sed": points, **rest})


def _as_text(observation: Any, described: dict[str, Any]) -> str:
    error = f" ± {x:.2g}" if (x := observation.distance_error_kpc) else ""
    lines = [
        observation.name + " (simulated)" * observation.simulated,
        f"P = {number(observation.period, '.8g')} s, Ṗ = {number(observation.pdot, '.4g')}, "
        f"distance = {number(observation.distance_kpc, '.3g')}{error} kpc",
    ]
    if radio := observation.radio:
        peak = "" if radio.phase is None else f", with its peak at phase {radio.phase:.3f}"
        lines.append(f"Radio: {'detected' if radio.detected else 'quiet'}{peak}")
    for data_set in observation.data_sets:
        lines += ["", f"{data_set.name}: {data_set.bins} bins"]
        lines += [
            f"  {band.label:>16}  {band.counts.sum():>12,.1f} {'weighted ' * band.weighted}counts"
            for band in data_set.bands
        ]
    if sed := described["sed"]:
        lines += ["", "SED: energy in MeV, νFν in erg/cm²/s"]
        for energy, flux, error, limit in zip(
            *(sed[key] for key in ("e_ref_mev", "nufnu", "error", "is_limit")), strict=True
        ):
            lines.append(
                f"  {energy:>16.5g}  "
                + (f"< {flux:.3e}" if limit else f"  {flux:.3e} ± {error:.1e}")
            )
    if observation.sed and len(instruments := observation.sed.instruments) > 1:
        lines += ["", "Instruments, by the parameter that frees their calibration:"]
        lines += [
            f"  {'calibration' + f'_{k + 1}' * bool(k):18}{name or 'the catalogue'}"
            for k, name in enumerate(instruments)
        ]
    for reading in observation.readings:
        lines += ["", textwrap.fill(f"Read from {reading}", 88, subsequent_indent="  ")]
    missing = {
        "no light curve": not observation.data_sets,
        "no SED": not sed,
        "no usable Ṗ": observation.intrinsic_pdot is None,
    }
    notes = [
        *observation.remarks,
        *(
            f"There is {what}; a fit uses what there is."
            for what, absent in missing.items()
            if absent
        ),
    ]
    return "\n".join(lines + [""] * bool(notes) + [f"- {note}" for note in notes])


def data(
    list_names: Annotated[bool, typer.Option("--list", help="List the pulsars of 3PC.")] = False,
    download: Annotated[
        bool, typer.Option("--download", help="Fetch every missing 3PC file, to work offline.")
    ] = False,
) -> None:
    """Show where the catalogue's files are, list its pulsars, or download them all."""
    from pulsarfit.data import archive
    from pulsarfit.data.names import catalogue_names
    from pulsarfit.files import cache_folder

    if list_names:
        print("\n".join(catalogue_names()))
        return
    names = [archive.CATALOGUE, *map(archive.profile_file, catalogue_names())]
    if download:
        from rich.progress import track

        for name in track(names, "Downloading"):
            archive.locate(name)
    own = [name for name in names if archive.find(name)]
    cached = [
        name for name in names if name not in own and (cache_folder() / "fermi" / name).is_file()
    ]
    print(f"Of the {len(names)} files of 3PC, {len(own)} are under PULSARFIT_DATA or GAMMAPY_DATA")
    print(
        f"and {len(cached)} are in {cache_folder() / 'fermi'}. Others are downloaded when needed."
    )
