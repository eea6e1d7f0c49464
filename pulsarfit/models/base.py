"""What an emission model must supply to be fitted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pulsarfit.data.observation import Observation
from pulsarfit.errors import PulsarfitError
from pulsarfit.models.angle_error import AngleError
from pulsarfit.parameters.parameter import Parameter, Values

# fmt: off
INCLINATION = Parameter("inclination_deg", {"isotropic": (0, 90)}, "deg", r"\Psi_\Omega", "magnetic axis from spin axis", (0, 180), "angle folded trait key", typical=60)
VIEWING_ANGLE = Parameter("viewing_angle_deg", {"isotropic": (0, 180)}, "deg", r"\zeta", "line of sight from spin axis", (0, 180), "angle trait key", typical=75)
# fmt: on
ANGLES = (INCLINATION, VIEWING_ANGLE)
_SKY_ANGLES, _SKY_PHASES = 16, 24


class Bands(NamedTuple):
    """Each band (row of `weights`) is a weighted sum of the photons between successive edges."""

    edges_mev: Any  # (interval + 1,)
    weights: Any  # (band, interval)


class Grid(NamedTuple):
    """Which bands to `observe`, at `samples` phases. The first `pulses` need their light curves.

    A `soft` band reaches below 50 MeV, where pitch angles widen the beam.
    """

    rows: tuple[int, ...]
    soft: tuple[bool, ...]
    pulses: int
    samples: int
    bands: int = 0  # All that are emitted, of which `rows` are some.

    def phases(self, shift: Any) -> Any:
        return (np.arange(self.samples) + 0.5) / self.samples - shift

    def with_soft(
        self, curves: Any, means: Any, by_ring: Array, ringed: Callable[[Array, int], Any]
    ) -> tuple[Array, Array]:
        """The soft bands replaced by what `ringed` makes of their part of `by_ring`.

        It gives the light curves of as many as it is asked for, and the means of all.
        """
        if not len(wide := np.flatnonzero(self.soft)):
            return curves, means
        pick = np.eye(by_ring.shape[1])[np.array(self.rows)[wide]]
        place = np.eye(len(self.rows))[:, wide]
        kept, pulses = 1 - place.sum(axis=1), self.pulses
        soft_curves, soft_means = ringed(
            jnp.matmul(pick, by_ring), count := sum(self.soft[:pulses])
        )
        if count:
            curves = curves * kept[:pulses, None] + place[:pulses, :count] @ soft_curves
        return curves, kept * means + place @ soft_means


class Emission(ABC):
    """An emission model. Write `parameters`, `emit` and `intensity`; the rest have defaults.

    All but `parameters` are traced by JAX, for one set of `values`: every parameter by name.
    """

    # Priors for the likelihood's own parameters, where this model wants others than the usual.
    priors: Mapping[str, Any] = {}
    # Turns by which a unit of each parameter advances the whole pulse. It only aids the sampler.
    advances: Mapping[str, float] = {}
    # The share of the usual `effort` that mapping its posterior takes.
    effort = 1.0
    # Whether radio data are fitted unless the user says otherwise.
    radio = False
    # The scale of its own error in the angles, if that is known, and how that error acts.
    angle_error_deg: float | None = None
    angle_error = AngleError()

    @property
    def name(self) -> str:
        return type(self).__name__

    @abstractmethod
    def parameters(self, observation: Observation) -> Sequence[Parameter]:
        """Those that the pulsar's timing settles come with their `fixed` values."""

    @abstractmethod
    def emit(self, values: Values, bands: Bands) -> Any:
        """Arrays that do not depend on the observer, such as each point's photons in each band."""

    @abstractmethod
    def intensity(self, values: Values, emitted: Any, phase: Array) -> Array:
        """Photons per second and steradian, up to one factor, as (band, phase).

        `phase` is in turns from when the magnetic axis faces the observer, evenly over one turn.
        """

    def implied(self, values: Values) -> dict[str, Any]:
        """The parameters that are missing from `values` because they follow from the others."""
        return {}

    def apparent(self, values: Values) -> dict[str, Any]:
        """The `values` that the other methods get: all of them, and the angles as it sees them."""
        return {**values, **self.implied(values), **self.angle_error.apparent(values)}

    def observe(self, values: Values, emitted: Any, grid: Grid, shift: Any) -> tuple[Array, Array]:
        """Light curves of the grid's first bands, and the mean over phase of each of its bands."""
        curves = self.intensity(values, emitted, grid.phases(shift))
        if (shape := getattr(curves, "shape", None)) != (owed := (grid.bands, grid.samples)):
            raise PulsarfitError(
                f"{type(self).__name__}.intensity must return an array of (band, phase), here "
                f"{owed}, but returned {shape or type(curves).__name__}."
            )
        pick = np.eye(len(curves))[list(grid.rows)]  # A gather's gradient is slow.
        curves = jnp.matmul(pick, curves)
        return curves[: grid.pulses], curves.mean(axis=1)

    def sky_average(self, values: Values, emitted: Any) -> Array:
        """Each band's intensity, averaged over all observers. A closed form is much faster."""
        phase = jnp.asarray((np.arange(_SKY_PHASES) + 0.5) / _SKY_PHASES)

        def mean(angle: Array) -> Array:
            return self.intensity({**values, VIEWING_ANGLE.name: angle}, emitted, phase).mean(1)

        cosines = (np.arange(_SKY_ANGLES) + 0.5) * 2 / _SKY_ANGLES - 1
        return jax.vmap(mean)(jnp.degrees(np.arccos(cosines))).mean(axis=0)

    def broadband(self, values: Values, edges: Any, samples: int, fitted_samples: int) -> Array:
        """For predictions: the intensity between each pair of edges, at `samples` data phases."""
        emitted = self.emit(values, Bands(edges, np.eye(len(edges) - 1)))
        phase = Grid((), (), 0, samples).phases(jnp.asarray(values.get("phase_offset", 0.0)))
        return self.intensity(values, emitted, phase)

    def picture(self, values: Values, emitted: Any) -> dict[str, Array]:
        """For the report, any of these; `emitted` has one band.

        `position` (region, line, point, xyz) in the co-rotating frame, with `brightness`;
        and a particle's `gamma` and `pitch_angle` at each `lam`.
        """
        return {}

    def derived(self, values: Values, emitted: Any) -> dict[str, Array]:
        """Numbers to store with each draw; `emitted` has one band, of the energy in gamma rays."""
        return {}

    def finer(self) -> "Emission | None":
        """The same at a higher resolution, by which each fit checks its own."""
        return None

    def relabellings(self) -> Sequence["Relabelling"]:
        """Other ways to number interchangeable parts, which leave the light unchanged."""
        return ()

    @property
    def signature(self) -> Any:
        """All that its compiled code depends on; None where that includes a user's code."""
        return None


class Relabelling(NamedTuple):
    """`relabel` gives the new values of the parameters that it changes.

    It keeps the prior if each group of `alike` shares one, and all `ratios` are log-uniform.
    """

    relabel: Any
    alike: Sequence[Sequence[str]]
    ratios: Sequence[str]
