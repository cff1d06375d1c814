"""The registry of cross-section shapes."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module

from femsweep.engine.columns import Columns
from femsweep.engine.quantities import NOT_NEGATIVE, Parameter, choice
from femsweep.engine.shapes.drawn import Drawn
from femsweep.engine.shapes.shape import Shape

__all__ = ["DRAWN", "POLYGON", "PROFILE", "SHAPES", "Drawn", "Shape", "Shapes"]

# The files of this folder that define shapes.
_FILES = (
    *("rectangle", "box", "channel", "i", "tee", "angle", "circle", "tube", "ellipse", "triangle"),
    *("cold_formed", "rolled"),
)
_DEFINED = [value for file in _FILES for value in vars(import_module(f"{__name__}.{file}")).values()]
SHAPES = {shape.name: shape for shape in _DEFINED if isinstance(shape, Shape)}  # these bring their own meshes
DRAWN = {shape.name: shape for shape in _DEFINED if isinstance(shape, Drawn)}
POLYGON, PROFILE = "polygon", "profile"
_KINDS = ("i", "tapered-i", "channel", "tapered-channel", "rolled-angle", "box", "tube")


class Shapes:
    """The shapes that a model knows: ours, and perhaps the outline of one study."""

    def __init__(self, polygon: Drawn | None = None) -> None:
        self._known: Mapping[str, Shape | Drawn] = {**SHAPES, **DRAWN, **({POLYGON: polygon} if polygon else {})}

    def find(self, name: str, columns: Columns) -> Shape | Drawn:
        """A profile has the dimensions of every kind, and is the shape that its ``kind`` names."""
        return self._known[columns["kind"] if name == PROFILE else name]

    @property
    def parameters(self) -> dict[str, tuple[Parameter, ...]]:
        sizes = {p.name: p for kind in _KINDS[::-1] for p in self._known[kind].parameters}
        optional = (replace(p, rule=NOT_NEGATIVE, default=0.0, required=False) for p in sizes.values())
        own = {name: shape.parameters for name, shape in self._known.items()}
        return own | {PROFILE: (choice("kind", "the shape of the profile", *_KINDS), *optional)}
