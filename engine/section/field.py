"""A solved section's shear stress, and its view."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from femsweep.engine.mesh.basis import grid
from femsweep.engine.mesh.plane import Mesh
from femsweep.engine.views import Contours, View, WholeModel
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray

_ABOVE_MID = 1.3  # of tau_mid: where the colours end if a sharp corner's peak would only measure the mesh


@dataclass(frozen=True)
class SectionField:
    """The shear stress of one section, in the user's units. A point z of its mesh lies at ``centre + size z``."""

    mesh: Mesh
    tau: HostArray
    centre: complex
    size: float

    def contours(self, title: str, values: Mapping[str, float]) -> Contours:
        topology = self.mesh.topology
        count = 7 if len(topology.elements) < 500 else 3
        even = grid(np.linspace(0, 1, count))
        part = self.mesh.points[0, topology.elements] @ topology.basis.values(even).T
        stress = np.abs(self.tau[0] @ topology.basis.through_gauss_points.values(even).T)
        copies = [
            sx * part.real + 1j * sy * part.imag
            for sx in (1, -1)[: 1 + topology.mirrors[0]]
            for sy in (1, -1)[: 1 + topology.mirrors[1]]
        ]
        points = (np.concatenate(copies) * self.size + self.centre).reshape(-1, count, count)
        stress = np.tile(stress.ravel(), len(copies)).reshape(points.shape)
        edges = np.concatenate([points[:, 0], points[:, -1], points[:, :, 0], points[:, :, -1]])
        top = np.fmin(stress.max(), _ABOVE_MID * values["tau_mid"]) if values["singular"] else None
        return Contours(title, points, stress, "shear stress", edges, top)

    def views(self, values: Mapping[str, float]) -> list[View]:
        marks = {"centroid": complex(values["xc"], values["yc"]), "shear centre": complex(values["xs"], values["ys"])}
        return [replace(self.contours("", values), marks=marks)]

    def whole_model(self) -> WholeModel:
        raise InputError("A section has no vtk or inp file. Use the beam model for a 3D mesh, or plot it.")
