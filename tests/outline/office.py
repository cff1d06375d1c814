"""Seeded drawings of known sections, with the clutter and the re-encodings that an office adds.

A ring is a list of corners: a complex point, and the bulge of the edge that starts there.
"""

import ezdxf
import numpy as np
from ezdxf.math import bulge_to_arc
from ezdxf.render.hatching import hatch_entity
from ezdxf.xclip import XClip

QUARTER = np.tan(np.pi / 8)


def xy(z):
    return z.real, z.imag


def sharp(*points):
    return [(complex(*point), 0.0) for point in points]


def rectangle(x, y, b, h, r=0.0):
    if not r:
        return sharp((x, y), (x + b, y), (x + b, y + h), (x, y + h))
    points = (r, b - r, b + r * 1j, b + (h - r) * 1j, b - r + h * 1j, r + h * 1j, (h - r) * 1j, r * 1j)
    return [(complex(x, y) + point, QUARTER * (k % 2)) for k, point in enumerate(points)]


def circle(centre, r):
    return [(centre + r, 1.0), (centre - r, 1.0)]


def edges(ring):
    return [(a, b, bulge) for (a, bulge), (b, _) in zip(ring, ring[1:] + ring[:1])]


def flattened(ring, count=400):
    """Points along a ring, from ezdxf's own arcs."""
    points = []
    for a, b, bulge in edges(ring):
        centre = complex(*bulge_to_arc(xy(a), xy(b), bulge)[0]) if bulge else 0
        turned = np.exp(4j * np.arctan(bulge) * np.arange(count) / count)
        points += list(centre + (a - centre) * turned) if bulge else [a]
    return np.array(points)


def moments(rings):
    """A, Ix, Iy and Ixy about the centroid, by the polygon formulas. The first ring is the outline."""
    total = np.zeros(6)
    for k, ring in enumerate(rings):
        z = flattened([(point - rings[0][0][0], bulge) for point, bulge in ring])
        x, y, u, v = z.real, z.imag, np.roll(z.real, -1), np.roll(z.imag, -1)
        terms = [1 / 2 + 0 * x, (x + u) / 6, (y + v) / 6, (y * y + y * v + v * v) / 12, (x * x + x * u + u * u) / 12]
        own = np.array([*terms, (x * v + 2 * x * y + 2 * u * v + u * y) / 24]) @ (x * v - u * y)
        total += own * np.sign(own[0]) * (-1 if k else 1)
    area, sx, sy, ix, iy, ixy = total
    return np.array([area, ix - sy * sy / area, iy - sx * sx / area, ixy - sx * sy / area])


def section(rng):
    """The rings of a section, and the plates that it could be welded from."""
    b, h, t = rng.uniform(40, 110), rng.uniform(60, 120), rng.uniform(3, 9)
    w, middle = (b - t) / 2, complex(b, h) / 2
    bottom, top, web = rectangle(0, 0, b, t), rectangle(0, h - t, b, t), rectangle(0, t, t, h - 2 * t)
    half = [(b, 0), (b, t), (w + t, t), (w + t, h - t), (b, h - t), (b, h)]
    kinds = [
        ([sharp((0, 0), (b, 0), (b, t), (t, t), (t, h - t), (b, h - t), (b, h), (0, h))], [bottom, web, top]),
        ([sharp(*half, *((b - x, h - y) for x, y in half))], [bottom, rectangle(w, t, t, h - 2 * t), top]),
        ([sharp((0, 0), (b, 0), (b, t), (t, t), (t, h), (0, h))], [bottom, rectangle(0, t, t, h - t)]),
        (
            [rectangle(0, 0, b, h), rectangle(t, t, b - 2 * t, h - 2 * t)],
            [bottom, web, top, rectangle(b - t, t, t, h - 2 * t)],
        ),
        ([rectangle(0, 0, b, h, 2 * t), rectangle(t, t, b - 2 * t, h - 2 * t, t)], None),
        ([rectangle(0, 0, b, h), rectangle(t, t, w - t, h - 2 * t), rectangle(w + t, t, w - t, h - 2 * t)], None),
        ([circle(middle, b / 2)], None),
        ([circle(middle, b / 2), circle(middle, b / 2 - t)], None),
        ([rectangle(0, 0, b, h)], None),
        ([rectangle(0, 0, b, h), circle(middle, b / 4)], None),
        ([rectangle(0, 0, b, h, t), *(circle(complex(b * x, h * y), t) for x in (0.3, 0.7) for y in (0.3, 0.7))], None),
    ]
    return kinds[rng.integers(len(kinds))]


