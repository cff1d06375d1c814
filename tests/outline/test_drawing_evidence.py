"""What stands round a section, on it or against it is told from the material, or the user is told of the doubt."""

import numpy as np
import pytest

from femsweep import InputError
from tests.outline.office import circle, loose, moments, polyline, rectangle, sharp
from tests.outline.test_drawing_kinds import (
    CHANNEL,
    CORE,
    OF_CHANNEL,
    PLATE,
    assert_reads,
    closed,
    drawn,
    exploded,
    hatch,
)

BEAM, OF_BEAM = rectangle(0, 0, 300, 500), 150_000
RING = circle(25 + 50j, 110)
CLOUD = [(150 + 250j + 400 * np.exp(2j * np.pi * k / 20), 0.5) for k in range(20)]
NOTCHED = sharp((-99, -99), (150, -99), (150, -60), (300, -60), (300, 200), (-99, 200))
BOLTS = [circle(complex(x, y), 11) for x in (40, 260) for y in (40, 460)]
VIEW_BOX, OF_VIEW_BOX = rectangle(-200, -200, 700, 900), 630_000
FLANGES = rectangle(0, 0, 200, 10), rectangle(0, 290, 200, 10)


def write(space, words, x, y, height=8, **style):
    space.add_text(words, height=height, dxfattribs=style).set_placement((x, y))


def measure(space, start, end):
    space.add_linear_dim((start[0], start[1] - 20), start, end).render()


def sheet(space):
    closed(space, rectangle(-500, -400, 2100, 1485), rectangle(1300, -400, 300, 60))
    write(space, "Drawn by AB", 1320, -380)


def reinforced(space, *centres, radius=10, **style):
    closed(space, BEAM)
    for centre in centres:
        closed(space, circle(centre, radius), **style), hatch(space, circle(centre, radius))


def lines(space, *pairs):
    for start, end in pairs:
        loose(space, start, end)


def label(space, draw, **style):
    closed(space, CHANNEL)
    draw(space, rectangle(5, 100, 40, 12))
    for entity in list(space)[1:]:
        entity.dxf.layer = style.get("layer", "0")
    write(space, "TOS", 7, 103, 5, **style)


def quartered(space):
    closed(space, BEAM, circle(150 + 250j, 10))
    for side in (10, -10):
        hatch(space, [(150 + 250j, 0), (150 + side + 250j, np.tan(np.pi / 8)), (150 + (250 + side) * 1j, 0)])


def boxed_view(space):
    sheet(space), closed(space, VIEW_BOX, BEAM)


def boxed_profile(space):
    sheet(space), closed(space, VIEW_BOX, CHANNEL)


def flush_box(space):
    closed(space, rectangle(0, 0, 200, 300))
    lines(space, (10j, 200 + 10j), (290j, 200 + 290j), (10 + 10j, 10 + 290j), (190 + 10j, 190 + 290j))


