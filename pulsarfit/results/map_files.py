"""A sky map as FITS, and as a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.io import fits

from pulsarfit import __version__
from pulsarfit.files import PathLike, atomic

if TYPE_CHECKING:
    from pulsarfit.emission.skymap import SkyMap
    from pulsarfit.results.style import ShownFigure

FORMAT = 1


def write_map(sky: "SkyMap", path: PathLike) -> None:
    """The primary image is the sum over bands; a map with bands adds BANDS and EBOUNDS."""
    n_p, emitter = sky.sampling.n_p, sky.emitter
    header = fits.Header()
    for axis, (name, meaning) in enumerate(
        [("PHI_MAP", "pulse phase is -PHI_MAP / 360 deg"), ("THETA", "from the spin axis")], 1
    ):
        header[f"CTYPE{axis}"] = (name, meaning)
        header.update(
            {
                f"CUNIT{axis}": "deg",
                f"CRPIX{axis}": 0.5,
                f"CRVAL{axis}": 0.0,
                f"CDELT{axis}": 180 / n_p,
            }
        )
    uniform = emitter.intensity is None
    header["BUNIT"] = (
        ("sr-1", "uniform intensity, arbitrary scale")
        if uniform
        else ("ph s-1 sr-1", "for the emitter's dN/dlambda")
    )
    hdus: list[Any] = [fits.PrimaryHDU(np.asarray(sky.intensity), header)]
    hdus[0].header.update(
        CREATOR=f"pulsarfit {__version__}",
        PFFORMAT=(FORMAT, "pulsarfit format version"),
        INCLIN=(float(emitter.inclination_deg), "[deg] magnetic axis from spin axis"),
        KERNEL=(sky.sampling.width * 180 / n_p, "[deg] soft kernel; 0 is a histogram"),
        DELAY=emitter.delay,
        ABERRAT=emitter.aberration,
    )
    if (edges := sky.edges_mev) is not None:
        hdus.append(fits.ImageHDU(np.asarray(sky.bands), header, name="BANDS"))
        columns = [
            fits.Column(name, "D", "MeV", array=array)
            for name, array in (("E_MIN", edges[:-1]), ("E_MAX", edges[1:]))
        ]
        hdus.append(fits.BinTableHDU.from_columns(columns, name="EBOUNDS"))
    with atomic(path) as scratch:
        fits.HDUList(hdus).writeto(scratch)


def draw_map(axes: Any, sky: "SkyMap") -> Any:
    """On a square-root scale that saturates at the few brightest patches."""
    from matplotlib.colors import PowerNorm

    from pulsarfit.results.style import SKY

    intensity = np.asarray(sky.intensity)
    top = np.percentile(intensity[intensity >= 1e-6 * intensity.max()], 99.5)
    axes.set(xticks=range(0, 361, 90), yticks=range(0, 181, 45))
    return axes.imshow(
        intensity, SKY, PowerNorm(0.5, 0, top), extent=(0, 360, 180, 0), aspect="auto"
    )


def map_figure(sky: "SkyMap", observers: tuple[float, ...], title: str) -> "ShownFigure":
    from pulsarfit.results.style import new_figure

    with new_figure(8.6 if observers else 5.4, 3.1, title) as figure:
        panels = figure.subplots(1, 1 + bool(observers), squeeze=False)[0]
        figure.colorbar(draw_map(panels[0], sky), label="Intensity per sr")
        panels[0].set(xlabel=r"$\phi_\mathrm{map}$ (deg)", ylabel=r"$\theta$ (deg)")
        for angle in observers:
            (curve,) = panels[1].plot(*sky.light_curve(angle), label=f"{angle:g}°")
            panels[0].axhline(angle, color=curve.get_color(), linestyle="--", linewidth=0.9)
        if observers:
            panels[1].set(xlabel="Pulse phase", xlim=(0, 1))
            panels[1].legend(title="Viewing angle")
    return figure
