"""Refuse a drawing that is past the limits, from a count of its text.

Loading an entity takes ezdxf many times as long as counting it, and a few nested arrays can stand for billions. So
each block is counted once, and multiplied. The count of lines is a lower bound, which ``collect`` completes.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import chain, islice, pairwise
from typing import NamedTuple

from femsweep.engine.outline.outlines import MOST_POINTS
from femsweep.errors import InputError
from femsweep.studies.inputs.drawings.visibility import Layer, Look, Styles

LARGEST_MB = 50
MOST_ENTITIES = 200_000
DEEPEST = 30
_MOST_RECORDS = 2 * MOST_ENTITIES  # with vertices, table entries and objects
_HEAD = 2000  # bytes of a record, which hold all the fields that are counted
_RECORD = re.compile(rb"\n[ \t]*0[ \t]*\n[ \t]*(\d?[A-Za-z]\w*)")
_LEAST_EDGES = {
    b"LINE": 1,
    b"ARC": 1,
    b"CIRCLE": 4,
    b"ELLIPSE": 8,
    b"SPLINE": 1,
    b"SOLID": 3,
    b"TRACE": 3,
    b"3DFACE": 3,
}
_COUNTED = {*_LEAST_EDGES, b"LWPOLYLINE", b"POLYLINE", b"INSERT"}
_FOLLOWERS = (b"VERTEX", b"SEQEND", b"ATTRIB")
_QUARTER_BULGE = 0.42  # just over that of a right angle
_SMOOTHED_OR_MESH = 4 | 16 | 64  # the flags of a POLYLINE whose vertices are not all corners


def require_few_lines(count: float) -> None:
    """Raise InputError if that many lines and arcs are too many."""
    if count > MOST_POINTS:
        raise InputError(f"it has more than {MOST_POINTS:,} lines and arcs; name the section's layers")


def require_few_entities(count: float) -> None:
    """Raise InputError if that many entities are too many."""
    if count > MOST_ENTITIES:
        raise InputError(
            f"it has more than {MOST_ENTITIES:,} entities, with each copy of a block counted; "
            "save the section in a file of its own"
        )


def require_shallow(depth: int, block: str) -> None:
    """Raise InputError if a block lies that deep in others."""
    if depth > DEEPEST:
        raise InputError(f"the block {block!r} contains itself, or lies more than {DEEPEST} blocks deep")


class _Record(NamedTuple):
    """A record's type, and where its text starts and stops."""

    kind: bytes
    start: int
    stop: int


def _records(content: bytes) -> Iterator[_Record]:
    starts = ((match[1].upper(), match.start()) for match in _RECORD.finditer(content))
    for (kind, start), (_, stop) in pairwise(chain(starts, [(b"", len(content))])):
        yield _Record(kind, start + 1, stop)


def _number(text: str | None, default: float = 0) -> float:
    try:
        value = float(text or "")
    except ValueError:
        return default
    return value if abs(value) < 1e30 else default


def _distinct_copies(fields: Mapping[str, str]) -> float:
    """Return the columns times the rows of a block reference. Copies that have no spacing are one."""
    columns = _number(fields.get("70")) if _number(fields.get("44")) else 1
    rows = _number(fields.get("71")) if _number(fields.get("45")) else 1
    return max(columns, 1) * max(rows, 1)


