"""Read a file, within a size limit, and decode it whichever way it was saved."""

import codecs
import warnings
from pathlib import Path

from femsweep.errors import InputError, InputWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": None, "\u200b": None})


def read_bytes(path: Path, megabytes: int) -> bytes:
    limit = megabytes * 1_000_000
    try:
        with path.open("rb") as file:
            data = b"" if (large := path.stat().st_size > limit) else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.") from None
    if large or len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {megabytes} MB for such a file; split it.")
    return data


def decode(data: bytes, path: Path) -> str:
    """Text with plain spaces and line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[0:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} starts as {encoding} but is damaged at byte {error.start}; save it again."
            ) from None
        # Digits and names of parameters are the same in every code page; only labels could differ.
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            note = f"{path} is not UTF-8, so it was read as Windows-1252. If labels look wrong, save it as UTF-8."
            warnings.warn(note, InputWarning, stacklevel=2)
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return plain(text).replace("\r\n", "\n").replace("\r", "\n")


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(_INVISIBLE)
