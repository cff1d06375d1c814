"""Make elements of the entities in model space, and leave out those that are hidden or cannot be material."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import shapely
from ezdxf.math import Matrix44, Vec3

from femsweep.engine.outline.outlines import MOST_POINTS
from femsweep.engine.quantities import suggestion
from femsweep.errors import InputError
from femsweep.studies.inputs.drawings import kinds, limits, plane, walls
from femsweep.studies.inputs.drawings.blocks import Setting, walk
from femsweep.studies.inputs.drawings.curves import curve_of
from femsweep.studies.inputs.drawings.elements import Drawing, Element, Role, Word, arcs_of, extent, shapely_lines
from femsweep.studies.inputs.drawings.fills import boundaries_of, closed_polyline, is_mesh
from femsweep.studies.inputs.drawings.visibility import Styles, styles_of

_AREAS = (*kinds.FILLED, *kinds.FACES, "HATCH")
_EXPLODE = "Explode it into lines to use it."
_MOST_SKETCHED = 5000  # edges of what is left out, which are read only for the picture
_LARGEST_NUMBER = 1e30
_DIAMETER, _RADIUS = 3, 4  # types of dimension


def collect(document: Any, layers: Collection[str], start: Drawing) -> Drawing:
    """Return what ``start`` has and all of model space, with the section's plane laid flat."""
    styles = styles_of(document, layers)
    collector = _Collector(styles, start)
    drawing = collector.read(document.modelspace(), None)
    for name in layers:
        if name.casefold() not in {layer.casefold() for layer in collector.layers}:
            raise InputError(f"it has no lines on the layer {name!r}. {suggestion(name, collector.layers).rstrip('.')}")
    normal = plane.tilted_plane(drawing.having(Role.LINE, Role.FILLED) or drawing.having(Role.HATCH))
    if normal is not None:
        drawing = _Collector(styles, start).read(document.modelspace(), plane.into_plane(normal))
        direction = ", ".join(f"{round(part, 6) + 0:.3g}" for part in normal.xyz)
        drawing.cautions.append(f"the section is read in its own plane, whose normal is ({direction}), with x level.")
    for element in filter(plane.slopes, drawing.having(Role.LINE, Role.FILLED, Role.HATCH)):
        if normal is not None or element.role is Role.HATCH:
            element.leave_out("because it is not in the section's plane")
        elif element.kind in ("ARC", "CIRCLE", "LWPOLYLINE"):
            element.give_up("because it is tilted out of the plane of the rest", "Flatten the drawing to use it.")
        else:
            element.caution = "lines are not in one plane, and are read as seen from above. Flatten the drawing."
    for space in document.layouts:
        if not space.is_modelspace:
            drawing.elements += [_in_paper_space(entity) for entity in space]
    return drawing


def _in_paper_space(entity: Any) -> Element:
    return Element(entity.dxftype(), entity.dxf.handle, layer="", reason="because it is in paper space")


