"""`Model`: a built-in emission model by name, with its laws and its resolution."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from jax import Array

from pulsarfit.errors import PulsarfitError, suggest
from pulsarfit.models.base import Emission
from pulsarfit.models.particles import (
    Law,
    Particles,
    power_law_curvature,
    power_law_e_parallel,
    power_law_field,
)
from pulsarfit.models.rings import PREDICTED_GYRATIONS
from pulsarfit.parameters.parameter import Parameter, Values

MODEL_NAMES = ("extended", "paper", "sheet")
LAW_NAMES = ("curvature_radius", "torsion", "field", "e_parallel")
_RESOLUTION = {
    "regions": (1, 4),
    "line_points": (8, 1024),
    "rings": (4, 256),
    "trajectories": (2, 12),
    "trajectory_steps": (32, 1024),
    "gyrations": (2, 64),
}


def constant_torsion(lam: Array, values: Values) -> Array:
    """τ, in inverse light-cylinder radii."""
    return values["torsion"]


@dataclass(frozen=True)
class Model:
    """Which model to fit, its laws along the line, and its resolution.

    A law is a JAX function of λ and of the parameters by name; replace any with your own.
    `parameters` are further ones for your laws, or replace the model's own of the same name.
    """

    name: str = "extended"
    regions: int = 1
    line_points: int = 32
    trajectories: int = 4
    trajectory_steps: int = 56
    curvature_radius: Law = power_law_curvature
    torsion: Law = constant_torsion
    field: Law = power_law_field
    e_parallel: Law = power_law_e_parallel
    parameters: Sequence[Parameter] = ()
    rings: int = 12
    gyrations: int = 4
    pairs: bool = False

    def __post_init__(self) -> None:
        if self.name not in MODEL_NAMES:
            raise PulsarfitError(
                f"No model is called '{self.name}'. {suggest(str(self.name), MODEL_NAMES)}"
            )
        for key, (least, most) in _RESOLUTION.items():
            count = getattr(self, key)
            if type(count) is not int or not least <= count <= most:
                raise PulsarfitError(
                    f"'{key}' is {count!r}; give a whole number from {least} to {most}."
                )
        if self.name == "sheet" and (self.regions > 1 or "torsion" in self.own_laws):
            raise PulsarfitError("The sheet is one region, with no torsion; choose 'extended'.")
        if not isinstance(self.pairs, bool):
            raise PulsarfitError(f"'pairs' is {self.pairs!r}; give true or false.")
        if self.pairs and self.name == "paper":
            raise PulsarfitError("The paper's model has no pairs; choose 'sheet' or 'extended'.")
        for law in LAW_NAMES:
            if not callable(getattr(self, law)):
                raise PulsarfitError(f"'{law}' must be a function of λ and of the values.")
        listed = isinstance(self.parameters, list | tuple)
        if not (listed and all(isinstance(one, Parameter) for one in self.parameters)):
            raise PulsarfitError("'parameters' must be a list of pulsarfit.Parameter.")
        object.__setattr__(self, "parameters", tuple(self.parameters))

    @property
    def own_laws(self) -> list[str]:
        """The laws that the user has replaced."""
        return [law for law in LAW_NAMES if getattr(self, law) is not getattr(Model, law)]

    @property
    def signature(self) -> dict[str, Any] | None:
        """What its traces depend on; None if that includes a user's code."""
        return None if self.own_laws or self.parameters else self.to_dict()

    def finer(self) -> Self:
        """With twice the resolution in every respect."""
        keys = [key for key in _RESOLUTION if key != "regions"]
        doubled: Any = {key: min(2 * getattr(self, key), _RESOLUTION[key][1]) for key in keys}
        return replace(self, **doubled)

    def to_dict(self) -> dict[str, Any]:
        """A user's laws and parameters are named, not stored."""
        stored = {key: getattr(self, key) for key in MODEL_KEYS}
        # Later settings are left out at their defaults, so that earlier surveys resume.
        for key in ("rings", "gyrations", "pairs"):
            if stored[key] == getattr(Model, key):
                del stored[key]
        stored |= {law: getattr(getattr(self, law), "__name__", "own") for law in self.own_laws}
        if self.parameters:
            stored["parameters"] = ", ".join(one.name for one in self.parameters)
        return stored


MODEL_KEYS = tuple(f.name for f in fields(Model) if f.name not in (*LAW_NAMES, "parameters"))


class BuiltIn(Emission):
    """What the models that `Model` names have in common."""

    # Rings of pitch angle for each of `model.gyrations`.
    rings_per_gyration = 2

    def __init__(self, model: Model, points: int | None = None) -> None:
        self.model = model
        self.particles = Particles(
            points or model.line_points,
            model.trajectories,
            model.trajectory_steps,
            model.curvature_radius,
            model.field,
            model.e_parallel,
            (self.rings_per_gyration * model.gyrations + 1) // 2,
            model.pairs,
        )

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def signature(self) -> Any:
        return self.model.signature

    def finer(self) -> Self:
        return type(self)(self.model.finer())

    def for_predictions(self) -> Self:
        gyrations = max(self.model.gyrations, PREDICTED_GYRATIONS)
        return type(self)(replace(self.model, gyrations=gyrations))

    def with_users(self, own: Sequence[Parameter]) -> list[Parameter]:
        return list({one.name: one for one in (*own, *self.model.parameters)}.values())
