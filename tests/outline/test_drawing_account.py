"""Every entity of a drawing is accounted for; a drawing past the limits is refused unread; old stores know theirs."""

import json
import warnings
from pathlib import Path

import ezdxf
import numpy as np
import pytest
from ezdxf.entities import DXFGraphic, factory

import femsweep
from femsweep import InputError
from femsweep.studies.inputs.account import State, collecting
from femsweep.studies.inputs.drawings import document as loading
from femsweep.studies.inputs.drawings import kinds
from femsweep.studies.inputs.drawings.read import read_section
from femsweep.studies.inputs.parts import polygon_of
from tests.outline import test_drawings
from tests.outline.office import polyline, rectangle

SQUARE = [(20, 20), (30, 20), (30, 30), (20, 30)]
WEB = [(45, 60), (55, 60), (45, 90), (55, 90)]


def plate():
    document = ezdxf.new("R2018", units=4)
    polyline(document.modelspace(), rectangle(0, 0, 100, 60))
    return document


def account_of(path):
    with collecting() as accounts, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read_section(Path(path))
    return accounts[0], " ".join(str(warning.message) for warning in caught)


def mesh(space):
    with space.add_mesh().edit_data() as data:
        data.add_face([(*corner, 0) for corner in SQUARE])


def insert(space):
    space.doc.blocks.new("B").add_circle((20, 20), 5)
    space.add_blockref("B", (0, 0)).add_attrib("TAG", "text")


def subclasses_of(kind):
    """The subclass markers without which ezdxf does not load an entity."""
    known = {"MTEXT": "AcDbMText", "LEADER": "AcDbMLeader", "UNDERLAY": "AcDbUnderlayReference"}
    return [name for ending, name in known.items() if kind.endswith(ending)]


# The entities of the DXF reference. Those that need a shape are drawn; the others are written with their common codes.
USED = {
    "3DFACE": lambda s: s.add_3dface(SQUARE),
    "ARC": lambda s: s.add_arc((20, 20), 5, 0, 360),
    "CIRCLE": lambda s: s.add_circle((20, 20), 5),
    "ELLIPSE": lambda s: s.add_ellipse((20, 20), (5, 0), 0.5),
    "HATCH": lambda s: s.add_hatch().paths.add_polyline_path([(0, 0), (100, 0), (100, 60), (0, 60)]),
    "INSERT": insert,
    "LINE": lambda s: s.add_lwpolyline(SQUARE, close=True).explode(),
    "LWPOLYLINE": lambda s: s.add_lwpolyline(SQUARE, close=True),
    "MESH": mesh,
    "MPOLYGON": lambda s: s.add_mpolygon().paths.add_polyline_path([WEB[k] for k in (0, 1, 3, 2)]),
    "POLYLINE": lambda s: s.add_polyline2d(SQUARE, close=True),  # with its VERTEX and SEQEND
    "SOLID": lambda s: s.add_solid(WEB),
    "SPLINE": lambda s: s.add_circle((20, 20), 5).to_spline(),
    "TRACE": lambda s: s.add_trace(WEB),
}
LEFT_OUT = {
    "ATTRIB": insert,
    "DIMENSION": lambda s: s.add_linear_dim((0, -9), (0, 0), (100, 0)).render(),
    "ARC_DIMENSION": lambda s: s.add_arc_dim_cra((0, 0), 5, 0, 90, 2).render(),
    "IMAGE": lambda s: s.add_image(s.doc.add_image_def("logo.png", (9, 9)), (0, 0), (9, 9)),
    "LEADER": lambda s: s.add_leader([(0, 0), (9, 9)]),
    "WIPEOUT": lambda s: s.add_wipeout(SQUARE),
    **dict.fromkeys(("ATTDEF", "LIGHT", "MLEADER", "MULTILEADER", "MTEXT", "OLEFRAME", "OLE2FRAME", "POINT", "RAY")),
    **dict.fromkeys(("SECTION", "SHAPE", "SUN", "ACAD_TABLE", "TEXT", "TOLERANCE", "VIEWPORT", "XLINE")),
    **dict.fromkeys(("PDFUNDERLAY", "DWFUNDERLAY", "DGNUNDERLAY", "LARGE_RADIAL_DIMENSION")),
}
NOT_UNDERSTOOD = {
    "HELIX": lambda s: s.add_helix(5, 1, 2),
    "MLINE": lambda s: s.add_mline(SQUARE),
    **dict.fromkeys(("3DSOLID", "ACAD_PROXY_ENTITY", "BODY", "COORDINATION_MODEL", "REGION", "SURFACE")),
    **{
        f"{way.upper()}SURFACE": lambda s, way=way: setattr(getattr(s, f"add_{way}_surface")(), "sab", b"ACIS")
        for way in ("extruded", "lofted", "revolved", "swept")
    },
    "PLANESURFACE": None,
    "AECC_NEW_KIND": None,
}
TYPES = [
    (kind, draw, state)
    for table, state in ((USED, State.USED), (LEFT_OUT, State.LEFT_OUT), (NOT_UNDERSTOOD, State.NOT_UNDERSTOOD))
    for kind, draw in table.items()
]


