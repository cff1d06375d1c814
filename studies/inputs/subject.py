"""What a study solves: one of the models with a shape, or the user's own function."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from femsweep.engine.model import Model
from femsweep.engine.quantities import Parameter, Quantity
from femsweep.engine.registry import get_model
from femsweep.engine.shapes import Drawn
from femsweep.errors import InputError


@dataclass(frozen=True)
class Subject:
    """``accepted`` are the names it takes; a function with ``**kwargs`` also takes any other."""

    name: str
    shape: str
    accepted: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    model: Model | None = None
    function: Callable[..., Any] | None = None
    takes_any: bool = False
    polygon: Drawn | None = None

    @property
    def outputs(self) -> tuple[Quantity, ...]:
        return self.model.outputs_of(self.shape) if self.model else ()

    @property
    def former_outputs(self) -> tuple[Quantity, ...]:
        """Those whose names a study may not use."""
        return tuple(output for output in self.outputs if not output.later)

    def takes(self, name: str) -> bool:
        return self.takes_any or name in self.accepted

    def check_names(self, names: Collection[str]) -> None:
        if self.model:
            self.model.check_names(self.shape, names)
        elif self.function and (signature := _signature(self.function)):
            try:
                signature.bind(**dict.fromkeys(names))
            except TypeError as error:
                raise InputError(f"The study cannot call {self.name}: {error}.") from None


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def subject_of(model: str | Callable[..., Any], shape: str, polygon: Drawn | None = None) -> Subject:
    if isinstance(model, str):
        found = get_model(model, polygon)
        if not shape and found.with_polygon:
            raise InputError(f"The key 'shape' is missing. Choose from: {', '.join(found.shapes)}.")
        shape = shape or next(iter(found.shapes))
        parameters = found.parameters(shape)
        keys = [p.name for p in polygon.parameters] if polygon else []  # these have no unit that we know of
        described = {name: p for name, p in parameters.items() if name not in keys}
        return Subject(model, shape, tuple(parameters), described, model=found, polygon=polygon)
    signature = _signature(model)
    kinds = {name: p.kind for name, p in signature.parameters.items()} if signature else {}
    named = tuple(name for name, kind in kinds.items() if kind < inspect.Parameter.VAR_KEYWORD)
    name = getattr(getattr(model, "func", model), "__qualname__", type(model).__name__)
    return Subject(f"function {name}", shape, named, {}, None, model, not signature or len(named) < len(kinds))
