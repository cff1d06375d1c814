"""Turn a curve of a drawing into lines and arcs in the x-y plane. No arc turns through more than a right angle."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from ezdxf.entities.ellipse import Ellipse
from ezdxf.math import Matrix44, NonUniformScalingError, closed_uniform_bspline

from femsweep.engine.outline.arcs import Arcs
from femsweep.engine.outline.outlines import MOST_POINTS
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.drawings.elements import Edge

_STRAY = 5e-4  # of its chord: how far an arc may lie from the spline or the ellipse that it stands for
_MOST_HALVINGS = 11
_OVERRUN = 1.0  # degrees: an arc that runs up to this far past a full turn is a circle
_FRAME_VERTEX = 16  # the flag of a smoothed polyline's vertex that steers the curve and is not on it
_CLOSED_OR_PERIODIC = 1 | 2  # flags of a spline


class Curve(NamedTuple):
    """The ``edges`` as seen from above, and some ``points`` (n, 3) of the curve, from its start to its end."""

    edges: list[Edge]
    points: HostArray


def curve_of(entity: Any, matrix: Matrix44 | None) -> Curve:
    """Return the curve of a line, arc, circle, ellipse, spline or polyline, placed by the matrix."""
    pieces = [_READERS[piece.dxftype()](piece) for piece in _placed(_without_overrun(entity), matrix)]
    edges = [edge for piece in pieces for edge in piece.edges]
    return Curve(edges, np.concatenate([np.empty((0, 3)), *(piece.points for piece in pieces)]))


def corners_of(polyline: Any) -> list[tuple[float, float, float]]:
    """Return x, y and the bulge of each corner of a 2D polyline, in its own plane."""
    if polyline.dxftype() == "LWPOLYLINE":
        return list(polyline.get_points("xyb"))
    return [(*vertex.dxf.location.vec2, vertex.dxf.bulge) for vertex in _vertices_on(polyline)]


def _without_overrun(entity: Any) -> Any:
    """An angle counts modulo a full turn, so an arc that runs just past one would be next to nothing."""
    kind, own = entity.dxftype(), entity.dxf
    if kind == "ARC" and 0 < own.end_angle - own.start_angle - 360 <= _OVERRUN:
        entity = entity.copy()
        entity.dxf.start_angle, entity.dxf.end_angle = 0, 360
    if kind == "ELLIPSE" and 1e-9 < np.degrees(own.end_param - own.start_param) - 360 <= _OVERRUN:
        entity = entity.copy()
        entity.dxf.start_param, entity.dxf.end_param = 0, 2 * np.pi
    return entity


def _placed(entity: Any, matrix: Matrix44 | None) -> Iterator[Any]:
    """Yield the entity in its place. Under unequal scales its arcs become ellipses."""
    if matrix is None:
        yield entity
        return
    round_ = entity.dxftype() in ("ARC", "CIRCLE")
    if not ((round_ or getattr(entity, "has_arc", False)) and _skews(entity, matrix)):
        try:
            yield entity.copy().transform(matrix)
            return
        except NonUniformScalingError:
            pass
    if not round_:
        for piece in entity.virtual_entities():
            yield from _placed(piece, matrix)
    elif entity.dxf.radius:
        yield Ellipse.from_arc(entity).transform(matrix)


def _skews(entity: Any, matrix: Matrix44) -> bool:
    """Whether the entity's axes lose their right angle. ezdxf compares only their lengths."""
    axes = entity.ocs()
    x, y = matrix.transform_direction(axes.ux), matrix.transform_direction(axes.uy)
    return bool(abs(x.dot(y)) > 1e-9 * x.magnitude * y.magnitude)


def _in_space(points: Any) -> HostArray:
    return np.array([(point[0], point[1], point[2]) for point in points], dtype=float).reshape(-1, 3)


def _flat(points: HostArray) -> list[complex]:
    return [complex(x, y) for x, y, _ in points.tolist()]


def _vertices_on(polyline: Any) -> list[Any]:
    return [vertex for vertex in polyline.vertices if not vertex.dxf.flags & _FRAME_VERTEX]


def _straight(points: HostArray) -> Curve:
    return Curve([(a, b, 0.0) for a, b in pairwise(_flat(points))], points)


def _line(line: Any) -> Curve:
    return _straight(_in_space([line.dxf.start, line.dxf.end]))


def _quarters(turn: float) -> int:
    return int(np.ceil(abs(turn) / (np.pi / 2) - 1e-6)) or 1


def _hand(entity: Any) -> float:
    """Return -1 for a mirrored entity, which sees its plane from behind, and else 1."""
    return float(np.sign(entity.dxf.extrusion[2]))


def _circular(entity: Any) -> Curve:
    first, degrees = 0.0, 360.0
    if entity.dxftype() == "ARC":
        first, last = entity.dxf.start_angle, entity.dxf.end_angle
        degrees = (last - first) % 360 or 360 * (last != first)
    span = np.radians(degrees)
    count = _quarters(span)
    ends = _in_space(entity.vertices(first + np.degrees(np.linspace(0, span, count + 1))))
    edges = [(a, b, _hand(entity) * span / count) for a, b in pairwise(_flat(ends))]
    return Curve(edges, _in_space(entity.vertices(first + degrees * np.arange(5) / 4)))


