"""From what a user names or passes to the emission model itself."""

from collections.abc import Callable, Mapping
from typing import Any

from pulsarfit.data.settings import check_keys
from pulsarfit.errors import PulsarfitError
from pulsarfit.models.base import Emission
from pulsarfit.models.extended import Extended
from pulsarfit.models.model import MODEL_KEYS, Model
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


def emission_of(model: AnyModel) -> Emission:
    return _BUILT_IN[model.name](model) if isinstance(model, Model) else model


def described(model: AnyModel) -> dict[str, Any]:
    if isinstance(model, Model):
        return model.to_dict()
    return {"name": model.name, "class": type(model).__qualname__}


def restored(stored: Mapping[str, Any]) -> Model:
    """The reverse of `described`, where that holds no code."""
    if not set(stored) <= set(MODEL_KEYS):
        raise PulsarfitError(
            "This fit used laws or a model of your own, which files cannot hold; "
            "pass the same model= again."
        )
    return Model(**stored)