def polyline(space, ring, close=True, **style):
    return space.add_lwpolyline([(*xy(z), bulge) for z, bulge in ring], "xyb", close=close, dxfattribs=style)


def loose(space, a, b, bulge=0.0, **style):
    if not bulge:
        return space.add_line(xy(a), xy(b), dxfattribs=style)
    centre, first, last, radius = bulge_to_arc(xy(a), xy(b), bulge)
    return space.add_arc(centre, radius, np.degrees(first), np.degrees(last), dxfattribs=style)


class Office:
    """Draws one section. ``done`` names what was done to it."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.rings, self.plates = section(rng)
        self.document = ezdxf.new(rng.choice(["R2000", "R2010", "R2018"]), setup=["linetypes"], units=4)
        self.document.linetypes.add("OFFICE_7", [9.0, 6.0, -3.0])
        self.space = self.document.blocks.new("VIEW") if rng.random() < 0.35 else self.document.modelspace()
        points = flattened(self.rings[0], 8)
        self.low = complex(points.real.min(), points.imag.min())
        self.high = complex(points.real.max(), points.imag.max())
        self.middle, self.done = (self.low + self.high) / 2, []

    def pick(self, *choices):
        choice = choices[self.rng.integers(len(choices))]
        self.done.append(choice)
        return choice

    def save(self, path):
        """Write the drawing, and return the rings of the section where they then lie."""
        self.outline()
        clutter = (self.hatch, self.centre_lines, self.dimensions, self.hidden, self.notes, self.duplicates, self.sheet)
        for add in clutter:
            if self.rng.random() < 0.4:
                add()
        rings = self.rings if self.space.is_modelspace else self.insert()
        self.document.saveas(path, fmt="bin" if self.rng.random() < 0.1 else "asc")
        return rings

    def outline(self):
        if self.plates and self.rng.random() < 0.25:
            exploded = self.pick("plates", "exploded plates") != "plates"
            for plate in self.plates:
                drawn = polyline(self.space, plate)
                if exploded:
                    drawn.explode()
            return
        for ring in self.rings:
            self.ring(ring)

    def ring(self, ring):
        space, rng = self.space, self.rng
        way = self.pick(
            "polyline", "old", "mirrored", "loose", "gaps", "short", "untrimmed", "unflagged", "spline", "pen"
        )
        if way == "old":
            space.add_polyline2d([(*xy(z), bulge) for z, bulge in ring], "xyb", close=True)
        elif way == "mirrored":
            polyline(space, [(-z.conjugate(), -bulge) for z, bulge in ring], extrusion=(0, 0, -1))
        elif way == "unflagged":
            polyline(space, [*ring, (ring[0][0], 0)], close=False)
        elif way == "spline" and len(ring) == 2:
            space.add_circle(xy((ring[0][0] + ring[1][0]) / 2), abs(ring[0][0] - ring[1][0]) / 2).to_spline()
        elif way in ("loose", "gaps", "short", "untrimmed"):
            sharp_corners = not any(bulge for _, bulge in ring)
            for k in rng.permutation(len(ring)):
                a, b, bulge = edges(ring)[k]
                along = (b - a) / abs(b - a)
                if way == "gaps":
                    b += 1e-4 * complex(*rng.uniform(-1, 1, 2))
                elif way == "short" and not bulge:
                    b -= along * rng.uniform(0, 0.01)
                elif way == "untrimmed" and sharp_corners:
                    a, b = a - along * rng.choice([0, 0.5, 1.2]), b + along * rng.choice([0, 0.5, 1.2])
                loose(space, *((a, b, bulge) if rng.random() < 0.5 else (b, a, -bulge)))
        else:
            polyline(space, ring, const_width=0.25 * (way == "pen"))

    def hatch(self):
        way = self.pick("solid hatch", "hatch of edges", "exploded hatch")
        hatch = self.space.add_hatch()
        for k, ring in enumerate(self.rings):
            hatch.paths.add_polyline_path([(*xy(z), bulge) for z, bulge in ring], flags=16 if k else 1)
        if way != "solid hatch":
            hatch.paths.polyline_to_edge_paths(just_with_bulge=False)
            hatch.set_pattern_fill("ANSI31", scale=2)
        if way == "exploded hatch":
            for start, end in hatch_entity(hatch):
                self.space.add_line(start, end)
            self.space.delete_entity(hatch)

    def centre_lines(self):
        way = self.pick("CENTER", "OFFICE_7", "Continuous")
        half = (self.high - self.low) / 2 + 6 + 6j
        for reach in (half.real, 1j * half.imag):
            loose(self.space, self.middle - reach, self.middle + reach, linetype=way)

    def dimensions(self):
        way = self.pick("dimension", "exploded dimension")
        arrow = self.pick("", "OPEN30", "ARCHTICK", "CLOSEDBLANK", "DOT")
        style = {"dimblk": arrow, "dimasz": 2.5, "dimtxt": 2.5, "dimexo": self.pick(0, 0.625), "dimexe": 1.25}
        corner = complex(self.high.real, self.low.imag)
        for base, start, angle in ((self.low - 12j, self.low, 0), (self.high + 12, self.high, 90)):
            dimension = self.space.add_linear_dim(xy(base), xy(start), xy(corner), angle=angle, override=style)
            dimension.render()
            if way != "dimension":
                pieces = dimension.dimension.explode()
                for arrowhead in pieces.query("INSERT") if self.rng.random() < 0.5 else ():
                    arrowhead.explode()

    def hidden(self):
        way = self.pick("off", "frozen", "dashed layer", "invisible", "frozen block", "by block", "clipped", "paper")
        layer = self.document.layers.add("BEHIND", linetype="OFFICE_7" if way == "dashed layer" else "Continuous")
        layer.off() if way == "off" else layer.freeze() if "frozen" in way else None
        ring = circle(self.middle, self.rng.uniform(5, 40))
        if way in ("frozen block", "by block", "clipped"):
            polyline(self.document.blocks.new("BOLT"), ring, layer="STEEL", linetype="BYBLOCK")
            style = {"layer": "BEHIND", "linetype": "HIDDEN" if way == "by block" else "BYLAYER"}
            insert = self.space.add_blockref("BOLT", (0, 0), dxfattribs=style)
            if way == "clipped":
                XClip(insert).set_block_clipping_path([(500, 500), (600, 600)])
        else:
            space = self.document.layout("Layout1") if way == "paper" else self.space
            polyline(space, ring, layer="BEHIND", invisible=way == "invisible")

    def notes(self):
        way = self.pick("text", "leader", "balloon", "stray line")
        at = self.high + 8 + 14j
        self.space.add_text("12", height=2.5).set_placement(xy(at))
        if way == "leader":
            self.space.add_leader([xy(self.rings[0][1][0]), xy(at)])
        elif way == "balloon":
            self.space.add_circle(xy(at), 5)
        elif way == "stray line":
            loose(self.space, at, self.low + complex(*self.rng.uniform(-20, 60, 2)))

    def duplicates(self):
        self.done.append("duplicates")
        for a, b, bulge in edges(self.rings[0])[:: self.rng.integers(1, 4)]:
            loose(self.space, b, a, -bulge)

    def sheet(self):
        b, h = self.pick((297, 210), (420, 297), (277, 190), (330, 250))
        x, y = -self.rng.uniform(30, 60), -self.rng.uniform(42, 46)
        layer = self.pick("0", "FORMAT")
        for margin in (0, 5)[: self.rng.integers(1, 3)]:
            border = polyline(
                self.space, rectangle(x + margin, y + margin, b - 2 * margin, h - 2 * margin), layer=layer
            )
            if self.rng.random() < 0.3:
                border.explode()
        way = self.pick("no title", "title of lines", "title of boxes", "title apart")
        right, bottom = x + b - margin, y + margin
        if way == "title of lines":
            polyline(self.space, sharp((right - 90, bottom), (right - 90, bottom + 20), (right, bottom + 20)), False)
            loose(self.space, complex(right - 90, bottom + 10), complex(right, bottom + 10))
        elif way != "no title":
            apart = 3 * (way == "title apart")
            for row in (0, 10):
                polyline(self.space, rectangle(right - 90 - apart, bottom + row + apart, 90, 10), layer=layer)
        if way != "no title":
            self.space.add_text("SECTION A-A", height=3.5).set_placement((right - 80, bottom + 5))

    def insert(self):
        """Place the view's block, perhaps through a second one, and return the rings as they then lie."""
        mirror, turn = self.pick(1, -1), self.pick(0, 90, 30)
        at = self.pick(0j, 250 - 80j, 4.123e8 + 5.3217e9j)
        scale = self.pick(1, 2)
        style = {"xscale": mirror * scale, "yscale": scale, "rotation": turn}
        if self.pick("block", "nested block") == "block":
            self.document.modelspace().add_blockref("VIEW", xy(at), style)
        else:
            self.document.blocks.new("OUTER").add_blockref("VIEW", (0, 0), style)
            self.document.modelspace().add_blockref("OUTER", xy(at))
        factor = scale * np.exp(1j * np.radians(turn))
        return [
            [(factor * complex(mirror * z.real, z.imag), mirror * bulge) for z, bulge in ring] for ring in self.rings
        ]
