"""Drawings as people save them give the clean drawing's result, or a message with the cause."""

import os
from pathlib import Path

import ezdxf
import numpy as np
import pytest

import femsweep
from femsweep import InputError, InputWarning
from tests.outline.samples import apart, solved

SCALE = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1))
BULGE = np.tan(np.pi / 8)
CORNERS = [(0, 0, 0), (60, 0, 0), (60, 30, BULGE), (50, 40, 0), (0, 40, 0)]


def lines(space, gap=0.0, **style):
    for k in (0, 1, 3, 4):
        space.add_line(CORNERS[k][:2], np.add(CORNERS[(k + 1) % 5][:2], gap), dxfattribs=style)
    space.add_arc((50, 30), 10, 0, 90, dxfattribs=style)


def hole(space, **style):
    space.add_circle((20, 20), 8, dxfattribs=style)


def clean(space, **style):
    space.add_lwpolyline(CORNERS, "xyb", close=True, dxfattribs=style), hole(space, **style)


def bulged_hole(space):
    lines(space)
    space.add_lwpolyline([(28, 20, -BULGE), (20, 12, -np.tan(3 * np.pi / 8))], "xyb", close=True)


def mirrored(space):
    behind = {"extrusion": (0, 1e-13, -1)}
    space.add_lwpolyline([(-x, y, -b) for x, y, b in CORNERS], "xyb", close=True, dxfattribs=behind)
    space.add_arc((-20, 20), 8, 30, 200, dxfattribs=behind)
    space.add_ellipse((20, 20), (8, 0), 1, np.radians(20), np.radians(210), dxfattribs=behind)


def in_blocks(space):
    inner, outer = space.doc.blocks.new("inner"), space.doc.blocks.new("outer")
    inner.add_lwpolyline([(-x / 2, y / 2, -b) for x, y, b in CORNERS], "xyb", close=True)
    space.doc.blocks.new("oval").add_ellipse((0, 0), (0, 8), 0.5)
    outer.add_blockref("inner", (0, 0), {"xscale": -2, "yscale": 2, "rotation": 90})
    space.add_blockref("outer", (0, 0), {"rotation": -90}), space.add_blockref("oval", (20, 20), {"xscale": 2})
    space.doc.blocks.new("unused").add_circle((0, 0), 99)


def hatched(space):
    paths = space.add_hatch().paths
    paths.add_polyline_path(CORNERS), paths.add_edge_path(flags=0).add_arc((20, 20), 8, ccw=False)


def annotated(space):
    clean(space), space.add_text("A-A").set_placement((40, 20)), space.add_mtext("6060 T6")
    space.add_linear_dim((0, -10), (0, 0), (60, 0)).render()
    hatched(space)
    space.add_line((20, 0), (20, 40), dxfattribs={"linetype": "CENTER"})
    space.doc.layout("Layout1").add_circle((0, 0), 99)
    space.doc.layers.add("hidden").off(), space.add_circle((40, 9), 2, dxfattribs={"layer": "hidden"})


def framed(space):
    clean(space, layer="Profil")
    space.add_lwpolyline([(-99, -99), (200, -99), (200, 110), (-99, 110)], close=True)


SAME = {
    "loose lines": lambda s: (lines(s), hole(s)),
    "gaps": lambda s: (lines(s, 1e-4), hole(s)),
    "not flagged closed": lambda s: (s.add_lwpolyline([*CORNERS, (0, 5e-5, 0)], "xyb"), hole(s)),
    "old polyline": lambda s: (s.add_polyline2d(CORNERS, "xyb", close=True), hole(s)),
    "two arcs": lambda s: (lines(s), s.add_arc((20, 20), 8, 0, 180), s.add_arc((20, 20), 8, 180, 0)),
    "one arc": lambda s: (lines(s), s.add_arc((20, 20), 8, 0, 360)),
    "spline": lambda s: (lines(s), s.add_circle((20, 20), 8).to_spline()),
    "doubled": lambda s: (clean(s), lines(s), s.add_line((10, 0), (30, 0)), s.add_arc((20, 20), 8, 10, 50)),
    **{draw.__name__: draw for draw in (bulged_hole, mirrored, in_blocks, annotated, hatched)},
}


def drawn(draw, units=4, **given):
    document = ezdxf.new(setup=["linetypes", "styles", "dimstyles"], units=units)
    draw(document.modelspace())
    document.saveas("drawing.dxf")
    return femsweep.solve("section", "drawing.dxf", backend="cpu", **given)


