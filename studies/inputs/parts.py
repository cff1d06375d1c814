"""The [[part]] tables of a study, as a shape that draws itself from the study's keys."""

import hashlib
import numbers
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.outline.outlines import MOST_PARTS, MOST_POINTS
from femsweep.engine.outline.rings import Corners, Part, Ring, corners, rounded, thickened
from femsweep.engine.profiles import Profile, profiles_of
from femsweep.engine.quantities import ANY, LENGTH, MATERIAL, NUMBER, Dimension, Parameter
from femsweep.engine.shapes import POLYGON, Drawn
from femsweep.engine.sifting import refuse
from femsweep.errors import InputError
from femsweep.studies.expressions.dimensions import degree
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import Expression
from femsweep.studies.inputs.derived import parse_at
from femsweep.studies.inputs.spec import PartSpec, validate
from femsweep.studies.inputs.studyfile import beside

Number = float | Expression
Points = Corners | list[list[Number]]
_GOES_WITH = {
    "outline": ("holes", "body"),
    "centreline": ("thickness", "closed"),
    "drawing": ("layers", "body", "scale", "frame"),
    "profile": (),
}


class _Part(NamedTuple):
    """``rings`` are typed points, or what a drawing gave."""

    name: str
    rings: tuple[Points | Ring, ...] | Profile
    numbers: dict[str, Number]
    closed: bool
    mirror: bool
    displaces: bool

    def expressions(self, *names: str) -> list[Number]:
        """Of the typed points, if no other ``names`` are asked for."""
        if names:
            return [self.numbers[name] for name in names if name in self.numbers]
        return [n for ring in self.rings if isinstance(ring, list) for point in ring for n in point]

    def draw(self, keys: Mapping[str, Any]) -> Part:
        def value(number: Number) -> Any:
            return np.atleast_1d(evaluate(number.tree, keys)) if isinstance(number, Expression) else number

        own = {name: value(number) for name, number in self.numbers.items()}
        for p in (p for p in MATERIAL if p.name in own):
            refuse(~np.asarray(p.accepts(own[p.name])), f"{p.name}{self.name} must be {p.rule.wording}")
        at, turn = own.get("x", 0.0) + 1j * own.get("y", 0.0), own.get("rotate", 0.0)
        refuse(~np.asarray(abs(at) + abs(turn) < 1e40), f"at and rotate{self.name} must be finite")
        if isinstance(self.rings, Profile):
            rings = self.rings.parts()[0].rings
        else:
            given = [corners([list(map(value, p)) for p in r]) if isinstance(r, list) else r for r in self.rings]
            names = ["the outline", *(f"hole {k}" for k in range(1, len(given)))]
            if "thickness" in own and isinstance(given[0], Corners):
                rings = thickened(given[0], own["thickness"], self.closed, f"the centreline{self.name}")
            else:
                rings = tuple(r if isinstance(r, Ring) else rounded(r, n + self.name) for r, n in zip(given, names))
        return Part(rings, own.get("E"), own.get("nu"), self.displaces).placed(at, turn, self.mirror)


@dataclass(frozen=True)
class _Drawer:
    parts: tuple[_Part, ...]

    def __call__(self, /, **keys: Any) -> list[Part]:
        return [part.draw(keys) for part in self.parts]


