"""A solved beam's views: its deformed shape, the stress at mid-span, and GAs along the span; and its whole mesh."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femsweep.engine.beam.prism import HELD_ENDS, MIRROR_SIGNS
from femsweep.engine.beam.whole import WholeBeam
from femsweep.engine.quantities import Case
from femsweep.engine.section.field import SectionField
from femsweep.engine.views import Curves, Surface, View, WholeModel, require_writable
from femsweep.kernels.backend import HostArray

_SLICES_SHOWN = 48


def _skin(whole: WholeBeam) -> HostArray:
    """The nodes (faces, 4) of the outer surface, with slices merged down to a count that can be seen."""
    quads, n = whole.face.elements[:, :4], len(whole.plane)
    sides = np.sort(np.stack([quads, np.roll(quads, -1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    distinct, uses = np.unique(sides, axis=0, return_counts=True)
    outline = distinct[uses == 1]
    planes = n * np.unique(np.linspace(0, whole.faces - 1, _SLICES_SHOWN + 1).round().astype(int))[:, None, None]
    walls = np.concatenate([outline + planes[:-1], outline[:, ::-1] + planes[1:]], axis=2)
    return np.concatenate([walls.reshape(-1, 4), quads, quads + planes[-1]])


@dataclass(frozen=True)
class BeamField:
    """``profile`` has z, and each definition of GAs there."""

    whole: WholeBeam
    mid_span: SectionField
    profile: Mapping[str, HostArray]
    case: Case

    def views(self, values: Mapping[str, float]) -> list[View]:
        skin, length, reach = _skin(self.whole), self.case["L"], values["disturbed_length"]
        moved, names = self.whole.displacements[skin], {"GAs": "energy definition", "GAs_chord": "chord definition"}
        stretch = 0.08 * length / np.abs(moved).max()
        curves = {label: (self.profile["z"], self.profile[n]) for n, label in names.items() if np.isfinite(values[n])}
        return [
            Surface(self.whole.nodes[skin], moved, moved[..., 1].mean(axis=1), "displacement along y", stretch),
            self.mid_span.contours("mid-span", values),
            Curves(
                "GAs along the span",
                ("z", "GAs"),
                curves,
                y_range=(0, 2 * np.fmax(values["GAs"], values["GAs_chord"])),
                shaded={"disturbed": [(0, reach), (length - reach, length)]} if reach else {},
            ),
        ]

    def whole_model(self) -> WholeModel:
        whole, case = self.whole, self.case
        require_writable(whole.node_count)
        n, supports = len(whole.plane), whole.supports
        near, middle, far = (np.arange(n) + n * k for k in (0, whole.faces // 2, whole.faces - 1))
        held: list[tuple[HostArray, tuple[int, ...], float]]
        if case["ends"] in HELD_ENDS:
            held = [(near[supports], (0, 1, 2), 0.0), (far[supports], (0, 2), 0.0), (far[supports], (1,), whole.delta)]
            forces = []
        else:  # statically determinate, so they carry nothing
            held = [(middle[supports], (2,), 0.0), (middle[supports[:2]], (1,), 0.0), (middle[supports[:1]], (0,), 0.0)]
            forces = [(near, whole.forces), (far, whole.forces * MIRROR_SIGNS[2])]
        kind = "C3D20" if whole.prism.brick.bubbles else "C3D8I"
        sets = {"END0": near, "MID": middle, "END1": far}
        materials = list(zip(case["E"] * whole.prism.inputs.weights[0, :, 0], whole.prism.nu))
        own = np.resize(whole.prism.face.topology.material, len(whole.elements))
        return WholeModel(
            kind, whole.nodes, whole.elements, whole.displacements, materials, held, forces, sets, None, own
        )
