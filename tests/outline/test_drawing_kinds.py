"""Each kind of thing that offices draw gives the right area, in silence or with the warning that is named."""

import re
import warnings
from pathlib import Path

import ezdxf
import numpy as np
import pytest
from ezdxf.addons import r12writer
from ezdxf.render import MeshBuilder
from ezdxf.xclip import XClip
from scipy.interpolate import CubicSpline

from femsweep import InputError, InputWarning
from femsweep.studies.inputs.drawings.read import read_section
from tests.outline.office import circle, edges, flattened, loose, moments, polyline, rectangle, sharp, xy

CHANNEL = sharp((0, 0), (50, 0), (50, 6), (6, 6), (6, 94), (50, 94), (50, 100), (0, 100))
PLATE, CORE = rectangle(0, 0, 100, 60), rectangle(10, 10, 80, 40)
FLANGE, WEB = rectangle(0, 0, 100, 10), rectangle(45, 10, 10, 90)
BOX = [FLANGE, rectangle(0, 50, 100, 10), rectangle(0, 10, 10, 40), rectangle(90, 10, 10, 40)]
A4, BAR, HOLE = rectangle(-100, -70, 297, 210), circle(0j, 30), circle(50 + 30j, 20)
OF_CHANNEL, OF_BAR, OF_HOLED = 1128, 900 * np.pi, 6000 - 400 * np.pi


