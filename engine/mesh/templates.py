"""Meshes of a batch as a few templates, and for each case the columns that place its nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsweep.engine.columns import distinct, lengths
from femsweep.engine.mesh.basis import lagrange
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.plane import ON_AXIS, Mesh, Topology, axis_nodes
from femsweep.engine.mesh.strip import along_arc
from femsweep.kernels.backend import HostArray
from femsweep.kernels.lanes.section import PLACE_NUMBERS, Placement, SectionPlan, section_plan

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
        return section_plan(t.elements, t.held, t.mirrors, self.placement, self.place, t.material, t.surface, t.bounding)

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
        return self.templates[self.which[case]].mesh(self.columns[case : case + 1])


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
        along_arc(near[:, k] + 1j * near[:, k + 1], far[:, k] + 1j * far[:, k + 1], near[:, 4 + k // 2], along)[..., node]
        for k in (0, 2)
    )
    graded = arrays[:, 7, layer] * (1 - eta) + arrays[:, 7, layer + 1] * eta
    share = graded + (near[:, 6] * (1 - xi) + far[:, 6] * xi) * ((layer[:, None] + eta) / count[:, None] - graded)
    z = inner + (outer - inner) * share
    points: HostArray = x0 + sx * z.real + 1j * (y0 + sy * z.imag)
    return points


def _blended(place: HostArray, columns: HostArray, xi: HostArray, eta: HostArray) -> HostArray:
    corners, turns = columns[:, place[:, :4]] + 1j * columns[:, place[:, :4] + 1], columns[:, place[:, 4:]]
    points: HostArray = corners @ np.array([(1 - xi) * (1 - eta), xi * (1 - eta), xi * eta, (1 - xi) * eta])
    chords = np.roll(corners, -1, axis=2) - corners
    for k, (s, blend) in enumerate(((xi, 1 - eta), (eta, xi), (1 - xi, eta), (1 - eta, 1 - xi))):
        case, element = np.nonzero(turns[..., k])
        points[case, element] += chords[case, element, k, None] * (along_arc(0, 1, turns[case, element, k, None], s) - s) * blend
    return points


_PLACE = {Placement.GIVEN: _given, Placement.STRIP: _in_strip, Placement.BLENDED: _blended}
_strip_templates: dict[tuple[object, ...], Template] = {}


def given_mesh(mesh: Mesh) -> Meshes:
    """For a mesh that is its own template."""
    elements = mesh.topology.elements
    place = np.zeros((len(elements), PLACE_NUMBERS), dtype=int)
    place[:, 0] = 2 * elements.shape[1] * np.arange(len(elements))
    columns = np.ascontiguousarray(mesh.points[:, elements.ravel()]).view(float)
    return Meshes([Template(mesh.topology, Placement.GIVEN, place)], np.zeros(len(columns), dtype=int), columns)


def _strip_template(columns: int, layers: int, order: int, mirrors: tuple[bool, bool], example: HostArray) -> Template:
    """Nodes that coincide, at the centre of a fan, stay separate: the collapsed side has no length and passes no flux."""
    column, layer = np.divmod(np.arange(columns * layers), layers)
    place = np.zeros((len(column), PLACE_NUMBERS), dtype=int)
    place[:, 0], place[:, 1], place[:, 2] = column, layer, layers
    across, basis = layers * order + 1, lagrange(order)
    local = (np.arange(order + 1)[:, None] * across + np.arange(order + 1)).ravel()
    elements = ((column * across + layer) * order)[:, None] + local
    on_axis = axis_nodes(_shared(_in_strip(place, example, *basis.nodes.T), elements)[0], mirrors)
    return Template(Topology(basis, elements, mirrors, on_axis), Placement.STRIP, place)


def strip_meshes(geometry: Geometry, mirrors: tuple[bool, bool], level: int, order: int) -> Meshes:
    """Strips share a template if they have as many columns and layers, and the same stations on an axis."""
    strips = geometry.region.graded(level)
    (stations, count), room = strips.inner.shape, max(len(strips.inner), len(strips.layers))
    table = np.zeros((4 + 8 * room, count))
    for row, value in enumerate(part(z) for z in (geometry.origin, geometry.scale) for part in (np.real, np.imag)):
        table[row] = value
    arrays = table[4:].reshape(8, room, count)
    chains = strips.inner.real, strips.inner.imag, strips.outer.real, strips.outer.imag
    for array, part in zip(arrays, (*chains, strips.inner_turns, strips.outer_turns, strips.evenness, strips.layers)):
        array[: len(part)] = part
    keys = [lengths(chains[0]) - 1, lengths(strips.layers) - 1]
    for k in (k for k in range(4) if mirrors[k % 2]):
        # The stations on an axis are a run, which their count and the sum of their numbers describe.
        on_axis = np.abs(table[k % 2] + table[2 + k % 2] * chains[k]) < ON_AXIS
        keys += [on_axis.sum(axis=0), np.arange(stations) @ on_axis]
    first, which = distinct(keys, count)
    columns, templates = np.ascontiguousarray(table.T), []
    for case, key in zip(first, np.column_stack(keys)[first].tolist()):
        if (template := _strip_templates.get(name := (order, mirrors, *key))) is None:
            if len(_strip_templates) > _MOST_KEPT:
                _strip_templates.clear()
            template = _strip_templates[name] = _strip_template(key[0], key[1], order, mirrors, columns[case : case + 1])
        templates.append(template)
    return Meshes(templates, which, columns)
