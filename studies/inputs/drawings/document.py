"""Load a DXF file with ezdxf, however it was saved, and undo or report what ezdxf repairs on the way."""

import re
from collections.abc import Collection, Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

from ezdxf import recover
from ezdxf.audit import AuditError
from ezdxf.enums import InsertUnits
from ezdxf.filemanagement import readfile
from ezdxf.lldxf.tagger import binary_tags_loader

from femsweep.errors import InputError
from femsweep.studies.inputs.drawings import limits
from femsweep.studies.inputs.drawings.elements import Drawing, Element
from femsweep.studies.inputs.drawings.kinds import NO_MATERIAL, SHAPES
from femsweep.studies.inputs.text import read_bytes

_DECIMAL_COMMA = re.compile(rb"(?m)^([ \t]*[-+]?\d*),(\d+(?:[eE][-+]?\d+)?)$")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_BAD_NUMBER = re.compile(r'value "(.*)" near line')
_NAMED = re.compile(r"(\w+)\(#(\w+)\)")
_NEWER_THAN_R12 = re.compile(rb"\nAcDb(Polyline|Spline|Ellipse|Hatch|MText)\n")
_HEADER_OF_2000 = b"0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1015\n9\n$INSUNITS\n70\n0\n0\nENDSEC\n"
_TAGS_BETWEEN_COUNTS = 50_000


def load(path: Path, layers: Collection[str], drawing: Drawing) -> Any:
    """Return the ezdxf document. What there is to say of the file itself is added to ``drawing``."""
    content = read_bytes(path, limits.LARGEST_MB)
    if content[:4] == b"AC10":
        raise InputError("it is a DWG file; save it as DXF")
    if content.startswith(b"AutoCAD Binary DXF"):
        for text in _as_text(content):
            limits.require_within_limits(text, layers)
        return readfile(path)
    content = _with_plain_line_ends(content)
    if not re.search(rb"\n\s*EOF\b", content[-4000:]):
        raise InputError("it is no DXF file, or it is cut short; save it again")
    limits.require_within_limits(content, layers)
    return _recovered(b"\n".join(line.rstrip(b" \t") for line in content.split(b"\n")).lstrip(b"\n") + b"\n", drawing)


def units_warning(document: Any, name: str) -> str:
    """Return what to say of a header that does not name millimetres, or else ""."""
    units = document.header.get("$INSUNITS", 0) if document.loaded_dxfversion != "AC1009" else 0
    if units == InsertUnits.Millimeters:
        return ""
    claim = InsertUnits(units).name.lower() if units in range(1, 25) else "no units"
    return f"The header of {name} says {claim}. Its numbers are used as drawn, unless scale is given."


def _as_text(content: bytes) -> Iterator[bytes]:
    """Yield ever longer beginnings of a binary file as text, and at last all of it, so that a count can stop early."""
    text, due = bytearray(), _TAGS_BETWEEN_COUNTS
    for count, tag in enumerate(binary_tags_loader(content)):
        if tag.code == 0 and count > due:
            due = 2 * count
            yield bytes(text)
        if tag.code < 100 and not 10 <= tag.code < 40:  # coordinates are not counted
            text += f"{tag.code}\n{tag.value}\n".encode(errors="replace")
    yield bytes(text)


def _with_plain_line_ends(content: bytes) -> bytes:
    if b"\0" in content[:4]:
        encoding = "utf-16" if content[0] > 250 else "utf-16-le" if content[0] else "utf-16-be"
        content = content.decode(encoding).encode()
    content = content.removeprefix(b"\xef\xbb\xbf")
    if b"\r" not in content:
        return content
    return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _recovered(content: bytes, drawing: Drawing) -> Any:
    if b"\nHEADER\n" not in content and _NEWER_THAN_R12.search(content):  # or ezdxf would take it for R12
        content = _HEADER_OF_2000 + content
    document, auditor = recover.read(BytesIO(content))
    if any("," in number for number in _bad_numbers(auditor, content)):
        content = _DECIMAL_COMMA.sub(rb"\1.\2", content)
        document, auditor = recover.read(BytesIO(content))
        drawing.cautions.append("numbers have commas, which are read as decimal points.")
    for number in _bad_numbers(auditor, content):
        raise InputError(f"it has {number[:30]!r} in place of a number; save it again")
    for fix in (*auditor.errors, *auditor.fixes):
        if fix.code == AuditError.UNDEFINED_LINETYPE and fix.entity is not None and fix.entity.is_alive:
            fix.entity.dxf.linetype = fix.data  # its name still says whether it is dashed
        elif lost := _lost(document, fix.message):
            drawing.elements.append(lost)
    return document


def _lost(document: Any, message: str) -> Element | None:
    """Return an element for the entity that a message of the audit speaks of, if the audit has dropped it."""
    named = _NAMED.search(message)
    if not named:
        return None
    kind, handle = named.groups()
    entity = document.entitydb.get(handle)
    evicted = "from BLOCK" in message
    if not evicted and entity is not None and entity.is_alive:
        return None
    lost = Element(kind, handle, layer="")
    if kind in NO_MATERIAL:
        lost.leave_out(NO_MATERIAL[kind])
    elif kind in SHAPES or evicted:
        lost.give_up(f"because it is damaged ({message.rstrip('.')})", "Draw it again to use it.")
    else:  # an object or an entry of a table
        return None
    return lost


def _bad_numbers(auditor: Any, content: bytes) -> list[str]:
    """Return the numbers in blocks and entities that ezdxf could not read, and so has cut short."""
    first = min((at for name in (b"\nBLOCKS\n", b"\nENTITIES\n") if (at := content.find(name)) >= 0), default=0)
    last = content.find(b"\nENDSEC\n", max(content.find(b"\nENTITIES\n"), 0))
    errors = (error for error in auditor.errors if error.code == AuditError.INVALID_FLOATING_POINT_VALUE)
    numbers = {match[1] for error in errors if (match := _BAD_NUMBER.search(error.message))}
    if not numbers:
        return []
    lines = {"".join(line.split()) for line in content[first:last].decode(errors="ignore").split("\n")}
    return sorted(number for number in numbers & lines if not _NUMBER.fullmatch(number))
