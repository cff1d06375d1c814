"""Meshes of a batch as a few templates, and for each case the columns that place its nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsweep.engine.columns import distinct, lengths
from femsweep.engine.mesh.basis import lagrange
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.plane import ON_AXIS, Mesh, Topology
from femsweep.engine.mesh.strip import along_arc
from femsweep.engine.mesh.wall import Wall
from femsweep.kernels.backend import HostArray
from femsweep.kernels.lanes.section import PLACE_NUMBERS, Placement, SectionPlan, section_plan
from femsweep.kernels.lanes.wall import lay_out_walls

_MOST_KEPT = 2000  # templates


@dataclass(frozen=True, eq=False)
class Template:
    """``place`` (elements, 8) has each element's numbers for its ``placement``."""

    topology: Topology
    placement: Placement
    place: HostArray

    @cached_property
    def plan(self) -> SectionPlan:
        t = self.topology
        return section_plan(
            t.elements, t.held, t.mirrors, self.placement, self.place, t.material, t.surface, t.bounding, t.off_outline
        )

    def mesh(self, columns: HostArray) -> Mesh:
        """The twin of placement.h, for ``columns`` (cases, columns)."""
        local = _PLACE[self.placement](self.place, columns, *self.topology.basis.nodes.T)
        return Mesh(self.topology, _shared(local, self.topology.elements))


@dataclass(frozen=True)
class Meshes:
    """Case k has the template ``templates[which[k]]`` and the row ``columns[k]``."""

    templates: Sequence[Template]
    which: HostArray
    columns: HostArray

    def mesh(self, case: int) -> Mesh:
        return self.templates[int(self.which[case])].mesh(self.columns[case : case + 1])


def _shared(local: HostArray, elements: HostArray) -> HostArray:
    points = np.empty((len(local), elements.max() + 1), dtype=complex)
    points[:, elements] = local
    return points


