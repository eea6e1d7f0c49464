"""`Model`: a built-in emission model by name, with its laws and its resolution."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from pulsarfit.errors import PulsarfitError, suggest
from pulsarfit.models.base import Emission
from pulsarfit.models.fields import (
    Law,
    constant_torsion,
    power_law_curvature,
    power_law_e_parallel,
    power_law_field,
)
from pulsarfit.models.particles import Particles
from pulsarfit.models.rings import PREDICTED_GYRATIONS
from pulsarfit.parameters.parameter import Parameter

DEFAULT_MODEL = "sheet"
MODEL_NAMES = (DEFAULT_MODEL, "extended", "paper")
SHAPES = ("auto", "lean", "full")
# The settings that only some models have, with their defaults there.
_OWN_SETTINGS: dict[str, dict[str, Any]] = {
    "sheet": {"rings": 16, "shape": "auto"},
    "extended": {"line_points": 32},
    "paper": {"line_points": 32},
}
LAW_NAMES = ("curvature_radius", "torsion", "field", "e_parallel")
_RESOLUTION = {
    "regions": (1, 4),
    "line_points": (8, 1024),
    "rings": (4, 256),
    "trajectories": (2, 12),
    "trajectory_steps": (32, 1024),
    "gyrations": (2, 64),
}


@dataclass(frozen=True)
class Model:
    """Which model to fit, its laws along the line, and its resolution.

    A law is a JAX function of λ and of the parameters by name; replace any with your own.
    `parameters` are further ones for your laws, or replace the model's own of the same name.
    docs/parameters.md explains the rest. None stands for the named model's default.
    """

    name: str = DEFAULT_MODEL
    regions: int = 1
    line_points: int | None = None
    trajectories: int = 4
    trajectory_steps: int = 56
    curvature_radius: Law = power_law_curvature
    torsion: Law = constant_torsion
    field: Law = power_law_field
    e_parallel: Law = power_law_e_parallel
    parameters: Sequence[Parameter] = ()
    rings: int | None = None
    gyrations: int = 4
    pairs: bool = False
    shape: str | None = None
    physical_fields: bool = True

    def __post_init__(self) -> None:
        if self.name not in MODEL_NAMES:
            raise PulsarfitError(
                f"No model is called '{self.name}'. {suggest(str(self.name), MODEL_NAMES)}"
            )
        self._check_settings_apply()
        settings = self.settings
        for key, (least, most) in _RESOLUTION.items():
            count = settings.get(key, least)
            if type(count) is not int or not least <= count <= most:
                raise PulsarfitError(
                    f"'{key}' is {count!r}; give a whole number from {least} to {most}."
                )
        for key in ("pairs", "physical_fields"):
            if not isinstance(settings[key], bool):
                raise PulsarfitError(f"'{key}' is {settings[key]!r}; give true or false.")
        if self.shape not in (None, *SHAPES):
            raise PulsarfitError(f"'shape' is {self.shape!r}; choose from {', '.join(SHAPES)}.")
        for law in LAW_NAMES:
            if not callable(getattr(self, law)):
                raise PulsarfitError(f"'{law}' must be a function of λ and of the values.")
        listed = isinstance(self.parameters, list | tuple)
        if not (listed and all(isinstance(one, Parameter) for one in self.parameters)):
            raise PulsarfitError("'parameters' must be a list of pulsarfit.Parameter.")
        object.__setattr__(self, "parameters", tuple(self.parameters))

    def _check_settings_apply(self) -> None:
        used = {key: getattr(self, key) is not None for key in ("line_points", "rings", "shape")}
        foreign = [key for key in used if used[key] and key not in _OWN_SETTINGS[self.name]]
        if self.name == "sheet":
            foreign += ["regions"] * (self.regions != 1) + ["torsion"] * (
                "torsion" in self.own_laws
            )
        if self.name == "paper" and self.pairs:
            foreign.append("pairs")
        if foreign:
            other = "extended" if self.name == "sheet" else "sheet"
            raise PulsarfitError(not_of_this_model(f"'{foreign[0]}'", self.name, other))

    @property
    def settings(self) -> dict[str, Any]:
        """All that this model has, with their defaults written out."""
        given = {key: getattr(self, key) for key in MODEL_KEYS}
        unset = [key for key in given if given[key] is None and getattr(Model, key) is None]
        return _OWN_SETTINGS[self.name] | {key: given[key] for key in given if key not in unset}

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
        counts = {k: x for k, x in self.settings.items() if k in _RESOLUTION and k != "regions"}
        doubled: Any = {key: min(2 * count, _RESOLUTION[key][1]) for key, count in counts.items()}
        return replace(self, **doubled)

    def to_dict(self) -> dict[str, Any]:
        """A user's laws and parameters are named, not stored."""
        stored = {"name": self.name, **self.settings}
        stored |= {law: getattr(getattr(self, law), "__name__", "own") for law in self.own_laws}
        if self.parameters:
            stored["parameters"] = ", ".join(one.name for one in self.parameters)
        return stored


MODEL_KEYS = tuple(f.name for f in fields(Model) if f.name not in (*LAW_NAMES, "parameters"))


def not_of_this_model(what: str, model: str, owner: str) -> str:
    return (
        f"The {model} model has no {what}. Remove it, or choose the model that has: "
        f'--model {owner}, or in Python "{owner}".'
    )


class BuiltIn(Emission):
    """What the models that `Model` names have in common."""

    # Rings of pitch angle for each of `model.gyrations`.
    rings_per_gyration = 2

    def __init__(self, model: Model) -> None:
        self.model, settings = model, model.settings
        self.particles = Particles(
            settings.get("rings") or settings["line_points"],
            model.trajectories,
            model.trajectory_steps,
            model.curvature_radius,
            model.field,
            model.e_parallel,
            (self.rings_per_gyration * model.gyrations + 1) // 2,
            model.pairs,
            screened=model.physical_fields and not {"field", "e_parallel"} & set(model.own_laws),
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
