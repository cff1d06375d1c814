"""Saint-Venant shear and torsion on a batch of meshes. docs/theory.md derives the equations.

Everything is for a unit force or a unit twist, G = 1, and x and y from the centroid.
"""

from dataclasses import dataclass

from femsweep.engine.mesh.plane import Mesh
from femsweep.engine.section.system import System
from femsweep.kernels.backend import Array, HostArray, download


@dataclass(frozen=True)
class Flexure:
    """On the host, the batch first. ``integrals`` are section properties; the rest is for a force along y.

    The bending stress grows along the beam at ``slope`` . (x, y), with slope = E (p + iq) and the force along
    +y. ``phi`` (batch, nodes) is the warping and ``tau`` (batch, elements, points) is tau_x + i tau_y at the
    quadrature points.
    """

    integrals: dict[str, HostArray]
    centroid: HostArray
    slope: HostArray
    phi: HostArray
    tau: HostArray


def solve_flexure(mesh: Mesh, nu: HostArray, system: System, preconditioner: str = "auto") -> Flexure:
    """Solve  integral of grad v . (grad phi + d) = integral of v s  for the three problems.

    Shear has s = (E/G)(p x + q y) and d the Poisson displacement; torsion has s = 0 and d = (-y, x).
    """
    backend, topology = system.backend, mesh.topology
    xp, (mirror_x, mirror_y) = backend.xp, topology.mirrors
    batch = len(nu)

    def dot(f: Array, g: Array) -> Array:
        """The sum of f g over the whole section, (batch, 1, 1), for a product that is even in every mirror."""
        return topology.copies * (f.reshape(batch, 1, -1) @ g.reshape(batch, -1, 1))

    x, x1, x2 = system.at_points(backend.upload(mesh.points.real))
    y, y1, y2 = system.at_points(backend.upload(mesh.points.imag))
    inverse = 1 / (x1 * y2 - x2 * y1)
    w = system.weights / abs(inverse)
    xi_x, xi_y, eta_x, eta_y = y2 * inverse, -x2 * inverse, -y1 * inverse, x1 * inverse
    metric = [w * (xi_x * xi_x + xi_y * xi_y), w * (xi_x * eta_x + xi_y * eta_y), w * (eta_x * eta_x + eta_y * eta_y)]

    area = topology.copies * w.sum(axis=(1, 2), keepdims=True)
    zero = xp.zeros_like(area)
    xc, yc = (zero if mirror else dot(w, c) / area for mirror, c in ((mirror_x, x), (mirror_y, y)))
    x, y = x - xc, y - yc
    wx, wy = w * x, w * y
    ix, iy, ixy = dot(wy, y), dot(wx, x), zero if mirror_x or mirror_y else dot(wx, y)
    determinant = ix * iy - ixy * ixy
    slopes = [(-ixy / determinant, iy / determinant), (ix / determinant, -ixy / determinant)]
    m = backend.upload(-nu / (2 + 2 * nu)).reshape(batch, 1, 1)
    half, xy = m * (x * x - y * y) / 2, m * x * y
    dx = xp.stack([*(p * half + q * xy for p, q in slopes), -y])
    dy = xp.stack([*(p * xy - q * half for p, q in slopes), x])
    source = xp.stack([*(p * wx + q * wy for p, q in slopes), xp.zeros_like(w)])
    b = system.integrate({0: source, 1: -w * (xi_x * dx + xi_y * dy), 2: -w * (eta_x * dx + eta_y * dy)})
    solution = system.solve(metric, b, preconditioner)

    warping, d1, d2 = system.at_points(solution.x)
    tx, ty = d1 * xi_x + d2 * eta_x + dx, d1 * xi_y + d2 * eta_y + dy
    # Energies come from the stresses: J as a polar moment less a correction would lose its digits in thin walls.
    energy = [dot(w, tx[k] * tx[k] + ty[k] * ty[k]) for k in range(3)]
    torque = [dot(wx, ty[k]) - dot(wy, tx[k]) for k in range(2)]
    # Iw is that of the warping with no axial force and no bending moment, so it does not depend on nu.
    omega = warping[2] if mirror_x or mirror_y else warping[2] - dot(w, warping[2]) / area
    for mirror, weighted, (p, q) in ((mirror_x, wy, slopes[0]), (mirror_y, wx, slopes[1])):
        if not mirror:
            omega = omega - dot(weighted, omega) * (p * x + q * y)
    p, q = slopes[0]
    integrals = {
        "A": area,
        "xc": xc,
        "yc": yc,
        "Ix": ix,
        "Iy": iy,
        "Ixy": ixy,
        "J": energy[2],
        "Iw": dot(w * omega, omega),
        "xs": zero if mirror_x else xc + torque[0],
        "ys": zero if mirror_y else yc - torque[1],
        "GAs": 1 / energy[0],
        "GAs_x": 1 / energy[1],
        "GAs_cowper": 1 / (p * dot(wx, warping[0]) + q * dot(wy, warping[0]) + dot(w, dy[0]) / area),
        "p": p,
        "q": q,
    }
    host = dict(zip(integrals, download(xp.stack(list(integrals.values()))).reshape(-1, batch)))
    host["iterations"] = solution.iterations.max(axis=(0, 2))
    host["residual"] = solution.residual.max(axis=(0, 2))
    tau = download(xp.stack([tx[0], ty[0]], axis=3)).view(complex)[..., 0]
    slope = host.pop("p") + 1j * host.pop("q")
    return Flexure(host, host["xc"] + 1j * host["yc"], slope, download(solution.x[0]), tau)