def _bulged(start: complex, end: complex, turn: float) -> list[Edge]:
    if abs(turn) < 1e-9 or start == end:
        return [(start, end, 0.0)]
    count = _quarters(turn)
    whole = Arcs(*(np.full(count - 1, value) for value in (start, end, turn)))
    inner = whole.at(np.arange(1, count) / count)
    return [(a, b, turn / count) for a, b in pairwise([start, *inner.tolist(), end])]


def _polyline(polyline: Any) -> Curve:
    closed = bool(polyline.is_closed)
    if getattr(polyline, "is_3d_polyline", False):
        vertices = [vertex.dxf.location for vertex in _vertices_on(polyline)]
        return _straight(_in_space(vertices + vertices[:1] * closed))
    corners, axes = corners_of(polyline), polyline.ocs()
    elevation = polyline.dxf.elevation if polyline.dxftype() == "LWPOLYLINE" else polyline.dxf.elevation[2]
    level = abs(axes.uz.z) > 1 - 1e-12
    ends = corners + corners[:1] * closed
    points = _in_space(axes.to_wcs((x, y, 0 if level else elevation)) for x, y, _ in ends)
    points[:, 2] += _hand(polyline) * elevation * level
    edges = []
    for (start, end), (_, _, bulge) in zip(pairwise(_flat(points)), corners):
        edges += _bulged(start, end, float(4 * _hand(polyline) * np.arctan(bulge)))
    if not level and len(corners) == 2:  # two points do not show its plane
        across = axes.uz.cross(points[1] - points[0])
        points = np.insert(points, 1, points[0] + np.array(across.xyz), axis=0)
    return Curve(edges, points)


def _ellipse(ellipse: Any) -> Curve:
    span = ellipse.construction_tool().param_span
    return _followed(ellipse.vertices, ellipse.dxf.start_param + np.linspace(0, span, 9))


def _spline(spline: Any) -> Curve:
    closed = spline.dxf.flags & _CLOSED_OR_PERIODIC
    if closed and not spline.control_point_count():
        points = _in_space(spline.fit_points)
        tangents = spline.dxf.hasattr("start_tangent") and spline.dxf.hasattr("end_tangent")
        if not (tangents and _ends_meet(points)):
            return _periodic(points)
    tool = spline.construction_tool()
    curve = _followed(tool.points, _spans(tool))
    if closed and not _ends_meet(curve.points):  # the file leaves it to the reader to repeat the control points
        weights = list(spline.weights) or None
        tool = closed_uniform_bspline(spline.control_points, spline.dxf.degree + 1, weights)
        curve = _followed(tool.points, _spans(tool))
    return curve


def _spans(tool: Any) -> HostArray:
    knots = tool.knots()
    return np.unique(knots[tool.degree : len(knots) - tool.degree])


def _ends_meet(points: HostArray) -> bool:
    return bool(np.linalg.norm(points[-1] - points[0]) <= 1e-4 * np.ptp(points, axis=0).max())


def _periodic(points: HostArray) -> Curve:
    """Return the periodic cubic through the distinct points, with the lengths of the chords as its parameter."""
    from scipy.interpolate import CubicSpline

    steps = np.linalg.norm(np.roll(points, -1, axis=0) - points, axis=1)
    points = points[steps > 1e-6 * steps.max()]
    points = np.r_[points, points[:1]]
    knots = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    return _followed(CubicSpline(knots, points, bc_type="periodic"), knots, _STRAY / 10)


def _followed(curve: Callable[[HostArray], Any], knots: HostArray, stray: float = _STRAY) -> Curve:
    """Lay an arc through three points of each span of a curve, and halve the span until the arc stays close to it."""
    spans, size = np.column_stack([knots[:-1], knots[1:]]), 0.0
    edges: list[Edge] = []
    points = np.empty((0, 3))
    for depth in range(_MOST_HALVINGS + 1):
        samples = _in_space(curve((spans @ np.linspace([1, 0], [0, 1], 5).T).ravel()))
        z = np.array(_flat(samples))
        if not depth:
            points, size = samples, np.abs(z - z[0]).max()
        start, first, middle, last, end = z.reshape(-1, 5).T
        turn = 2 * np.angle((end - middle) * np.conj(middle - start))
        arcs = Arcs(start, end, np.where(np.abs(turn) < 1e-7, 0, turn))
        off = np.abs(arcs.foot(np.array([first, last]))[1]).max(axis=0)
        close = (off <= stray * arcs.chord) & (np.abs(turn) < 1)
        close |= np.abs(last - first) <= 1e-6 * size
        close |= depth == _MOST_HALVINGS or len(spans) > MOST_POINTS
        edges += zip(start[close].tolist(), end[close].tolist(), arcs.turn[close].clip(-1.5, 1.5).tolist())
        spans = spans[~close]
        if not len(spans):
            break
        spans = np.r_[spans @ [[1, 0.5], [0, 0.5]], spans @ [[0.5, 0], [0.5, 1]]]
    return Curve(edges, points)


_READERS: dict[str, Callable[[Any], Curve]] = {
    "LINE": _line,
    "ARC": _circular,
    "CIRCLE": _circular,
    "ELLIPSE": _ellipse,
    "SPLINE": _spline,
    "LWPOLYLINE": _polyline,
    "POLYLINE": _polyline,
}
