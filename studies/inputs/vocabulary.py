"""The names that mills and codes give to the dimensions of each shape, and to the properties that they tabulate."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from femsweep.studies.inputs.headers import Header, loose, read_header

_DEPTH = (
    "depth",
    "height",
    "overall depth",
    "overall height",
    "depth of section",
    "section depth",
    "hoogte",
    "h\u00f6he",
)
_WIDTH = ("width", "breadth", "overall width", "flange width", "width of section", "section width", "breedte", "breite")
_WALL = ("thickness", "wall", "wall thickness", "thk", "web thickness", "thickness of web", "design thickness")
_ROOT = ("root radius", "fillet radius", "fillet", "radius of root fillet")
_INNER = (
    "inner radius",
    "inside radius",
    "internal radius",
    "inner corner radius",
    "inside bend radius",
    "bend radius",
)
_OUTER = ("outer radius", "outside radius", "external radius", "outer corner radius", "external corner radius")
_DIAMETER = ("diameter", "outside diameter", "outer diameter", "external diameter")
_ROLLED = {"h": ("d", "D", "Ht", *_DEPTH), "b": ("bf", *_WIDTH), "t": ("tw", "s", *_WALL)}
_ROLLED |= {"tf": ("flange thickness", "thickness of flange")}
_HOLLOW = ("tdes", "tnom", "tw", *_WALL)
_ALIASES: dict[str, dict[str, tuple[str, ...]]] = {
    "i": _ROLLED | {"r": ("r1", *_ROOT)},
    "tee": _ROLLED | {"r": ("r1", *_ROOT)},
    "channel": _ROLLED | {"r": ("ro", *_OUTER), "ri": ("r1", *_ROOT, *_INNER)},
    "angle": {
        "h": ("d", "b1", *_DEPTH),
        "b": ("b2", *_WIDTH),
        "t": ("s", *_WALL),
        "r": _OUTER,
        "ri": ("r1", *_ROOT, *_INNER),
    },
    "box": {
        "h": ("Ht", "d", "D", *_DEPTH),
        "b": _WIDTH,
        "t": _HOLLOW,
        "r": ("ro", "re", "rext", *_OUTER),
        "ri": ("rint", *_INNER),
    },
    "tube": {"d": ("OD", "do", *_DIAMETER), "t": ("s", *_HOLLOW)},
    "circle": {"d": _DIAMETER},
    "rectangle": {"h": ("d", *_DEPTH), "b": _WIDTH},
}
_BENT = {
    "h": ("d", "D", *_DEPTH),
    "b": ("bf", *_WIDTH),
    "c": ("lip", "lip length"),
    "t": _WALL,
    "r": ("ro", *_OUTER),
    "ri": _INNER,
}
_TOE = {"rt": ("r2", "toe radius")}
_ALIASES |= dict.fromkeys(("lipped-c", "lipped-z", "hat"), _BENT) | {
    "unequal-i": _ALIASES["i"],
    "tapered-i": _ALIASES["i"] | _TOE,
    "tapered-channel": _ROLLED | {"ri": ("r", "r1", *_ROOT)} | _TOE,
    "rolled-angle": _ALIASES["angle"] | {"ri": ("r", "r1", *_ROOT)} | _TOE,
}
_MATERIAL = {"E": ("young s modulus", "youngs modulus", "modulus of elasticity"), "nu": ("poisson s ratio", "poisson")}

AREAS = ("a", "ag", "area", "areaofsection", "sectionalarea", "crosssectionalarea", "grossarea")
MOMENTS = ("I", "Ix", "Iy", "Iz", "Ixx", "Iyy", "Izz")
MASSES = ("g", "m", "w", "mass", "weight", "wt", "masspermetre", "masspermeter", "nominalweight", "gewicht")
# Not the corner radius, however alike they look.
GYRATION = ("rx", "ry", "rz", "ru", "rv", "rts", "rxx", "ryy", "rt")


@dataclass(frozen=True)
class Vocabulary:
    """``names`` are looked for in a table, each also by its ``aliases``; ``also`` are only recognised."""

    names: Collection[str]
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    also: Collection[str] = ()

    @cached_property
    def _wanted(self) -> set[str]:
        return {loose(name) for name in (*self.names, *(alias for own in self.aliases.values() for alias in own))}

    @cached_property
    def _symbols(self) -> set[str]:
        return self._wanted | set(map(loose, self.also))

    def header(self, text: str) -> Header:
        return read_header(text, self._symbols)

    def wants(self, header: Header) -> bool:
        return loose(header.symbol) in self._wanted or loose(header.words) in self._wanted


def vocabulary_of(shape: str, names: Collection[str]) -> Vocabulary:
    if shape not in _ALIASES:
        return Vocabulary(names)
    aliases = {name: own for name, own in (_ALIASES[shape] | _MATERIAL).items() if name in names}
    return Vocabulary(names, aliases, also=(*AREAS[:2], *MOMENTS, *MASSES[:3]))
