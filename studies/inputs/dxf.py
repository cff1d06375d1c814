"""The lines and arcs of a DXF drawing. ezdxf reads the file and places the blocks."""

import logging
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from io import BytesIO
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.engine.outline.arcs import Arcs
from femsweep.engine.outline.outlines import MOST_POINTS
from femsweep.engine.quantities import suggestion
from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.text import read_bytes

_LARGEST_MB, _MOST_ENTITIES, _DEEPEST = 50, 200_000, 30
_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
_WORDS = ("TEXT", "MTEXT", "DIMENSION")
_UNREAD = ("REGION", "3DSOLID", "BODY", "MLINE", "HELIX", "ACAD_PROXY_ENTITY")
_BROKEN_LINE = re.compile(r"CENTER|CENTRE|DASH|HIDDEN|PHANTOM|DOT|DIVIDE|BORDER|ACAD_ISO(?!01)", re.IGNORECASE)
_STRAY = 5e-4  # of its chord: how far an arc may lie from the spline or the ellipse that it stands for


@dataclass
class Drawing:
    """``edges`` are (start, end, turn), each on its one of ``layers``. ``words`` are where texts and dimensions are."""

    edges: list[tuple[complex, complex, float]] = field(default_factory=list)
    layers: list[str] = field(default_factory=list)
    words: list[complex] = field(default_factory=list)


def _flat(point: Any) -> complex:
    return complex(point[0], point[1])


def _arc(start: complex, end: complex, turn: float) -> Iterator[tuple[complex, complex, float]]:
    if abs(turn) < 1e-9 or start == end:
        yield start, end, 0.0
        return
    count = int(np.ceil(abs(turn) / (np.pi / 2) - 1e-6)) or 1
    inner = Arcs(*(np.full(count - 1, value) for value in (start, end, turn))).at(np.arange(1, count) / count)
    points = [start, *inner.tolist(), end]
    yield from ((a, b, turn / count) for a, b in pairwise(points))


def _followed(curve: Any, shares: HostArray) -> Iterator[tuple[complex, complex, float]]:
    """Arcs through three points of a curve each, halved until they stay close to it."""
    spans, size = np.column_stack([shares[:-1], shares[1:]]), 0.0
    for depth in range(12):
        z = np.array([_flat(point) for point in curve((spans @ np.linspace([1, 0], [0, 1], 5).T).ravel())])
        a, first, middle, last, b = z.reshape(-1, 5).T
        size = size or np.abs(z - z[0]).max()
        turn = 2 * np.angle((b - middle) * np.conj(middle - a))
        arcs = Arcs(a, b, np.where(np.abs(turn) < 1e-7, 0, turn))
        with np.errstate(all="ignore"):
            off = np.abs(arcs.foot(np.array([first, last]))[1]).max(axis=0)
        close = ((off <= _STRAY * arcs.chord) & (np.abs(turn) < 1)) | (np.abs(last - first) <= 1e-6 * size)
        close |= depth == 11 or len(spans) > MOST_POINTS
        yield from zip(a[close].tolist(), b[close].tolist(), arcs.turn[close].clip(-1.5, 1.5).tolist())
        if not len(spans := spans[~close]):
            return
        spans = np.r_[spans @ [[1, 0.5], [0, 0.5]], spans @ [[0.5, 0], [0.5, 1]]]


def _edges(entity: Any) -> Iterator[tuple[complex, complex, float]]:
    kind, own = entity.dxftype(), entity.dxf
    if kind == "LINE":
        yield _flat(own.start), _flat(own.end), 0.0
    elif kind == "SPLINE":
        spline = entity.construction_tool()
        knots = np.unique(spline.knots()[spline.degree : len(spline.knots()) - spline.degree])
        yield from _followed(spline.points, knots)
    elif kind == "ELLIPSE":
        span = entity.construction_tool().param_span
        yield from _followed(entity.vertices, own.start_param + np.linspace(0, span, 9))
    elif kind == "POLYLINE" and not entity.is_2d_polyline:
        points = [_flat(point) for point in entity.points()] if entity.is_3d_polyline else []
        yield from ((a, b, 0.0) for a, b in zip(points, points[1:] + points[:1] * entity.is_closed))
    else:  # in a plane of their own, which a mirrored entity sees from behind
        axes, hand = entity.ocs(), np.sign(own.extrusion[2])
        if abs(axes.uz.z) < 1 - 1e-6:
            raise InputError(f"a {kind} on the layer {own.layer!r} is not in the x-y plane; flatten the drawing")
        if kind in ("ARC", "CIRCLE"):
            first = own.start_angle if kind == "ARC" else 0
            span = np.radians((own.end_angle - first) % 360 or 360 * (own.end_angle != first) if kind == "ARC" else 360)
            count = int(np.ceil(span / (np.pi / 2) - 1e-6)) or 1
            ends = [_flat(z) for z in entity.vertices(first + np.degrees(np.linspace(0, span, count + 1)))]
            yield from ((a, b, hand * span / count) for a, b in pairwise(ends))
            return
        if kind == "LWPOLYLINE":
            corners = entity.get_points("xyb")
        else:  # without the frame of a smoothed one
            corners = [(*v.dxf.location.vec2, v.dxf.bulge) for v in entity.vertices if not v.dxf.flags & 16]
        points = [_flat(axes.to_wcs((x, y, 0))) for x, y, _ in corners]
        for a, b, corner in zip(points, points[1:] + points[:1] * bool(entity.is_closed), corners):
            yield from _arc(a, b, float(4 * hand * np.arctan(corner[2])))


