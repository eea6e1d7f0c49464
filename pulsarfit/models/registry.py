"""From what a user names or passes to the emission model itself."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from pulsarfit.data.observation import Observation
from pulsarfit.data.settings import check_keys
from pulsarfit.errors import PulsarfitError
from pulsarfit.models.base import Emission
from pulsarfit.models.extended import Extended
from pulsarfit.models.model import LAW_NAMES, MODEL_KEYS, MODEL_NAMES, Model, not_of_this_model
from pulsarfit.models.paper import Paper
from pulsarfit.models.sheet import Sheet

AnyModel = Model | Emission
_BUILT_IN: dict[str, Callable[[Model], Emission]] = {
    "extended": Extended,
    "paper": Paper,
    "sheet": Sheet,
}


def as_model(given: Any) -> AnyModel:
    """From a name, a table of settings, or the model itself."""
    if isinstance(given, Mapping):
        check_keys(given, MODEL_KEYS, "[model]")
        return Model(**given)
    if isinstance(given, type):
        raise PulsarfitError(f"The model is a class; give an instance, {given.__name__}().")
    return given if isinstance(given, AnyModel) else Model(str(given))


def renamed(settings: Any, name: str | None) -> Any:
    """A file's `[model]` under the name given apart, so that its settings are checked for that."""
    if name is None:
        return settings
    return {**settings, "name": name} if isinstance(settings, Mapping) else name


def emission_of(model: AnyModel) -> Emission:
    return _BUILT_IN[model.name](model) if isinstance(model, Model) else model


def check_model_has(names: Iterable[str], known: Collection[str], model: AnyModel) -> None:
    """Refuse a parameter that belongs to another built-in model, and say which."""
    if not isinstance(model, Model):
        return
    for name in (name for name in names if name not in known):
        for other in MODEL_NAMES:
            one = Model(other) if other == "sheet" else Model(other, regions=2)
            theirs = [p.name for p in emission_of(one).parameters(Observation(""))]
            if re.sub(r"_\d$", "_2", name) in theirs:
                if other == model.name:
                    break
                raise PulsarfitError(not_of_this_model(f"parameter '{name}'", model.name, other))


def described(model: AnyModel) -> dict[str, Any]:
    if isinstance(model, Model):
        return model.to_dict()
    return {"name": model.name, "class": type(model).__qualname__}


def restored(stored: Mapping[str, Any], given: AnyModel | None = None) -> AnyModel:
    """The reverse of `described`. Files hold no code, so any of the user's must be `given` again."""
    settings = {key: value for key, value in stored.items() if key in MODEL_KEYS}
    if isinstance(given, Model) and "class" not in stored:
        if given.signature is None:
            return Model(**settings, **{k: getattr(given, k) for k in (*LAW_NAMES, "parameters")})
        if given.name != stored["name"]:
            raise PulsarfitError(f"This fit is of the {stored['name']} model; leave out model=.")
        return replace(given, physical_fields=stored["physical_fields"])
    if given is None and len(settings) < len(stored):
        raise PulsarfitError(
            "This fit used laws or a model of your own, which files cannot hold; "
            "pass the same model= again."
        )
    return given or Model(**settings)
