"""Our shapes as polygons for sectionproperties, built from their parameters and not from our meshes."""

import numpy as np
import shapely
from sectionproperties.analysis import Section
from sectionproperties.pre import Geometry, Material


def _rounded(corners, segments, grading):
    """``corners`` are (x, y, radius, is re-entrant). Points close in on a sharp re-entrant one, to grade the mesh."""
    points = []
    for k, (x, y, radius, inner) in enumerate(corners):
        here = complex(x, y)
        back, ahead = (complex(*corners[(k + step) % len(corners)][:2]) - here for step in (-1, 1))
        u, v = back / abs(back), ahead / abs(ahead)
        if radius:
            centre, turn = here + radius * (u + v), np.angle(u / v)
            # A slightly larger radius gives the polygon the area of the arc.
            bulge = np.r_[1, np.full(segments - 1, 1 + (turn / segments) ** 2 / 12), 1]
            points += list(centre - radius * v * bulge * np.exp(1j * turn * np.linspace(0, 1, segments + 1)))
        else:
            steps = min(grading, abs(back) / 3, abs(ahead) / 3) * 0.5 ** np.arange(7 if inner and grading else 0)
            points += [*(here + u * steps), here, *(here + v * steps[::-1])]
    return [(z.real, z.imag) for z in points]


def polygon(shape, case, segments=20, graded=True):
    h, b = (case.get(name, case.get("d")) for name in "hb")
    t, r = case.get("t", 0), case.get("r", 0)
    tf, ri = case.get("tf", t), case.get("ri", max(r - t, 0))
    if shape in ("circle", "tube", "ellipse"):
        step = np.pi / (3 * segments)
        ring = np.exp(1j * step * np.arange(6 * segments)) * np.sqrt(step / np.sin(step))
        loops = [np.c_[b / 2 * (1 + s * ring.real), h / 2 * (1 + s * ring.imag)] for s in (1, 1 - 2 * t / h)]
        return shapely.Polygon(loops[0], loops[1:] if t else [])
    left, right = (b - t) / 2, (b + t) / 2
    outline = {
        "rectangle": [(0, 0), (b, 0), (b, h), (0, h)],
        "triangle": [(0, 0), (b, 0), (b / 2, h)],
        "box": [(0, 0, r), (b, 0, r), (b, h, r), (0, h, r)],
        "channel": [(0, 0, r), (b, 0), (b, tf), (t, tf, ri, 1), (t, h - tf, ri, 1), (b, h - tf), (b, h), (0, h, r)],
        "angle": [(0, 0, r), (b, 0), (b, t), (t, t, ri, 1), (t, h), (0, h)],
        "tee": [(left, 0), (right, 0)],
        "i": [(0, tf), (0, 0), (b, 0), (b, tf), (right, tf, r, 1)],
    }[shape]
    if shape in ("tee", "i"):
        outline += [(right, h - tf, r, 1), (b, h - tf), (b, h), (0, h), (0, h - tf), (left, h - tf, r, 1)]
        outline += [(left, tf, r, 1)] * (shape == "i")
    holes = [[(t, tf, ri, 1), (b - t, tf, ri, 1), (b - t, h - tf, ri, 1), (t, h - tf, ri, 1)]] * (shape == "box")
    loops = [_rounded([(*c, 0, 0)[:4] for c in loop], segments, graded * min(t, tf) / 2) for loop in (outline, *holes)]
    return shapely.remove_repeated_points(shapely.Polygon(loops[0], loops[1:]), 1e-9 * h)


def analysed(outline, triangles, nu):
    geometry = Geometry(outline, Material("unit", 1, nu, 1, 1, "k"))
    geometry.create_mesh([outline.area / triangles])
    section = Section(geometry)
    section.calculate_geometric_properties()
    section.calculate_warping_properties()
    return section


def peer_values(section):
    """In our names, for G = 1."""
    p = section.section_props
    # Its warping constant mixes the elastic shear centre into a formula for Trefftz's, and so drifts with nu
    # (by 0.7% for a tee at nu = 0.3). Put Trefftz's back, which gives its own value at nu = 0.
    x_omega, y_omega = np.linalg.solve([[p.ixy_c, -p.iyy_c], [p.ixx_c, -p.ixy_c]], [p.x_st, p.y_st])
    determinant = p.ixx_c * p.iyy_c - p.ixy_c**2
    warping = p.gamma + determinant * ((p.y_se - p.y_st) * x_omega - (p.x_se - p.x_st) * y_omega)
    return {"GAs": p.a_sy, "GAs_x": p.a_sx, "J": p.j, "Iw": warping, "xs": p.cx + p.x_se, "ys": p.cy + p.y_se}


def peer_tau_mid(section, outline):
    """The largest stress on the neutral axis of a unit force along y. A peak can be narrow, so it zooms in twice."""
    p = section.section_props
    centre, along = np.array([p.cx, p.cy]), np.array([p.iyy_c, p.ixy_c]) / np.hypot(p.iyy_c, p.ixy_c)
    peaks = []
    for part in shapely.get_parts(
        shapely.LineString([centre - 1e4 * along, centre + 1e4 * along]).intersection(outline)
    ):
        low, high = 1e-6, 1 - 1e-6
        for count in (25, 7, 7):
            shares = np.linspace(low, high, count)
            points = [part.interpolate(s, normalized=True).coords[0] for s in shares]
            sizes = [np.hypot(*stress[1:]) for stress in section.get_stress_at_points(points, vy=1.0)]
            low, high = shares[np.clip(np.argmax(sizes) + np.array([-1, 1]), 0, count - 1)]
        peaks.append(max(sizes))
    return max(peaks)