class _Census:
    """Counts the entities of a file, and those of its lines that would be read."""

    def __init__(self, content: bytes, wanted: Collection[str]) -> None:
        self._content = content
        self._layers: dict[str, Layer] = {}
        self._has_gaps: dict[str, bool] = {}
        self._styles = Styles(self._layers, self._has_gaps, {name.casefold() for name in wanted})
        self._blocks: dict[str, list[_Record]] = {}
        self._known: dict[tuple[str, Look], tuple[float, float]] = {}
        self.entities: list[_Record] = []
        self._sort_records()

    def _tags(self, record: _Record) -> Iterator[tuple[str, str]]:
        text = self._content[record.start : min(record.stop, record.start + _HEAD)].decode("latin-1")
        lines = map(str.strip, text.split("\n"))
        return zip(lines, lines)

    def _sort_records(self) -> None:
        """Fill the tables, the blocks and the list of entities."""
        owner: list[_Record] | None = None
        records, in_the_section = _records(self._content), 0
        for record in islice(records, _MOST_RECORDS):
            if record.kind in (b"ENDBLK", b"ENDSEC"):
                owner = None
            elif record.kind == b"BLOCK":
                owner = self._blocks.setdefault(dict(self._tags(record)).get("2", "").casefold(), [])
            elif record.kind == b"SECTION":
                owner = self.entities if ("2", "ENTITIES") in self._tags(record) else None
            elif owner is not None:
                owner.append(record)
                in_the_section += owner is self.entities and record.kind not in _FOLLOWERS
                require_few_entities(in_the_section)
            elif record.kind in (b"LAYER", b"LTYPE"):
                self._add_style(record)
        if next(records, None):
            require_few_entities(_MOST_RECORDS)

    def _add_style(self, record: _Record) -> None:
        fields = dict(self._tags(record))
        name = fields.get("2", "").casefold()
        if record.kind == b"LTYPE":
            self._has_gaps[name] = any(code == "49" and _number(value) < 0 for code, value in self._tags(record))
        else:
            frozen = bool(int(_number(fields.get("70"))) & 1)
            self._layers[name] = Layer(fields.get("6", "continuous"), _number(fields.get("62")) < 0, frozen)

    def count(self, records: list[_Record], block: Look, depth: int) -> tuple[float, float]:
        """Return the entities and the lines of some records, or raise InputError as soon as either are too many."""
        entities: float = sum(record.kind not in _FOLLOWERS for record in records)
        lines, per_vertex = 0.0, 0
        require_few_entities(entities)
        for record in records:
            lines += per_vertex * (record.kind == b"VERTEX")
            if record.kind not in _COUNTED:
                continue
            fields = dict(self._tags(record))
            invisible = fields.get("60") == "1"
            look = self._styles.look(fields.get("8", "0"), fields.get("6", "bylayer"), invisible, block)
            per_vertex = 0
            if fields.get("67") == "1" and not depth:  # in paper space
                continue
            if record.kind == b"INSERT":
                copies = max(_number(fields.get("70")), 1) * max(_number(fields.get("71")), 1)
                inner_entities, inner_lines = self._count_block(fields.get("2", ""), look, depth + 1)
                entities += copies * (1 + inner_entities) - 1
                lines += inner_lines * _distinct_copies(fields)
            elif self._styles.why_hidden(look):
                continue
            elif record.kind == b"POLYLINE":
                per_vertex = int(not int(_number(fields.get("70"))) & _SMOOTHED_OR_MESH)
                lines -= per_vertex
            else:
                lines += self._least_edges(record, fields)
            require_few_entities(entities)
            require_few_lines(lines)
        require_few_lines(lines)
        return entities, lines

    def _least_edges(self, record: _Record, fields: Mapping[str, str]) -> float:
        """Return how many lines and arcs a curve has at least. An arc counts once for each right angle."""
        if record.kind == b"LWPOLYLINE":
            closed = int(_number(fields.get("70"))) % 2
            bulges = [abs(_number(value)) for code, value in self._tags(record) if code == "42"]
            further = sum(bulge > _QUARTER_BULGE for bulge in bulges[: None if closed else -1])
            return _number(fields.get("90")) - 1 + closed + further
        if record.kind == b"SPLINE":
            return max(_number(fields.get("73")) // 3, _number(fields.get("74")) // 2, 1)
        if record.kind == b"ARC":
            return 1 + max((_number(fields.get("51")) - _number(fields.get("50"))) % 360 - 1, 0) // 90
        return _LEAST_EDGES[record.kind]

    def _count_block(self, name: str, look: Look, depth: int) -> tuple[float, float]:
        require_shallow(depth, name)
        key = name.casefold(), look
        if key not in self._known:
            self._known[key] = self.count(self._blocks.get(name.casefold(), []), look, depth)
        return self._known[key]


def require_within_limits(content: bytes, layers: Collection[str]) -> None:
    """Raise InputError if the text of a DXF file, with plain line ends, has too many entities or lines."""
    census = _Census(b"\n" + content, layers)
    census.count(census.entities, Look(), 0)