class _Key(Parameter):
    """A key that an outline uses. It is pickled by its name and dimension, so that its rule is ANY itself again."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _key, (self.name, self.dimension)


def _key(name: str, dimension: Dimension) -> Parameter:
    return _Key(name, dimension, "a key of the outline", ANY, required=True)


def _number(key: str, value: Any) -> Number:
    if isinstance(value, str):
        expression = parse_at(key, value)
        return expression if expression.names else _number(key, float(evaluate(expression.tree, {})))
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not -1e40 < value < 1e40:  # type: ignore[operator]
        raise InputError(f"{key} must be a finite number or an expression in quotes, not {repr(value)[:40]}.")
    return float(value)


def _listed(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _points(key: str, given: Any, least: int) -> Points:
    if hasattr(given, "__geo_interface__") and given.__geo_interface__["type"] in ("LineString", "LinearRing"):
        given = [point[:2] for point in given.__geo_interface__["coordinates"]]
    if not _listed(given) or len(given) < least:
        raise InputError(f"{key} must be a list of at least {least} points, such as [[0, 0], [50, 0], [0, 80]].")
    if len(given) > MOST_POINTS:
        raise InputError(f"{key} has {len(given):,} points, and the limit is {MOST_POINTS:,}. Use arcs, or fewer.")
    for k, point in enumerate(given, start=1):
        if not _listed(point) or len(point) not in (2, 3):
            raise InputError(f"Point {k} of {key} must be [x, y] or [x, y, radius], not {repr(point)[:40]}.")
    points = [[_number(f"{key}, point {k}", value) for value in point] for k, point in enumerate(given, start=1)]
    return points if any(isinstance(n, Expression) for point in points for n in point) else corners(points)


def _chosen(bodies: Sequence[Any], described: Sequence[str], body: int | None, what: str) -> Any:
    if len(bodies) == 1 and body is None:
        return bodies[0]
    if body is None or not 1 <= body <= len(bodies):
        listed = "".join(f"\n  body {k}: {text}" for k, text in enumerate(described[:30], start=1))
        raise InputError(f"{what} has {len(bodies)} bodies. Pick one, as with body=1:{listed}")
    return bodies[body - 1]


def _outline(key: str, spec: PartSpec) -> tuple[Points, ...]:
    if spec.holes is not None and not _listed(spec.holes):
        raise InputError(f"{key}holes must be a list of rings, such as [[[10, 10], [20, 10], [10, 20]]].")
    rings, shape = [spec.outline], getattr(spec.outline, "__geo_interface__", spec.outline)
    if isinstance(shape, Mapping):
        shape = shape.get("geometry") or shape
        kind, found = str(shape.get("type")), shape.get("coordinates", ())
        try:
            bodies = {"Polygon": [found], "MultiPolygon": found, "LineString": [[found]], "LinearRing": [[found]]}[kind]
            bodies = [[[point[:2] for point in ring] for ring in body] for body in bodies]
            described = [f"from the point {tuple(body[0][0])}" for body in bodies]
        except (KeyError, TypeError, IndexError):
            raise InputError(f"{key}outline must be a polygon with points, not a {str(kind)[:30]} like this.") from None
        rings = _chosen(bodies, described, spec.body, f"{key}outline")
    rings = [*rings, *(() if spec.holes is None else spec.holes)]
    return tuple(_points(f"{key}{f'hole {k}' if k else 'outline'}", ring, 3) for k, ring in enumerate(rings))


def _drawing(file: Path, spec: PartSpec) -> tuple[Ring, ...]:
    from femsweep.studies.inputs.drawings.read import read_section

    layers = [spec.layers] if isinstance(spec.layers, str) else spec.layers
    rings = read_section(file, layers, spec.frame, spec.body)
    return tuple(Ring(ring.points * spec.scale, ring.turns) for ring in rings)


def _part(spec: PartSpec, key: str, name: str, folder: Path) -> _Part:
    if len(kinds := [kind for kind in _GOES_WITH if getattr(spec, kind) is not None]) != 1:
        raise InputError(f"{key.rstrip('.') or 'A polygon'} needs exactly one of {', '.join(_GOES_WITH)}.")
    for other in spec.model_fields_set & {n for names in _GOES_WITH.values() for n in names} - {*_GOES_WITH[kinds[0]]}:
        raise InputError(f"{key}{other} does not go with {kinds[0]}; leave it out.")
    if spec.at is not None and not (_listed(spec.at) and len(spec.at) == 2):
        raise InputError(f"{key}at must be a point, [x, y].")
    given = {n: getattr(spec, n) for n in ("thickness", "rotate", "E", "nu")}
    given |= {} if spec.at is None else dict(zip("xy", spec.at))
    own = {n: _number(key + ("at" if n in "xy" else n), value) for n, value in given.items() if value is not None}
    rings: tuple[Points | Ring, ...] | Profile
    if spec.profile is not None:
        rings, *more = profiles_of(spec.profile)
        if more:
            raise InputError(f"{key}profile must name one profile, such as {rings.name}, and not a family.")
    elif spec.drawing is not None:
        rings = _drawing(beside(folder, spec.drawing), spec)
    elif spec.outline is not None:
        rings = _outline(key, spec)
    elif "thickness" in own:
        rings = (_points(f"{key}centreline", spec.centreline, 2 + spec.closed),)
    else:
        raise InputError(f"{key}centreline needs a thickness.")
    return _Part(name, rings, own, spec.closed, spec.mirror, spec.displaces)


def _names(found: Sequence[Number]) -> list[str]:
    return list(dict.fromkeys(name for number in found if isinstance(number, Expression) for name in number.names))


def _scales(parts: Sequence[_Part]) -> bool:
    """Whether doubling every key doubles the section."""
    lengths = [n for part in parts for n in (*part.expressions(), *part.expressions("thickness", "x", "y"))]
    return (
        all(isinstance(ring, list) for part in parts for ring in part.rings)
        and all(degree(n.tree) == 1 if isinstance(n, Expression) else n == 0 for n in lengths)
        and not _names([n for part in parts for n in part.expressions("rotate")])
    )


def polygon_of(tables: Any, folder: Path, own: Collection[str]) -> tuple[Drawn, list[Path]]:
    """The shape, and the files that it was read from. ``own`` are the names of the model's other parameters."""
    tables = [tables] if isinstance(tables, Mapping) else tables
    if not _listed(tables) or not 1 <= len(tables) <= MOST_PARTS or not all(isinstance(t, Mapping) for t in tables):
        raise InputError(f"A polygon needs from 1 to {MOST_PARTS:,} parts, each a table such as [[part]] outline = ...")
    parts, files, points = [], [], 0
    for k, table in enumerate(tables, start=1):
        key, name = (f"part {k}.", f" of part {k}") if len(tables) > 1 else ("", "")
        parts.append(part := _part(spec := validate(PartSpec, table, key[:-1] or "part"), key, name, folder))
        files += [beside(folder, spec.drawing)] if isinstance(spec.drawing, str | os.PathLike) else []
        rings = () if isinstance(part.rings, Profile) else part.rings
        if (points := points + sum(len(r if isinstance(r, list) else r[0]) for r in rings)) > MOST_POINTS:
            raise InputError(
                f"The parts have more than {MOST_POINTS:,} points, which is the limit. Use arcs, or fewer."
            )
    geometric = _names([n for p in parts for n in (*p.expressions(), *p.expressions("thickness", "x", "y", "rotate"))])
    material = _names([n for part in parts for n in part.expressions("E", "nu")])
    scaled = _scales(parts) and not set(geometric) & {*material, *own}
    names = list(dict.fromkeys([*geometric, *material, *["E"] * any("E" in part.numbers for part in parts)]))
    keys = (_key(n, LENGTH if scaled and n in geometric else NUMBER) for n in names)
    parameters, borrowed = tuple(p for p in keys if p.name not in own), tuple(n for n in names if n in own)
    return Drawn(POLYGON, parameters, _Drawer(tuple(parts)), tuple(geometric), borrowed, _digest(parts)), files


def _digest(parts: Sequence[_Part]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return [format(number, ".11g") for number in np.array(value, dtype=complex).view(float).ravel().tolist()]
        if isinstance(value, dict | list | tuple):
            return [plain(item) for item in (value.items() if isinstance(value, dict) else value)]
        return "".join(value.text.split()) if isinstance(value, Expression) else value

    return hashlib.sha256(repr(plain(list(parts))).encode()).hexdigest()[:16]