# What is drawn, its area, and the words of its warning.
KINDS = {
    "one bar": (lambda s: reinforced(s, 150 + 50j), OF_BEAM, "filled bar.*frame = true"),
    "one bar, on a sheet": (lambda s: (sheet(s), reinforced(s, 150 + 50j)), OF_BEAM, "filled bar.*layers"),
    "one bar, dimensioned": (lambda s: (reinforced(s, 150 + 50j), measure(s, (0, 0), (300, 0))), OF_BEAM, ""),
    "one bar on its layer": (lambda s: reinforced(s, 150 + 50j, layer="S-REBAR"), OF_BEAM, ""),
    "one thick bar": (lambda s: reinforced(s, 150 + 50j, radius=25), 625 * np.pi, "frame = false"),
    "several bars": (lambda s: reinforced(s, 50 + 50j, 250 + 50j), OF_BEAM, ""),
    "stirrup": (
        lambda s: (reinforced(s, 50 + 50j, 250 + 50j), closed(s, rectangle(30, 30, 240, 440), layer="REINF")),
        OF_BEAM,
        "",
    ),
    "encased profile": (
        lambda s: (closed(s, rectangle(-99, -99, 300, 300), CHANNEL), hatch(s, CHANNEL)),
        OF_CHANNEL,
        "frame = false",
    ),
    "cloud on its layer": (lambda s: (closed(s, BEAM), closed(s, CLOUD, layer="REVCLOUD")), OF_BEAM, ""),
    "cloud on any layer": (lambda s: closed(s, BEAM, CLOUD), OF_BEAM, "revision cloud"),
    "ring on a layer for notes": (lambda s: (closed(s, CHANNEL), closed(s, RING, layer="ANNO")), OF_CHANNEL, ""),
    "ring round a profile": (lambda s: closed(s, CHANNEL, RING), OF_CHANNEL, "thin-walled.*frame = false"),
    "ring round dimensions": (lambda s: (closed(s, CHANNEL, RING), measure(s, (0, 0), (50, 0))), OF_CHANNEL, ""),
    "ring on another layer": (
        lambda s: (closed(s, PLATE), closed(s, RING, layer="7")),
        12100 * np.pi - 6000,
        "another layer.*frame = true",
    ),
    "shaft with a square hole": (lambda s: closed(s, PLATE, RING), 12100 * np.pi - 6000, ""),
    "notched border": (lambda s: (closed(s, CHANNEL), closed(s, NOTCHED, layer="BORDER")), OF_CHANNEL, ""),
    "dimensioned sheet": (
        lambda s: (
            closed(s, rectangle(-99, -99, 420, 297), PLATE),
            measure(s, (-99, -99), (321, -99)),
            write(s, "Beam", 200, -90),
        ),
        420 * 297 - 6000,
        "may be a title frame",
    ),
    "view box on its layer": (
        lambda s: (sheet(s), closed(s, VIEW_BOX, layer="VIEWPORT"), closed(s, BEAM), measure(s, (0, 0), (300, 0))),
        OF_BEAM,
        "",
    ),
    "view box or thick box": (boxed_view, OF_VIEW_BOX - OF_BEAM, "box round a view.*body=2"),
    "view box round a profile": (boxed_profile, OF_CHANNEL, "box round a view.*body=2"),
    "label against a flange": (lambda s: label(s, closed, layer="TEXT"), OF_CHANNEL, ""),
    "label of loose lines": (lambda s: label(s, exploded, layer="A-NOTE"), OF_CHANNEL, ""),
    "label or plate": (lambda s: label(s, closed), OF_CHANNEL + 480, "box round a text"),
    "marked centroid": (
        lambda s: (closed(s, BEAM, circle(150 + 250j, 10)), write(s, "C.G.", 165, 260)),
        OF_BEAM,
        "centroid",
    ),
    "quartered centroid": (quartered, OF_BEAM, "centroid"),
    "box parted by lines": (flush_box, 9600, "read as a void"),
    "webs of lines between flanges": (
        lambda s: (exploded(s, *FLANGES), lines(s, *((x + 10j, x + 290j) for x in (10, 20, 180, 190)))),
        9600,
        "read as plates",
    ),
    "web of two lines": (
        lambda s: (closed(s, PLATE, CORE), lines(s, (47 + 10j, 47 + 50j), (53 + 10j, 53 + 50j))),
        3040,
        "sides of a web",
    ),
    "rib of an open polyline": (
        lambda s: (closed(s, PLATE, CORE), polyline(s, sharp((40, 10), (40, 30), (44, 30), (44, 10)), close=False)),
        2880,
        "sides of a web",
    ),
    "bolted plate with a text": (
        lambda s: (closed(s, BEAM, *BOLTS), write(s, "P1", 99, 99)),
        OF_BEAM - 484 * np.pi,
        "",
    ),
    "plate with its thickness": (
        lambda s: (closed(s, BEAM, rectangle(120, 235, 60, 30)), write(s, "PL 10", 200, 10)),
        OF_BEAM - 1800,
        "",
    ),
    "pier with a caption": (
        lambda s: (
            closed(s, BEAM, rectangle(100, 150, 100, 200)),
            measure(s, (100, 150), (200, 150)),
            write(s, "Pier", 0, -30),
        ),
        OF_BEAM - 20_000,
        "",
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_gives_its_area(kind):
    assert_reads(*KINDS[kind])


@pytest.mark.parametrize(
    ("draw", "keys", "area"),
    [
        (boxed_view, {"body": 1}, OF_VIEW_BOX - OF_BEAM),
        (boxed_view, {"body": 2}, OF_BEAM),
        (boxed_profile, {"body": 1}, OF_CHANNEL),
        (boxed_profile, {"body": 2}, OF_VIEW_BOX - OF_CHANNEL),
        (KINDS["one bar"][0], {"frame": False}, OF_BEAM),
        (KINDS["one bar"][0], {"frame": True}, 100 * np.pi),
        (KINDS["one bar, on a sheet"][0], {"frame": True}, OF_BEAM),
        (KINDS["ring round a profile"][0], {"frame": False}, 12100 * np.pi - OF_CHANNEL),
        (KINDS["marked centroid"][0], {"layers": ["0"], "frame": False}, OF_BEAM - 100 * np.pi),
    ],
)
def test_the_key_that_a_warning_names_settles_it(draw, keys, area):
    rings, said = drawn(draw, **keys)
    assert moments(rings)[0] == pytest.approx(area, rel=2e-5) and not said


def test_a_plate_with_countersunk_holes_is_offered():
    def draw(space):
        closed(space, PLATE, *(circle(x + 30j, radius) for x in (25, 75) for radius in (5, 9)))

    with pytest.raises(InputError, match="countersunk"):
        drawn(draw)
    assert moments(drawn(draw, body=1)[0])[0] == pytest.approx(6000 - 162 * np.pi, rel=2e-5)