def _placed(entities: Iterable[Any], layer: str, depth: int) -> Iterator[tuple[Any, str]]:
    """With blocks opened. What a block has on layer 0 is on the layer of its insert."""
    for entity in entities:
        own = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        yield entity, (own := layer if own == "0" else own)
        if entity.dxftype() == "INSERT":
            if depth > _DEEPEST or entity.mcount > _MOST_ENTITIES:
                raise InputError(f"the block {entity.dxf.name!r} contains itself, or is repeated too often")
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _placed(insert.virtual_entities(), own, depth + 1)


def _document(path: Path) -> Any:
    import ezdxf
    from ezdxf import recover

    content = read_bytes(path, _LARGEST_MB)
    if content[:4] == b"AC10":
        raise InputError("it is a DWG file; save it as DXF")
    if content.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.filemanagement.readfile(path)
    if b"\0" in content[:4]:
        content = content.decode("utf-16" if content[0] > 250 else "utf-16-le" if content[0] else "utf-16-be").encode()
    lines = content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\r\n", b"\n").splitlines()
    content = b"\n".join(line.rstrip(b" \t") for line in lines) + b"\n"
    if not re.search(rb"\n\s*EOF\b", content[-4000:]):
        raise InputError("it is no DXF file, or it is cut short; save it again")
    document, auditor = recover.read(BytesIO(content.lstrip(b"\n")))
    lost = [fix for fix in (*auditor.errors, *auditor.fixes) if re.search("Deleted|Removed", fix.message)]
    if lost := [fix for fix in lost if re.search("|".join((*_CURVES, "INSERT")), fix.message)]:
        warnings.warn(f"{path.name} has a damaged entity, which is left out: {lost[0].message}", InputWarning, 2)
    return document


def _collect(path: Path, layers: Collection[str]) -> Drawing:
    from ezdxf.enums import InsertUnits

    document, drawing, seen, unread = _document(path), Drawing(), dict[str, str](), Counter[str]()
    table = {layer.dxf.name.casefold(): layer for layer in document.layers}
    wanted = {name.casefold() for name in layers}
    entities = list(islice(_placed(document.modelspace(), "0", 0), _MOST_ENTITIES))
    for entity, name in entities:
        kind, layer = entity.dxftype(), table.get(name.casefold())
        if kind in _WORDS and (place := entity.dxf.get("defpoint" if kind == "DIMENSION" else "insert")):
            drawing.words.append(_flat(place))
        unread[kind] += kind in (*_UNREAD, "HATCH") and (not wanted or name.casefold() in wanted)
        if kind not in _CURVES or entity.dxf.invisible:
            continue
        seen[name.casefold()], style = name, entity.dxf.linetype
        style = layer.dxf.linetype if layer and style.upper() == "BYLAYER" else style
        hidden = name.casefold() == "defpoints" or (layer is not None and (layer.is_off() or layer.is_frozen()))
        if name.casefold() in wanted if wanted else not (hidden or _BROKEN_LINE.search(style)):
            drawing.edges += (edges := list(_edges(entity)))
            drawing.layers += [name] * len(edges)
        if len(drawing.edges) > MOST_POINTS or len(entities) == _MOST_ENTITIES:
            raise InputError(f"it has more than {MOST_POINTS:,} lines and arcs; name the section's layers")
    for name in (name for name in layers if name.casefold() not in seen):
        raise InputError(f"it has no lines on the layer {name!r}. {suggestion(name, seen.values()).rstrip('.')}")
    others = ", ".join(kind for kind, count in unread.items() if count and (kind != "HATCH" or not drawing.edges))
    if not drawing.edges:
        hint = (
            f"explode its {others} into lines" if others else "paper space, hidden layers and broken lines are left out"
        )
        raise InputError(f"it has no lines in model space; {hint}")
    if others:
        warnings.warn(
            f"{path.name} has a {others}, which is left out. Explode it into lines to use it.", InputWarning, 2
        )
    if (units := document.header.get("$INSUNITS", 0) if document.loaded_dxfversion != "AC1009" else 0) != 4:
        claim = InsertUnits(units).name.lower() if units in range(1, 25) else "no units"
        note = f"The header of {path.name} says {claim}. Its numbers are used as drawn, unless scale is given."
        warnings.warn(note, InputWarning, stacklevel=2)
    return drawing


def read_drawing(path: Path, layers: Collection[str] = ()) -> Drawing:
    """Model space, without hidden layers and broken lines; or else all of the given ``layers``."""
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    try:
        with np.errstate(all="ignore"):
            drawing = _collect(path, layers)
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path} cannot be used: {error}.") from None
    except InputWarning:
        raise
    except Exception as error:  # ezdxf lets the errors of its arithmetic through
        reason = f"{type(error).__name__}: {str(error)[:100]}"
        raise InputError(f"{path} is damaged, or is no DXF file ({reason}). Save it again.") from None
    if not (np.abs(np.array(drawing.edges)) < 1e30).all():
        raise InputError(f"{path} has a coordinate that is not a finite number. Save it again.")
    return drawing
