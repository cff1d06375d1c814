"""The registry of models. Each is imported when it is first asked for."""

from importlib import import_module
from typing import Any

from femsweep.engine.model import Model
from femsweep.engine.quantities import suggestion
from femsweep.errors import InputError

MODELS = ("section", "beam", "shell")


def get_model(name: str, polygon: Any = None) -> Model:
    if name not in MODELS:
        raise InputError(f"There is no model {name!r}. {suggestion(str(name), MODELS)}")
    model: Model = import_module(f"femsweep.engine.{name}.model").MODEL
    if polygon is None:
        return model
    if model.with_polygon is None:
        raise InputError(f"The {name} model takes no outline. {suggestion('', model.shapes)}")
    return model.with_polygon(polygon)