def _given(place: HostArray, columns: HostArray, xi: HostArray, eta: HostArray) -> HostArray:
    return np.ascontiguousarray(columns).view(complex)[:, place[:, :1] // 2 + np.arange(len(xi))]


def _in_strip(place: HostArray, columns: HostArray, xi: HostArray, eta: HostArray) -> HostArray:
    (x0, y0, sx, sy), arrays = columns.T[:4, :, None, None], columns[:, 4:].reshape(len(columns), 8, -1, 1)
    column, layer, count = place.T[:3]
    near, far, (along, node) = arrays[:, :, column], arrays[:, :, column + 1], np.unique(xi, return_inverse=True)
    inner, outer = (
        along_arc(near[:, k] + 1j * near[:, k + 1], far[:, k] + 1j * far[:, k + 1], near[:, 4 + k // 2], along)[
            ..., node
        ]
        for k in (0, 2)
    )
    graded = arrays[:, 7, layer] * (1 - eta) + arrays[:, 7, layer + 1] * eta
    share = graded + (near[:, 6] * (1 - xi) + far[:, 6] * xi) * ((layer[:, None] + eta) / count[:, None] - graded)
    z = inner + (outer - inner) * share
    points: HostArray = x0 + sx * z.real + 1j * (y0 + sy * z.imag)
    return points


def blended(place: HostArray, columns: HostArray, xi: HostArray, eta: HostArray) -> HostArray:
    corners, turns = columns[:, place[:, :4]] + 1j * columns[:, place[:, :4] + 1], columns[:, place[:, 4:]]
    points: HostArray = corners @ np.array([(1 - xi) * (1 - eta), xi * (1 - eta), xi * eta, (1 - xi) * eta])
    chords = np.roll(corners, -1, axis=2) - corners
    for k, (s, blend) in enumerate(((xi, 1 - eta), (eta, xi), (1 - xi, eta), (1 - eta, 1 - xi))):
        case, element = np.nonzero(turns[..., k])
        points[case, element] += (
            chords[case, element, k, None] * (along_arc(0, 1, turns[case, element, k, None], s) - s) * blend
        )
    return points


_PLACE = {Placement.GIVEN: _given, Placement.STRIP: _in_strip, Placement.BLENDED: blended}
_strip_templates: dict[tuple[object, ...], Template] = {}


def given_mesh(mesh: Mesh) -> Meshes:
    """For a mesh that is its own template."""
    elements = mesh.topology.elements
    place = np.zeros((len(elements), PLACE_NUMBERS), dtype=int)
    place[:, 0] = 2 * elements.shape[1] * np.arange(len(elements))
    columns = np.ascontiguousarray(mesh.points[:, elements.ravel()]).view(float)
    return Meshes([Template(mesh.topology, Placement.GIVEN, place)], np.zeros(len(columns), dtype=int), columns)


def _strip_template(columns: int, layers: int, order: int, mirrors: tuple[bool, bool], example: HostArray) -> Template:
    """Nodes that coincide, at the centre of a fan, stay separate: the collapsed side has no length and passes no
    flux.
    """
    column, layer = np.divmod(np.arange(columns * layers), layers)
    place = np.zeros((len(column), PLACE_NUMBERS), dtype=int)
    place[:, 0], place[:, 1], place[:, 2] = column, layer, layers
    across = layers * order + 1
    local = (np.arange(order + 1)[:, None] * across + np.arange(order + 1)).ravel()
    elements = ((column * across + layer) * order)[:, None] + local
    chains = example[4:].reshape(8, -1)[:4, : columns + 1].reshape(2, 2, -1)
    inner, outer = (np.abs(example[:2, None] + example[2:4, None] * chains) < ON_AXIS) & np.array(mirrors)[:, None]
    node, on_axis = np.arange(columns * order + 1), np.zeros((2, columns * order + 1, across), dtype=bool)
    on_axis[:, ::order] = (inner & outer)[..., None]
    for side, stations in ((0, inner), (-1, outer)):
        on_axis[..., side] = stations[:, node // order] & stations[:, -(-node // order)]
    return Template(Topology(lagrange(order), elements, mirrors, on_axis.reshape(2, -1)), Placement.STRIP, place)


def lay_out(geometry: Geometry, mirrors: tuple[bool, bool], level: int, compiled: bool) -> tuple[HostArray, HostArray]:
    """The columns of each case's strip, and its key: its columns, its layers and its runs of stations on an axis."""
    placing = [part(z) for z in (geometry.origin, geometry.scale) for part in (np.real, np.imag)]
    if compiled and isinstance(geometry.region, Wall):
        own, at = geometry.region.kernel_input(level)
        return lay_out_walls(np.column_stack(np.broadcast_arrays(*own, *placing)), np.array([*at, *mirrors]))
    inner, outer, *turns, layers, evenness = geometry.region.graded(level)
    room, keys = max(len(inner), len(layers)), [lengths(inner.real) - 1, lengths(layers) - 1]
    columns = np.zeros((inner.shape[1], 4 + 8 * room))
    for k, value in enumerate(placing):
        columns[:, k] = value
    for k, array in enumerate((inner.real, inner.imag, outer.real, outer.imag, *turns, evenness, layers)):
        columns[:, 4 + k * room : 4 + k * room + len(array)] = array.T
    for axis, part in enumerate((np.real, np.imag)):
        for chain in (inner, outer):
            on_axis = mirrors[axis] & (np.abs(placing[axis] + placing[2 + axis] * part(chain)) < ON_AXIS)
            keys += [on_axis.argmax(axis=0), on_axis.sum(axis=0)]
    return columns, np.column_stack(keys)


def strip_meshes(geometry: Geometry, mirrors: tuple[bool, bool], level: int, order: int, compiled: bool) -> Meshes:
    columns, keys = lay_out(geometry, mirrors, level, compiled)
    (first, which), templates = distinct([keys[:, k : k + 5] @ 256 ** np.arange(5) for k in (0, 5)], len(keys)), []
    for case, key in zip(first, keys[first].tolist()):
        if (template := _strip_templates.get(name := (order, mirrors, *key))) is None:
            if len(_strip_templates) > _MOST_KEPT:
                _strip_templates.clear()
            template = _strip_templates[name] = _strip_template(key[0], key[1], order, mirrors, columns[case])
        templates.append(template)
    return Meshes(templates, which, columns)
