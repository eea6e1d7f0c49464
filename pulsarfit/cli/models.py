"""`map`, `trajectory`, `predict` and `simulate`, which run the model forwards."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pulsarfit.cli.options import MODEL_HELP, Force
from pulsarfit.errors import PulsarfitError
from pulsarfit.files import atomic, check_free, legible, together
from pulsarfit.words import printable

Assignments = Annotated[
    list[str] | None, typer.Option("--set", help="A parameter, as NAME=VALUE; may be repeated.")
]
ParameterFile = Annotated[
    Path | None, typer.Option("--config", help="A TOML file with a table of parameters.")
]
ModelName = Annotated[str | None, typer.Option(help=MODEL_HELP)]


def sky_map(
    name: Annotated[
        str,
        typer.Argument(
            help="AD1 to OZP of Table 1, pulsar, pulsar2, a TOML file, or a model such as sheet."
        ),
    ],
    inclination: Annotated[float | None, typer.Option(help="The inclination in degrees.")] = None,
    out: Annotated[Path | None, typer.Option(help="The FITS file; NAME.fits by default.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Also draw the map, as PNG or PDF.")] = None,
    observer: Annotated[
        list[float] | None,
        typer.Option(help="A viewing angle in degrees, for a light curve; may be repeated."),
    ] = None,
    bands: Annotated[
        str | None,
        typer.Option(help="Band edges, such as '0.1,1,100 GeV'; uses synchro-curvature photons."),
    ] = None,
    n_p: Annotated[int | None, typer.Option(help="Rows of patches; 100 by default.")] = None,
    rays: Annotated[int | None, typer.Option(help="Samples along each of λ, χ and ξ.")] = None,
    hard: Annotated[bool, typer.Option("--hard", help="Use the paper's histogram.")] = False,
    delay: Annotated[bool | None, typer.Option(help="Apply the time delay.")] = None,
    aberration: Annotated[bool | None, typer.Option(help="Apply aberration.")] = None,
    torsion: Annotated[float | None, typer.Option(help="Constant torsion, in 1/R_lc.")] = None,
    assignments: Assignments = None,
    force: Force = False,
) -> None:
    """Compute an emission map, and light curves cut from it."""
    import numpy as np

    from pulsarfit.data.writing import write_ecsv
    from pulsarfit.models.registry import MODEL_NAMES

    changes = _given(
        inclination_deg=inclination, delay=delay, aberration=aberration, torsion=torsion
    )
    options = _given(bands=bands, n_p=n_p)
    casting = _given(n_lambda=rays, n_chi=rays, n_longitude=rays, binning="hard" if hard else None)
    if name in MODEL_NAMES and (casting or changes.keys() & {"delay", "aberration"}):
        raise PulsarfitError(f"The map of '{name}' casts no rays; leave out the options for them.")
    if assignments and name not in MODEL_NAMES:
        raise PulsarfitError(f"--set is for the models {', '.join(MODEL_NAMES)}; use a TOML file.")
    out = out or Path(f"{Path(name).stem}.fits")
    cuts = out.with_suffix(".lightcurves.ecsv") if observer else None
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise PulsarfitError(f"Cannot tell the format of {plot}; end it in .png, .pdf or .svg.")
    check_free(force, *(written := [path for path in (out, cuts, plot) if path]))

    if name in MODEL_NAMES:
        from pulsarfit.mapping import model_map

        sky = model_map(name, changes | _parameters(None, assignments, None)[0], **options)
    else:
        sky = _cast_map(name, changes, options | casting)
    curves = {
        f"intensity_{angle:g}_deg": np.asarray(sky.light_curve(angle)[1])
        for angle in observer or []
    }
    with together():
        sky.save(out)
        if cuts:
            write_ecsv(cuts, {"phase": sky.light_curve(0)[0], **curves})
        if plot:
            with atomic(plot) as scratch:
                sky.plot(tuple(observer or ()), legible(Path(name).stem)).savefig(scratch)
    print("Wrote", ", ".join(map(str, written)))


def _cast_map(name: str, changes: dict[str, Any], asked: dict[str, Any]) -> Any:
    from pulsarfit.sky.emitter import SYNCHRO_CURVATURE
    from pulsarfit.sky.named import named_emitter, read_emitter
    from pulsarfit.sky.skymap import sky_map

    from_file = name.lower().endswith(".toml")
    emitter, options = read_emitter(name) if from_file else (named_emitter(name), {})
    if "bands" in (options := options | asked):
        changes = {**changes, "intensity": SYNCHRO_CURVATURE}
    return sky_map(emitter.replace(**changes), **options)


def trajectory(
    period: Annotated[float, typer.Option(help="The period in seconds.")] = 0.1,
    b_surface: Annotated[float, typer.Option(help="The polar surface field in gauss.")] = 1e12,
    e_parallel: Annotated[float, typer.Option(help="The accelerating field in V/m.")] = 1e8,
    b_index: Annotated[float, typer.Option(help="The index b of the field's fall.")] = 2.5,
    eta: Annotated[float, typer.Option(help="The index of the curvature radius.")] = 0.5,
    r_in: Annotated[float, typer.Option(help="The inner point's distance, in R_lc.")] = 0.5,
    length: Annotated[float, typer.Option(help="The line's length, in R_lc.")] = 1.0,
    out: Annotated[Path, typer.Option(help="The ECSV file.")] = Path("trajectory.ecsv"),
    force: Force = False,
) -> None:
    """Follow one particle along a field line, under synchro-curvature losses."""
    import astropy.units as u
    import jax

    from pulsarfit.data.writing import write_ecsv
    from pulsarfit.sky.emitter import Emitter

    inputs = _given(
        period=period,
        b_surface=b_surface,
        e_parallel=e_parallel,
        b_index=b_index,
        eta=eta,
        r_in=r_in,
        length=length,
    )
    Emitter(**inputs).check()
    check_free(force, out)
    path = jax.device_get(jax.jit(lambda numbers: Emitter(**numbers).trajectory(4096))(inputs))
    columns = {
        "lam": path.lam,
        "gamma": path.gamma,
        "pitch_angle": jax.device_get(path.pitch_angle) * u.rad,
        "xi": path.radiator.xi,
        "critical_energy": path.radiator.critical_energy * u.MeV,
        "power": path.radiator.power * u.erg / u.s,
    }
    write_ecsv(out, columns, **inputs)
    print(f"Γ reaches {path.gamma.max():.3g}. Wrote {out}")


def predict(
    fit: Annotated[
        Path | None, typer.Argument(help="A stored fit. Without one, give parameters.")
    ] = None,
    assignments: Assignments = None,
    config: ParameterFile = None,
    model: ModelName = None,
    period: Annotated[
        float | None, typer.Option(help="The period in seconds, with parameters.")
    ] = None,
    pdot: Annotated[float | None, typer.Option(help="Its derivative, with parameters.")] = None,
    distance: Annotated[float | None, typer.Option(help="The distance in kpc.")] = None,
    energy_flux: Annotated[
        float | None,
        typer.Option(help="The flux from 0.1 to 100 GeV in erg/cm²/s, where no SED was fitted."),
    ] = None,
    draws: Annotated[int, typer.Option(help="Posterior draws for the intervals.")] = 100,
    bands: Annotated[
        str | None, typer.Option(help="The light curves' band edges, such as '2,10,100 keV'.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The output folder; 'prediction' beside the fit by default.")
    ] = None,
    force: Force = False,
) -> None:
    """Predict light curves and spectra from keV to 100 GeV, the beaming and the luminosity."""
    from pulsarfit.prediction import PREDICTION_FILES, predict

    if fit and (assignments or config or model):
        raise PulsarfitError("Give a stored fit or parameters, not both.")
    parameters, chosen = _parameters(config, assignments, model)
    out = (
        out
        or (Path("results") if fit is None else fit if fit.is_dir() else fit.parent) / "prediction"
    )
    check_free(force, *(out / name for name in PREDICTION_FILES))
    options: dict[str, Any] = {
        "period": period,
        "pdot": pdot,
        "distance_kpc": distance,
        "energy_flux": energy_flux,
    }
    prediction = predict(
        fit or parameters, draws=draws, bands=bands, model=None if fit else chosen, **options
    )
    prediction.save(out)
    summary = prediction.summary
    for key in ("beaming_factor", "energy_flux_erg_cm2_s", "luminosity_erg_s", "efficiency"):
        row = summary[key]
        spread = f" ({row['lo']:.3g} to {row['hi']:.3g})" if row and summary["draws"] > 1 else ""
        print(
            f"{key:24}"
            + (
                f"{row['median']:.3g}{spread}"
                if row
                else "unknown (needs a flux, a distance and Ṗ)"
            )
        )
    print(printable("\n".join([*(f"- {note}" for note in summary["notes"]), f"Wrote {out}"])))


def simulate(
    assignments: Assignments = None,
    config: ParameterFile = None,
    model: ModelName = None,
    period: Annotated[float, typer.Option(help="The period in seconds.")] = 0.1,
    pdot: Annotated[float, typer.Option(help="Its derivative in s/s.")] = 1e-14,
    photons: Annotated[float, typer.Option(help="Photons from the pulsar above 100 MeV.")] = 5000,
    bins: Annotated[int, typer.Option(help="Phase bins.")] = 50,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
    polarisation: Annotated[
        bool, typer.Option("--polarisation", "--polarization", help="Add a radio profile.")
    ] = False,
    out: Annotated[Path, typer.Option(help="The output folder.")] = Path("results/simulated"),
    force: Force = False,
) -> None:
    """Simulate noisy light curves and an SED, as files that fit reads."""
    from pulsarfit.inputs.simulated_files import SIMULATION_FILES, STOKES_FILE, write_simulation
    from pulsarfit.models.registry import DEFAULT_MODEL
    from pulsarfit.simulation import simulate

    parameters, chosen = _parameters(config, assignments, model)
    check_free(force, *(files := [out / name for name in (*SIMULATION_FILES, STOKES_FILE)]))
    options = {"period": period, "pdot": pdot, "photons": photons, "bins": bins, "seed": seed}
    observation = simulate(parameters, model=chosen, polarisation=polarisation, **options)  # type: ignore[arg-type]
    write_simulation(observation, out)
    more = f" --model {chosen.name}" * (chosen.name != DEFAULT_MODEL)
    if (radio := observation.radio) and (radio.phase is not None or not radio.detected):
        more += f" --radio-phase {radio.phase:.3f}" if radio.detected else " --radio-quiet"
    if polarisation:
        more += f" --polarisation {files[-1]}"
    print(
        f"Wrote simulated data. Fit them with:\npulsarfit fit --lightcurve {files[0]} --sed "
        f"{files[1]} --par {files[2]}{more}"
    )


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _parameters(
    path: Path | None, assignments: list[str] | None, model: str | None
) -> tuple[dict[str, float], Any]:
    from pulsarfit.data.settings import check_keys, read_toml
    from pulsarfit.models.registry import renamed
    from pulsarfit.posterior.config import Config

    stored = read_toml(path) if path else {}
    check_keys(stored, ("model", "parameters"), str(path))
    if not isinstance(parameters := stored.get("parameters", {}), dict):
        raise PulsarfitError(f"{path}: 'parameters' must be a table, headed [parameters].")
    for assignment in assignments or []:
        name, _, value = assignment.partition("=")
        try:
            parameters[name.strip()] = float(value)
        except ValueError:
            raise PulsarfitError(
                f"'{assignment}' is not understood; write --set NAME=NUMBER."
            ) from None
    return parameters, Config().updated(model=renamed(stored.get("model"), model)).model
