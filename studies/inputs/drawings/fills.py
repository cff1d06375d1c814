"""The boundaries of entities that are areas: hatches, filled polygons, faces and meshes.

Each boundary is a list of ordinary curves that belong to no document, so that it is placed and read as any other is.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from ezdxf.entities import boundary_paths, factory
from ezdxf.math import Matrix44, Vec3
from ezdxf.render.mesh import MeshBuilder

_ROUND_A_TEXT = 8  # the flag of a hatch's boundary that only keeps a text clear


def is_mesh(entity: Any) -> bool:
    """Whether it is a POLYLINE that holds faces."""
    return entity.dxftype() == "POLYLINE" and bool(entity.is_poly_face_mesh or entity.is_polygon_mesh)


def boundaries_of(entity: Any) -> Iterator[list[Any]]:
    """Yield the curves of each closed boundary of a HATCH, MPOLYGON, SOLID, TRACE, 3DFACE, MESH or POLYLINE mesh."""
    kind = entity.dxftype()
    if kind in ("HATCH", "MPOLYGON"):
        yield from _hatch_boundaries(entity)
    elif kind in ("SOLID", "TRACE", "3DFACE"):
        yield [_polygon(entity.wcs_vertices())]
    else:
        mesh = MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
        yield from ([_polygon(face)] for face in mesh.faces_as_vertices())


def closed_polyline(corners: Iterable[tuple[float, float, float]], **attributes: Any) -> Any:
    """Return a closed LWPOLYLINE through corners that are x, y and a bulge."""
    polyline: Any = factory.new("LWPOLYLINE", {"flags": 1, **attributes})
    polyline.set_points(corners, "xyb")
    return polyline


def _polygon(corners: Iterable[Vec3]) -> Any:
    polyline: Any = factory.new("POLYLINE", {"flags": 1 | 8})  # closed, and in space
    polyline.append_vertices(corners)
    return polyline


def _hatch_boundaries(hatch: Any) -> Iterator[list[Any]]:
    axes = hatch.ocs()
    origin = axes.to_wcs((0, 0, Vec3(hatch.dxf.elevation).z))
    to_world = Matrix44.ucs(axes.ux, axes.uy, axes.uz, origin)
    for path in hatch.paths:  # the nesting tells the islands, since many programs do not flag them
        if path.path_type_flags & _ROUND_A_TEXT:
            continue
        if isinstance(path, boundary_paths.PolylinePath):
            curves = [closed_polyline(path.vertices)]
        else:
            curves = [_edge_curve(edge) for edge in path.edges]
        yield [curve.transform(to_world) for curve in curves]


def _edge_curve(edge: Any) -> Any:
    """Return an edge of a hatch as an entity. ezdxf has already made the angles of a clockwise edge anticlockwise."""
    if isinstance(edge, boundary_paths.LineEdge):
        return factory.new("LINE", {"start": edge.start, "end": edge.end})
    if isinstance(edge, boundary_paths.ArcEdge):
        circle = {"center": edge.center, "radius": edge.radius}
        if abs(edge.end_angle - edge.start_angle) >= 360 - 1e-9:
            return factory.new("CIRCLE", circle)
        return factory.new("ARC", {**circle, "start_angle": edge.start_angle, "end_angle": edge.end_angle})
    if isinstance(edge, boundary_paths.EllipseEdge):
        return factory.new("ELLIPSE", edge.construction_tool().dxfattribs())
    spline: Any = factory.new("SPLINE", {"degree": edge.degree, "flags": 2 * bool(edge.periodic)})
    if edge.control_points:
        spline.control_points = Vec3.list(edge.control_points)
        spline.knots, spline.weights = edge.knot_values, edge.weights
    else:
        spline.fit_points = Vec3.list(edge.fit_points)
    return spline
