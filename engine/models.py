"""The registry of models. Each is imported when it is first asked for."""

from importlib import import_module

from femsweep.engine.model import Model
from femsweep.engine.quantities import suggestion
from femsweep.errors import InputError

MODELS = ("section", "beam", "shell")


def get_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"There is no model {name!r}. {suggestion(str(name), MODELS)}")
    model: Model = import_module(f"femsweep.engine.{name}.model").MODEL
    return model