@pytest.mark.parametrize(("kind", "draw", "state"), TYPES, ids=[kind for kind, *_ in TYPES])
def test_every_type_of_entity_ends_in_a_state(kind, draw, state):
    document = plate()
    if draw:
        draw(document.modelspace())
    document.saveas("drawing.dxf")
    if not draw:
        kind = "SECTIONOBJECT" if kind == "SECTION" else kind  # as files name it
        owner = document.modelspace().layout_key
        subclasses = "".join(f"100\n{name}\n" for name in subclasses_of(kind))
        record = f"ENTITIES\n0\n{kind}\n5\nFFF\n330\n{owner}\n100\nAcDbEntity\n8\n0\n{subclasses}"
        Path("drawing.dxf").write_text(Path("drawing.dxf").read_text().replace("ENTITIES\n", record))
    account, said = account_of("drawing.dxf")
    assert {item.state for item in account.items if item.kind == kind} == {state}
    assert all(item.reason for item in account.items)
    assert kind in said if state is State.NOT_UNDERSTOOD else not said


def test_an_entity_that_ezdxf_drops_is_still_accounted_for():
    document = plate()
    document.modelspace().add_blockref("MISSING", (0, 0))
    document.saveas("drawing.dxf")
    ownerless = "ENTITIES\n0\nAECC_NEW_KIND\n5\nFFF\n100\nAcDbEntity\n8\n0\n"
    Path("drawing.dxf").write_text(Path("drawing.dxf").read_text().replace("ENTITIES\n", ownerless))
    account, said = account_of("drawing.dxf")
    assert {item.kind for item in account.items if item.matters} == {"INSERT", "AECC_NEW_KIND"}
    assert "INSERT" in said and "AECC_NEW_KIND" in said


def test_every_type_that_ezdxf_knows_is_sorted():
    known = {kind for kind, entity in factory.ENTITY_CLASSES.items() if issubclass(entity, DXFGraphic)}
    assert known <= {*kinds.SHAPES, *kinds.NO_MATERIAL}


def cluttered():
    document = plate()
    document.linetypes.add("STRICH", [9.0, 6.0, -3.0])
    document.modelspace().add_circle((50, 30), 20, dxfattribs={"linetype": "STRICH"})
    document.saveas("plate.dxf")