class _Collector:
    """Fills a copy of a drawing. ``layers`` are those on which it has met lines, hidden or not."""

    def __init__(self, styles: Styles, start: Drawing) -> None:
        self._styles = styles
        self._drawing = Drawing(list(start.elements), cautions=list(start.cautions), layers_named=bool(styles.wanted))
        self._edge_counts = dict.fromkeys(Role, 0)
        self.layers: set[str] = set()

    def read(self, entities: Iterable[Any], matrix: Matrix44 | None) -> Drawing:
        """Read the entities, with their blocks opened."""
        for count, (entity, setting) in enumerate(walk(entities, self._styles, Setting(matrix=matrix))):
            limits.require_few_entities(count / 2)  # attributes come on top of what was counted beforehand
            self._drawing.elements += self._elements_of(entity, setting)
            limits.require_few_lines(self._edge_counts[Role.LINE] + self._edge_counts[Role.FILLED])
        return self._drawing

    def _elements_of(self, entity: Any, setting: Setting) -> list[Element]:
        kind = entity.dxftype()
        element = Element(kind, entity.dxf.handle, setting.look.layer, "/".join(setting.blocks))
        readable = kind in kinds.CURVES or kind in _AREAS
        hidden = self._styles.why_hidden(setting.look, is_line=kind in kinds.CURVES)
        if readable:
            self.layers.add(element.layer)
        if kind == "INSERT":
            _account_for_block(entity, element, hidden)
        elif kind in kinds.NO_MATERIAL:
            element.leave_out(hidden or kinds.NO_MATERIAL[kind])
            self._note_annotation(entity, setting, element)
        elif hidden or setting.in_a_dimension:
            element.leave_out(hidden or "as a part of a dimension")
            self._sketch([entity], setting, element)
        elif not readable:
            element.give_up(kinds.UNREAD.get(kind, "because its type is unknown"), _EXPLODE)
        elif kind == "HATCH" and self._edge_counts[Role.HATCH] > MOST_POINTS:
            element.leave_out(f"because the hatches have more than {MOST_POINTS:,} edges")
        else:
            return [_clipped(own, setting) for own in self._shapes_of(entity, setting, element)]
        return [element]

    def _shapes_of(self, entity: Any, setting: Setting, element: Element) -> list[Element]:
        """Return an element for a curve, or one for each boundary of an area."""
        kind = entity.dxftype()
        if kind in kinds.CURVES and not is_mesh(entity):
            element.role, element.caution = Role.LINE, self._styles.doubt(setting.look)
            boundaries = [[curve] for curve in _with_its_width(entity, element)]
        else:
            element.role = Role.HATCH if kind == "HATCH" else Role.FILLED if kind in kinds.FILLED else Role.LINE
            boundaries = list(islice(boundaries_of(entity), MOST_POINTS))
            if kind == "MPOLYGON" and len(boundaries) > 1:  # some are islands
                element.role = Role.LINE
        shapes = []
        for boundary in boundaries:
            curves = [curve_of(curve, setting.matrix) for curve in boundary]
            edges = [edge for curve in curves for edge in curve.edges]
            if not (np.abs(np.array(edges)) < _LARGEST_NUMBER).all():
                raise InputError(f"a {kind} has a coordinate that is not a finite number; save it again")
            self._edge_counts[element.role] += len(edges)
            limits.require_few_lines(self._edge_counts[Role.LINE])
            if edges:
                shapes.append(replace(element, edges=edges, points=np.concatenate([own.points for own in curves])))
        if not shapes and not element.reason:
            element.leave_out("because it is empty")
        return shapes or [element]

    def _sketch(self, entities: Iterable[Any], setting: Setting, element: Element) -> None:
        """Give an element that is left out some edges for the picture. A flaw in it must not refuse the drawing."""
        if self._edge_counts[Role.NONE] > _MOST_SKETCHED:
            return
        with suppress(ArithmeticError, ValueError, LookupError, TypeError):
            for entity in entities:
                for curve in islice(_curves_in(entity), _MOST_SKETCHED):
                    edges = curve_of(curve, setting.matrix).edges
                    element.edges += [edge for edge in edges if all(abs(part) < _LARGEST_NUMBER for part in edge)]
        self._edge_counts[Role.NONE] += len(element.edges)

    def _note_annotation(self, entity: Any, setting: Setting, element: Element) -> None:
        """Keep what a text, a dimension or a mask can tell about the lines near it."""
        kind, own, matrix = entity.dxftype(), entity.dxf, setting.matrix or Matrix44()
        shown = not replace(self._styles, wanted=()).why_hidden(setting.look, is_line=False)
        if not shown or hasattr(entity, "xtags"):  # ezdxf keeps only the tags of a type that it does not know
            return
        if kind in kinds.TEXTS:
            point = Vec3(own.get("insert", (0, 0)))
            point = matrix.transform(point if kind == "MTEXT" else entity.ocs().to_wcs(point))
            height = own.char_height if kind == "MTEXT" else own.height
            text = entity.plain_text() if hasattr(entity, "plain_text") else ""
            self._drawing.words.append(Word(complex(point.x, point.y), height * matrix.uy.magnitude, text))
        elif kind in kinds.DIMENSIONS:
            points = matrix.transform_vertices(_measured_points(entity))
            self._drawing.measured += [complex(point.x, point.y) for point in points]
            if own.hasattr("geometry"):
                self._sketch(entity.get_geometry_block() or (), setting, element)
        elif kind == "WIPEOUT" and len(entity.boundary_path) > 1:
            outline = closed_polyline((point.x, point.y, 0) for point in entity.boundary_path_wcs())
            self._sketch([outline], setting, element)