@pytest.fixture(scope="module")
def exact():
    ring = [[12, 12, 8], [28, 12, 8], [28, 28, 8], [12, 28, 8]]
    return solved(outline=[[0, 0], [60, 0], [60, 40, 10], [0, 40]], holes=[ring], tol=1e-5)


@pytest.mark.filterwarnings("error::femsweep.InputWarning")
@pytest.mark.parametrize("kind", SAME)
def test_a_drawing_gives_the_typed_section(kind, exact):
    assert apart(drawn(SAME[kind]), exact) < 2e-4


def test_a_stray_line_and_the_headers_units_are_told_of(exact):
    with pytest.warns(InputWarning, match=r"enclose nothing are left out, 1 in all"):
        assert apart(drawn(lambda s: (clean(s), s.add_line((-5, 20), (70, 25)))), exact) < 2e-4
    with pytest.warns(InputWarning, match="says inches"):
        assert drawn(clean, units=1)["A"] == pytest.approx(exact["A"])
        assert drawn(clean, units=1, scale=25.4)["xc"] == pytest.approx(25.4 * exact["xc"])


@pytest.mark.filterwarnings("error::femsweep.InputWarning")
def test_a_frame_is_left_out_by_its_signs_or_by_the_user(exact):
    assert apart(drawn(framed), exact) < 2e-4
    assert apart(drawn(framed, frame=True), exact) < 2e-4
    assert apart(drawn(framed, layers="profil"), exact) < 2e-4


def close_bodies(space):
    clean(space), space.add_lwpolyline([(60.25, 0), (70, 0), (70, 9)], close=True)


@pytest.mark.parametrize(
    ("draw", "message", "way_out"),
    [
        (close_bodies, "2 bodies", {"body": 1}),
        (lambda s: (clean(s, layer="a"), s.add_circle((60, 0), 5)), "a circle crosses", {"layers": ["a"]}),
        (lambda s: (lines(s, 1), hole(s)), "does not close", None),
        (lambda s: s.add_mline([(0, 0), (9, 0)]), "MLINE is not understood.*Explode it", None),
    ],
)
def test_a_doubtful_drawing_is_refused_with_a_way_out(draw, message, way_out, exact):
    with pytest.raises(InputError, match=message):
        drawn(draw)
    assert way_out is None or apart(drawn(draw, **way_out), exact) < 2e-4


def test_other_encodings_and_line_ends(exact):
    drawn(clean)
    text = Path("drawing.dxf").read_text()
    ezdxf.readfile("drawing.dxf").saveas("binary.dxf", fmt="bin")
    for saved in (
        text.encode("utf-8-sig"),
        text.replace("\n", " \t\n").encode(),
        text.replace("\n", "\r\n").encode("utf-16"),
        Path("binary.dxf").read_bytes(),
    ):
        Path("saved.dxf").write_bytes(saved)
        assert apart(femsweep.solve("section", "saved.dxf", backend="cpu"), exact) < 2e-4


@pytest.mark.filterwarnings("ignore::femsweep.InputWarning")
@pytest.mark.parametrize("first", range(0, 200 * SCALE**2 if SCALE > 1 else 80, 80))
def test_any_drawing_ends_in_a_result_or_an_input_error(first):
    draws = list(SAME.values())
    drawn(draws[first // 80 % len(draws)] if first else in_blocks)
    whole = Path("drawing.dxf").read_text().splitlines()
    whole = ["0", "SECTION", "2", *whole[whole.index("BLOCKS") : whole.index("OBJECTS") - 3], "0", "EOF"]
    numbers = [k + 1 for k in range(0, len(whole), 2) if int(whole[k]) in range(10, 60)]
    for seed in range(first, first + 80):
        rng, text = np.random.default_rng(seed), list(whole)
        for k in rng.choice(numbers if seed % 4 else len(text) - 9, rng.integers(1, 4)):
            odd = ["0", "-1", "1e-300", "1e300", "nan", "x", "360", "20", str(rng.normal() * 30), "ARC", "inner"]
            text[k : k + (1 if seed % 7 else rng.integers(4))] = [odd[rng.integers(len(odd))]]
        Path("spoilt.dxf").write_text("\n".join(text) + "\n")
        try:
            assert femsweep.solve("section", "spoilt.dxf", backend="cpu", tol=0.02)["J"] > 0, seed
        except InputError:
            continue