def read(path="drawing.dxf", **keys):
    """Return the rings of a drawing as lists of corners, and all its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        rings = read_section(Path(path), **keys)
    corners = [list(zip(points[:, 0], np.tan(turns[:, 0] / 4))) for points, turns in rings]
    return corners, " ".join(str(warning.message) for warning in caught)


def drawn(draw, **keys):
    document = ezdxf.new(units=4)
    document.linetypes.add("AM_ISO08W050", [15.0, 12.0, -1.5, 0.0, -1.5])
    document.linetypes.add("STRICH", [9.0, 6.0, -3.0])
    draw(document.modelspace())
    document.saveas("drawing.dxf")
    return read(**keys)


def assert_reads(draw, area, words):
    """The drawing gives that area, with a warning that has the words, or with none if there are no words."""
    rings, said = drawn(draw)
    assert moments(rings)[0] == pytest.approx(area, rel=2e-5)
    assert re.search(words, said) if words else not said


def closed(space, *rings, **style):
    for ring in rings:
        polyline(space, ring, **style)


def exploded(space, *rings, over=0.0, shuffled=False):
    sides = [side for ring in rings for side in edges(ring)]
    for k in np.random.default_rng(1).permutation(len(sides)) if shuffled else range(len(sides)):
        a, b, bulge = sides[k]
        loose(space, a - over * (b - a) / abs(b - a), b + over * (b - a) / abs(b - a), bulge)


def hatch(space, *rings, add="add_hatch"):
    paths = getattr(space, add)().paths
    for ring in rings:
        paths.add_polyline_path([(*xy(z), bulge) for z, bulge in ring])


def text(space, x, y):
    space.add_text("SECTION A-A", height=2.5).set_placement((x, y))


def block(space, draw, at=(0, 0), name="B", **style):
    draw(space.doc.blocks.new(name))
    return space.add_blockref(name, at, dxfattribs=style)


def on_a_layer(space, state, inner):
    getattr(space.doc.layers.add("BOLT"), state)()
    closed(space, PLATE)
    block(space, lambda b: closed(b, HOLE, layer=inner), layer="BOLT")


def dashed_layer(space, linetype):
    space.doc.layers.add("BEHIND", linetype="STRICH")
    closed(space, PLATE), closed(space, HOLE, layer="BEHIND", linetype=linetype)


def clipped(space, corners):
    closed(space, PLATE)
    insert = block(space, lambda b: closed(b, circle(25 + 15j, 10), circle(5 + 5j, 2)), xscale=2, yscale=2)
    XClip(insert).set_block_clipping_path(corners)


def hidden_ring_under_unequal_scales(space):
    closed(space, PLATE)
    block(space, lambda b: closed(b, circle(20 + 20j, 8), invisible=1), xscale=2)


def skewed_circle(space):
    def turned(outer):
        block(outer, lambda b: b.add_circle((0, 0), 30), name="C", rotation=45)

    block(space, turned, xscale=2)


def tilted(space, degrees, *rings):
    exploded(space, *rings)
    for entity in space:
        entity.rotate_x(np.radians(degrees))


def exploded_dimension(space, offset):
    closed(space, PLATE, CORE)
    for x, inward in ((0, 3), (100, -3)):
        loose(space, x - offset * 1j, x - 12j)
        loose(space, x - 10j, x + inward - 9.5j), loose(space, x - 10j, x + inward - 10.5j)
    loose(space, -10j, 100 - 10j)


def centre_lines(space, over):
    loose(space, -over + 30j, 100 + over + 30j), loose(space, 50 - over * 1j, 50 + (60 + over) * 1j)


def web_as(kind):
    def draw(space):
        closed(space, FLANGE)
        corners = [(*xy(z), 0) for z, _ in WEB]
        mesh = MeshBuilder()
        mesh.add_face(corners[:3]), mesh.add_face([corners[0], *corners[2:]])
        if kind in ("solid", "trace"):
            getattr(space, f"add_{kind}")([corners[k] for k in (0, 1, 3, 2)])
        elif kind == "mpolygon":
            hatch(space, WEB, add="add_mpolygon")
        elif kind == "wide line":
            space.add_lwpolyline([(50, 10), (50, 100)], dxfattribs={"const_width": 10})
        else:
            getattr(mesh, f"render_{kind}")(space)

    return draw


def smoothed(space):
    line = space.add_polyline3d([(*xy(z), 0) for z, _ in PLATE], close=True)
    line.append_vertices([(-9, -9, 0), (120, 70, 0), (120, -9, 0)], dxfattribs={"flags": 16})


def external_web(space):
    closed(space, FLANGE)
    space.doc.add_xref_def("web.dxf", "WEB"), space.add_blockref("WEB", (0, 0))


def title_block(space):
    closed(space, A4, BAR), text(space, 110, -60)
    polyline(space, sharp((97, -70), (97, -40), (197, -40)), close=False)
    closed(space, circle(180 - 55j, 6))  # a logo


def zoned_sheet(space):
    exploded(space, rectangle(-100, -70, 350, 200), rectangle(-95, -65, 340, 190), shuffled=True)
    closed(space, BAR)
    for x in (-20, 60, 140):
        loose(space, x - 70j, x - 65j), loose(space, x + 125j, x + 130j), text(space, x + 30, -69)


def measured_plate(space):
    closed(space, A4, BAR)
    space.add_linear_dim((0, -80), (-100, -70), (197, -70)).render()


def far_from_the_origin(space):
    x, y = 412_300_000, 5_321_700_000
    exploded(space, rectangle(x, y, 6000, 3000), rectangle(x + 350, y + 350, 5300, 2300))
    loose(space, 0j, 1000 + 0j)


# What is drawn, its area, and the words of its warning.
KINDS = {
    **{
        f"arc just over a turn from {a}": (
            lambda s, a=a: (closed(s, PLATE), block(s, lambda b: b.add_arc((50, 30), 20, a, a + 360.0000001))),
            OF_HOLED,
            "",
        )
        for a in (0, 37, -90)
    },
    "block on a frozen layer": (lambda s: on_a_layer(s, "freeze", "STEEL"), 6000, ""),
    "block on a layer that is off": (lambda s: on_a_layer(s, "off", "0"), 6000, ""),
    "own layer in such a block": (lambda s: on_a_layer(s, "off", "STEEL"), OF_HOLED, ""),
    "dashed by block": (
        lambda s: (closed(s, PLATE), block(s, lambda b: closed(b, HOLE, linetype="BYBLOCK"), linetype="STRICH")),
        6000,
        "",
    ),
    "dashed by layer": (lambda s: dashed_layer(s, "BYLAYER"), 6000, ""),
    "solid on a dashed layer": (lambda s: dashed_layer(s, "Continuous"), OF_HOLED, ""),
    "dash and dot": (lambda s: (closed(s, PLATE), closed(s, HOLE, linetype="AM_ISO08W050")), 6000, ""),
    "invisible block": (lambda s: (closed(s, PLATE), block(s, lambda b: closed(b, HOLE), invisible=1)), 6000, ""),
    "invisible under unequal scales": (hidden_ring_under_unequal_scales, 6000, ""),
    "clipped": (lambda s: clipped(s, [(12, 0), (50, 30)]), OF_HOLED, ""),
    "skewed": (skewed_circle, 2 * OF_BAR, ""),
    "tilted": (lambda s: tilted(s, 37, CHANNEL), OF_CHANNEL, "own plane"),
    "upright": (lambda s: tilted(s, 90, PLATE, HOLE), OF_HOLED, "own plane"),
    "tilted in a level border": (lambda s: (tilted(s, 50, CHANNEL), closed(s, A4)), OF_CHANNEL, "own plane"),
    "hatch only, on a sheet": (lambda s: (closed(s, A4), hatch(s, CHANNEL)), OF_CHANNEL, ""),
    "hatch with a drawn hole": (lambda s: (hatch(s, PLATE, HOLE), closed(s, HOLE)), OF_HOLED, "edge of a hatch"),
    "hatch that agrees": (lambda s: (closed(s, PLATE, HOLE), hatch(s, PLATE, HOLE)), OF_HOLED, ""),
    "hatch over a hole": (lambda s: (closed(s, PLATE, HOLE), hatch(s, PLATE)), OF_HOLED, "a hatch covers"),
    "hatch with an island": (lambda s: (closed(s, PLATE), hatch(s, PLATE, HOLE)), 6000, "no hatch covers"),
    "hatch and an open ring": (
        lambda s: (closed(s, PLATE), polyline(s, CORE, close=False), hatch(s, PLATE, CORE)),
        2800,
        "read from its hatch",
    ),
    "hatched one of two": (
        lambda s: (closed(s, CHANNEL, rectangle(80, 0, 300, 100)), hatch(s, CHANNEL)),
        OF_CHANNEL,
        "body=2",
    ),
    "bar on paper": (lambda s: (closed(s, A4, BAR), text(s, 100, -50)), OF_BAR, "title frame"),
    "hatched bar in any border": (
        lambda s: (closed(s, rectangle(-90, -50, 250, 110), BAR), hatch(s, BAR)),
        OF_BAR,
        "title frame",
    ),
    "bar with a title block": (title_block, OF_BAR, ""),
    "two borders": (lambda s: closed(s, A4, rectangle(-90, -60, 277, 190), CHANNEL), OF_CHANNEL, ""),
    "tube on paper": (lambda s: closed(s, A4, PLATE, CORE), 2800, ""),
    "holed plate on paper": (lambda s: closed(s, A4, PLATE, HOLE), OF_HOLED, ""),
    "hatched plate as large as paper": (lambda s: (closed(s, A4, BAR), hatch(s, A4, BAR)), 62370 - OF_BAR, ""),
    "measured plate as large as paper": (measured_plate, 62370 - OF_BAR, ""),
    "plate or border": (
        lambda s: closed(s, rectangle(-99, -99, 300, 200), BAR),
        60000 - OF_BAR,
        "may be a title frame",
    ),
    "flat that fills its sheet": (
        lambda s: closed(s, A4, rectangle(-80, -50, 250, 170)),
        19870,
        "may be a title frame",
    ),
    "plate with bolt holes": (lambda s: closed(s, A4, circle(0j, 10), circle(99j, 10)), 62370 - 200 * np.pi, ""),
    "zones between borders": (zoned_sheet, OF_BAR, ""),
    "symbol beside it": (lambda s: closed(s, PLATE, circle(150j, 2)), 6000, "small symbol"),
    "balloon on it": (lambda s: (closed(s, PLATE, circle(9 + 9j, 5)), text(s, 8, 8)), 6000 - 25 * np.pi, "text"),
    "circle on a layer for centres": (
        lambda s: (closed(s, PLATE), closed(s, HOLE, layer="Centre")),
        OF_HOLED,
        "'Centre' is read as a hole",
    ),
    "triangle with a centre line": (
        lambda s: (closed(s, sharp((-30, 0), (30, 0), (0, 100))), loose(s, -3j, 103j)),
        3000,
        "",
    ),
    "drawn twice, a little apart": (lambda s: closed(s, PLATE, HOLE, rectangle(0.002, 0.001, 100, 60)), OF_HOLED, ""),
    "sheet at an odd scale": (
        lambda s: closed(s, rectangle(-40, -35, 297 / 3, 70), circle(0j, 15)),
        6930 - OF_BAR / 4,
        "proportions",
    ),
    "wide tube": (lambda s: polyline(s, rectangle(2, 2, 96, 46), const_width=4), 1136, ""),
    "wide ring": (lambda s: polyline(s, BAR, const_width=4), 240 * np.pi, ""),
    "wide channel": (
        lambda s: polyline(s, sharp((50, 3), (3, 3), (3, 97), (50, 97)), close=False, const_width=6),
        OF_CHANNEL,
        "taken for a wall's",
    ),
    "wide pen": (lambda s: closed(s, PLATE, HOLE, const_width=0.35), OF_HOLED, "taken for a pen's"),
    "gap of two microns": (lambda s: polyline(s, [*CHANNEL, (0.002j, 0)], close=False), OF_CHANNEL, ""),
    "short at every corner": (lambda s: exploded(s, CHANNEL, over=-0.05), OF_CHANNEL, "a gap of"),
    "untrimmed": (lambda s: (exploded(s, PLATE), exploded(s, CORE, over=4)), 2800, "run past"),
    "untrimmed, with centre lines": (
        lambda s: (exploded(s, PLATE, CORE, over=4), centre_lines(s, 9)),
        2800,
        "run past",
    ),
    "solid centre lines": (lambda s: (closed(s, PLATE, HOLE), centre_lines(s, 10)), OF_HOLED, ""),
    "trimmed centre lines": (lambda s: (exploded(s, PLATE, CORE), centre_lines(s, 0)), 2800, ""),
    "line across a channel": (lambda s: (closed(s, CHANNEL), loose(s, 50 + 6j, 50 + 94j)), OF_CHANNEL, "open lines"),
    "exploded dimension": (lambda s: exploded_dimension(s, 1), 2800, ""),
    "exploded dimension that touches": (lambda s: exploded_dimension(s, 0), 2800, ""),
    "plates that touch": (lambda s: closed(s, FLANGE, WEB), 1900, ""),
    "plates that overlap": (lambda s: closed(s, FLANGE, rectangle(45, 5, 10, 95)), 1900, "overlap"),
    "plates round a void": (lambda s: closed(s, *BOX), 2800, ""),
    "plates in their outline": (lambda s: closed(s, *BOX, PLATE), 2800, ""),
    "loose plates round a void": (lambda s: exploded(s, *BOX, shuffled=True), 2800, ""),
    "plate of three lines": (lambda s: (closed(s, FLANGE), polyline(s, WEB[1:] + WEB[:1], False)), 1900, "open lines"),
    "drawn twice": (lambda s: (closed(s, PLATE, HOLE), s.add_circle((50, 30), 20).to_spline()), OF_HOLED, ""),
    **{
        f"web as {kind}": (web_as(kind), 1900, "")
        for kind in ("solid", "trace", "3dfaces", "mesh", "polyface", "mpolygon")
    },
    "web as a wide line": (web_as("wide line"), 1900, "taken for a wall's"),
    "web in another file": (external_web, 1000, "external reference"),
    "smoothed 3D polyline": (smoothed, 6000, ""),
    "site coordinates": (far_from_the_origin, 5.81e6, "enclose nothing"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_gives_its_area(kind):
    assert_reads(*KINDS[kind])


REFUSED = {
    "hole not flagged closed": (lambda s: (closed(s, PLATE), polyline(s, CORE, close=False)), "does not close"),
    "outline not flagged closed": (lambda s: (polyline(s, PLATE, close=False), closed(s, HOLE)), "does not close"),
    "bar or hole": (lambda s: (closed(s, rectangle(-99, -99, 300, 200), BAR), text(s, 99, 0)), "may be a title frame"),
    "clip through a hole": (lambda s: clipped(s, [(25, 0), (50, 30)]), "clipping boundary"),
    "tapered wall": (lambda s: s.add_lwpolyline([(0, 0, 4, 8), (90, 0, 8, 8), (90, 50, 8, 4)], "xyse"), "width"),
    "plates a little apart": (lambda s: closed(s, FLANGE, rectangle(45, 10.002, 10, 90)), "a gap of 0.002"),
    "figure of eight": (lambda s: closed(s, sharp((0, 0), (50, 40), (50, 0), (0, 60))), "crosses or touches itself"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_what_is_ambiguous_is_refused(kind):
    draw, words = REFUSED[kind]
    with pytest.raises(InputError, match=words):
        drawn(draw)


def test_narrow_gaps_that_add_up_are_warned_of():
    def draw(space):
        for a, b, _ in edges(rectangle(0, 0, 1000, 3)):
            loose(space, a, b + (b - a) * (-3e-6 + 5e-6j) * (a.imag == b.imag))

    rings, said = drawn(draw)
    assert moments(rings)[0] == pytest.approx(3000, rel=2e-3) and "may change the area" in said


def test_the_user_settles_a_border():
    for frame, area in ((True, OF_BAR), (False, 62370 - OF_BAR)):
        rings, said = drawn(lambda s: closed(s, A4, BAR), frame=frame)
        assert moments(rings)[0] == pytest.approx(area, rel=2e-5) and not said


def test_an_array_in_a_scaled_block_has_its_spacing_scaled():
    def row(outer):
        block(outer, lambda b: b.add_circle((0, 0), 2), (10, 15), "HOLE").grid((1, 5), (0, 20))

    rings, _ = drawn(lambda s: (closed(s, rectangle(0, 0, 200, 60)), block(s, row, xscale=2, yscale=2)))
    assert sorted(flattened(ring).mean().real for ring in rings[1:]) == pytest.approx([20, 60, 100, 140, 180])


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize("as_hole", [False, True])
def test_a_closed_spline_is_the_periodic_cubic(repeated, as_hole):
    points = [(60, 0), (0, 40), (-60, 0), (0, -40), (60, 0)]
    x, y = CubicSpline(range(5), points, bc_type="periodic")(np.linspace(0, 4, 4001)).T  # the chords are equal

    def draw(space):
        space.add_spline(points[: 4 + repeated]).closed = True
        closed(space, *[circle(0j, 70)] * as_hole)

    rings, _ = drawn(draw)
    assert moments(rings[-1:])[0] == pytest.approx((x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2, rel=5e-5)


def test_a_spline_that_is_closed_over_its_control_points():
    def draw(space):
        spline = space.add_open_spline([(1, 1), (-1, 1), (-1, -1), (1, -1)])
        spline.closed = True

    assert moments(drawn(draw)[0])[0] == pytest.approx(122 / 45, rel=5e-5)  # of the uniform cubic round a square


def test_decimal_commas_are_read_and_other_bad_numbers_refused():
    drawn(lambda s: closed(s, rectangle(0, 0, 40.9, 20.9), rectangle(1.9, 1.9, 37.1, 17.1)))
    saved = Path("drawing.dxf").read_text()
    Path("commas.dxf").write_text(re.sub(r"(?m)^(-?\d+)\.(\d+)$", r"\1,\2", saved))
    rings, said = read("commas.dxf")
    assert moments(rings)[0] == pytest.approx(220.4) and "commas" in said
    Path("spoilt.dxf").write_text(saved.replace("\n40.9\n", "\n4o.9\n"))
    with pytest.raises(InputError, match=r"'4o\.9' in place of a number"):
        read("spoilt.dxf")


def test_a_linetype_that_the_file_does_not_define_is_judged_by_its_name():
    with r12writer("drawing.dxf") as writer:
        writer.add_polyline_2d([xy(z) for z, _ in PLATE], closed=True)
        writer.add_circle((50, 30), 20, linetype="DASHED")
    rings, said = read()
    assert moments(rings)[0] == pytest.approx(6000) and "left out" not in said


def test_a_file_of_entities_alone_is_read():
    drawn(lambda s: closed(s, PLATE, CORE))
    saved = Path("drawing.dxf").read_text()
    entities = saved[saved.index("ENTITIES") : saved.index("ENDSEC", saved.index("ENTITIES"))]
    Path("bare.dxf").write_text(f"0\nSECTION\n2\n{entities}ENDSEC\n0\nEOF\n")
    rings, said = read("bare.dxf")
    assert moments(rings)[0] == pytest.approx(2800) and "no units" in said