def _measured_points(dimension: Any) -> list[Vec3]:
    """Return the points that a dimension measures from. Those of a radius or a diameter are across its circle."""
    own = dimension.dxf
    if dimension.dimtype in (_DIAMETER, _RADIUS) and own.hasattr("defpoint4"):
        first, on_the_circle = Vec3(own.defpoint), Vec3(own.defpoint4)
        return [on_the_circle, first if dimension.dimtype == _DIAMETER else 2 * first - on_the_circle]
    return [own.get(name) for name in ("defpoint2", "defpoint3") if own.hasattr(name)]


def _curves_in(entity: Any) -> Iterable[Any]:
    """Return the entity if it is a curve, or else the curves that bound it, if it has any."""
    if entity.dxftype() in _AREAS or is_mesh(entity):
        return chain.from_iterable(boundaries_of(entity))
    return [entity] if entity.dxftype() in kinds.CURVES else []


def _account_for_block(insert: Any, element: Element, hidden: str) -> None:
    block = insert.block()
    if block is not None and len(block):
        element.use("to place a block")
    elif hidden:
        element.leave_out(hidden)
    elif block is None:
        element.give_up(f"because the block {insert.dxf.name!r} is not defined", "Save the drawing again.")
    elif block.block.is_xref or block.block.is_xref_overlay:
        element.give_up(f"because {block.name!r} is an external reference", "Bind it to use it.")
    else:
        element.leave_out("because it is empty")


def _with_its_width(entity: Any, element: Element) -> list[Any]:
    """Return the curves that stand for an entity: itself, or the sides of the wall that a wide polyline is."""
    widths = walls.widths_of(entity)
    if not widths:
        return [entity]
    width = max(widths)
    if walls.is_a_pen(entity, width):
        element.caution = f"a polyline's width of {width:g} is taken for a pen's. Draw both sides if it is a wall."
        return [entity]
    if width - min(widths) < 1e-9 * width and (sides := walls.wall_boundaries(entity, width)):
        element.role = Role.FILLED if len(sides) == 1 else Role.LINE
        if walls.slenderness(entity, width) < walls.SURELY_A_WALL or not entity.is_closed:
            element.caution = f"a polyline's width of {width:g} is taken for a wall's. Set it to 0 if it is a pen's."
        return sides
    if not entity.is_closed and len(widths) <= 6 and min(widths) == 0:
        element.leave_out("as an arrowhead")
        return [entity]
    raise InputError(
        f"the width of a polyline on the layer {element.layer!r} varies, or does not fit its corners; "
        "draw the sides of the wall as lines, or name the section's layers"
    )


def _clipped(element: Element, setting: Setting) -> Element:
    """Leave an element out if the boundary of a clipped block hides it. A boundary that cuts an outline is refused."""
    if not setting.clips or not element.edges or element.role is Role.NONE:
        return element
    arcs = arcs_of([element])
    lines = shapely.multilinestrings(shapely_lines(arcs))
    slack = 1e-6 * extent(np.r_[arcs.start, arcs.end])
    for polygon, inverted in setting.clips:
        inside = lines.intersection(polygon.buffer(-slack if inverted else slack)).length
        shown = lines.length - inside if inverted else inside
        if shown <= 10 * slack:
            element.leave_out("because its block is clipped")
            break
        if shown < lines.length - 10 * slack:
            if element.role is not Role.HATCH and abs((arcs.end - arcs.start).sum()) <= slack:
                raise InputError(
                    f"the clipping boundary of the block {element.block!r} cuts through a closed {element.kind}; "
                    "trim it, remove the clip, or name the section's layers"
                )
            element.give_up("because its block's clipping boundary cuts it", "Trim it to use it.")
            break
    return element