def test_the_commands_print_the_account_beside_their_results(cli):
    cluttered()
    Path("study.toml").write_text('model = "section"\n[[part]]\ndrawing = "plate.dxf"\n')
    solved = cli("solve", "section", "plate.dxf", "--json", "--backend", "cpu")
    assert json.loads(solved.stdout)["A"] == pytest.approx(6000)
    assert "used: 1 LWPOLYLINE as the outline\n  left out: 1 CIRCLE because it is dashed" in solved.stderr
    assert "1 CIRCLE because it is dashed" in cli("run", "study.toml", "--dry-run", "--backend", "cpu").stderr
    for command in (("solve", "section", "plate.dxf"), ("run", "study.toml", "--dry-run")):
        assert (
            "on the layer '0': left out because it is dashed" in cli(*command, "--account", "--backend", "cpu").stderr
        )


def test_the_plot_shows_in_grey_what_was_left_out():
    cluttered()
    with collecting() as accounts:
        femsweep.solve("section", "plate.dxf", backend="cpu").plot("plate.svg")
    assert np.abs(accounts[0].view.left_out - (50 + 30j)) == pytest.approx(20)
    assert Path("plate.svg").read_text().count("stroke: #a6a6a6") >= 4


def array_of(space, name, rows):
    space.add_blockref(name, (200, 0)).grid((rows, rows), (5, 5))


def many_copies(document):
    document.blocks.new("P").add_lwpolyline([(np.cos(a), np.sin(a)) for a in np.arange(200) / 32], close=True)
    array_of(document.modelspace(), "P", 100)


def empty_arrays(document):
    document.blocks.new("E")
    array_of(document.blocks.new("A"), "E", 400), array_of(document.modelspace(), "A", 400)


def doubling_blocks(document):
    document.blocks.new("0").add_point((0, 0))
    for k in range(1, 28):
        block = document.blocks.new(str(k))
        block.add_blockref(str(k - 1), (0, 0)), block.add_blockref(str(k - 1), (k, 0))
    document.modelspace().add_blockref("27", (0, 0))


def own_block(document):
    document.blocks.new("A").add_blockref("A", (1, 0)), document.modelspace().add_blockref("A", (0, 0))


def long_polyline(document):
    document.modelspace().add_lwpolyline([]).lwpoints.set(np.arange(20_001 * 5.0).reshape(-1, 5) * [1, 1, 0, 0, 0])


@pytest.mark.parametrize("form", ["asc", "bin"])
@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (many_copies, "20,000 lines"),
        (long_polyline, "20,000 lines"),
        (empty_arrays, "200,000 entities"),
        (doubling_blocks, "200,000 entities"),
        (own_block, "contains itself"),
    ],
)
def test_a_drawing_past_the_limits_is_refused_before_it_is_loaded(draw, words, form, monkeypatch):
    document = plate()
    draw(document)
    document.saveas("large.dxf", fmt=form)
    monkeypatch.delattr(loading, "recover"), monkeypatch.delattr(loading, "readfile")
    with pytest.raises(InputError, match=words):
        read_section(Path("large.dxf"))


def test_lines_that_are_left_out_do_not_count_against_the_limit():
    document = plate()
    many_copies(document)
    document.modelspace()[-1].grid((11, 11), (5, 5)).dxf.layer = "BOLTS"
    document.saveas("large.dxf")
    assert len(read_section(Path("large.dxf"), layers=["0"])) == 1


# What commit 14b9131 stored for these drawings. If one changes, its stores no longer resume.
DIGESTS = {
    "annotated": "c05b39b5adf72565",
    "bulged_hole": "1dbe93c475c2acc1",
    "doubled": "a44e9cb4303b9d2f",
    "gaps": "0b17076825fcdb73",
    "in_blocks": "f0d14f49e2c4e5b8",
}


@pytest.mark.parametrize("kind", DIGESTS)
def test_a_drawing_keeps_the_digest_that_its_stores_know(kind):
    document = ezdxf.new(setup=["linetypes"], units=4)
    test_drawings.SAME[kind](document.modelspace())
    document.saveas("drawing.dxf")
    assert polygon_of({"drawing": "drawing.dxf"}, Path(), [])[0].digest == DIGESTS[kind]
