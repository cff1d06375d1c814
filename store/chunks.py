"""Read and write the chunks of an array one at a time.

We write the files ourselves, since zarr's own way costs a millisecond more for each, which limits a large sweep. zarr
also leaves out a chunk that has only the fill value, and such a chunk could not be told from a lost one.
"""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray
from zarr.codecs import BytesCodec, VLenUTF8Codec, ZstdCodec

from femsweep.errors import InputError
from femsweep.store.paths import patiently

Region: TypeAlias = tuple[slice, ...]

QUICK = -1  # zstd's level. On results it takes a quarter of the default's time, for 7% more bytes
_SERIALIZERS = (BytesCodec(), BytesCodec(endian=None), VLenUTF8Codec())
# What decoding raises for a damaged file. A changed header can claim any size.
_UNDECODABLE = (RuntimeError, ValueError, MemoryError, OverflowError)


def chunk_regions(array: Any, within: Region | None = None) -> Iterator[Region]:
    """Yield the part of each chunk that lies ``within`` a region, or in the array, in the order of the cases."""
    along_axes = []
    for part, step in zip(within or _whole(array), array.chunks):
        starts = range(part.start - part.start % step, part.stop, step)
        along_axes.append([slice(max(start, part.start), min(start + step, part.stop)) for start in starts])
    return product(*along_axes)


def _whole(array: Any) -> Region:
    return tuple(slice(0, n) for n in array.shape)


def region_shape(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def chunk_name(array: Any, region: Region) -> str:
    """Return the path, from the store's folder, of the chunk in which a region starts."""
    key = array.metadata.encode_chunk_key(tuple(part.start // n for part, n in zip(region, array.chunks)))
    return f"{array.path}/{key}".lstrip("/")


def has_checksum(array: Any) -> bool:
    """Tell whether the array is one of format 3, whose chunks have a checksum and are never left out."""
    return any(isinstance(codec, ZstdCodec) and codec.checksum for codec in array.metadata.codecs)


def read_chunk(array: Any, region: Region) -> NDArray[Any] | None:
    """Return the values in a region of one chunk, or None if its file cannot be decoded."""
    try:
        return np.asarray(array[region or ...])
    except InputError:
        raise
    except _UNDECODABLE:
        return None


def read_intact(array: Any, within: Region | None = None) -> NDArray[Any]:
    """Return the values in a region, or all of them. A damaged chunk reads as a lost one does, as the fill value."""
    within = within or _whole(array)
    values = np.full(region_shape(within), array.fill_value, array.dtype)
    for region in chunk_regions(array, within):
        if (block := read_chunk(array, region)) is not None:
            place = (slice(part.start - own.start, part.stop - own.start) for part, own in zip(region, within))
            values[tuple(place) or ...] = block
    return values


def write_chunk(array: Any, region: Region, block: NDArray[Any]) -> None:
    """Replace one chunk by a rename. ``region`` is the chunk's, and ``block`` goes as far as the array reaches."""
    serializer, *compressors = array.metadata.codecs
    if serializer not in _SERIALIZERS or [type(codec) for codec in compressors] != [ZstdCodec]:
        array[region] = block  # of a store that its user compressed anew
        return
    file = Path(array.store.root, chunk_name(array, region))
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f"{file.name}.partial")
    try:
        partial.write_bytes(_encoded(array, block))
        patiently(lambda: partial.replace(file))
    finally:
        partial.unlink(missing_ok=True)


def _encoded(array: Any, block: NDArray[Any]) -> bytes:
    """Return the content of a chunk's file. A chunk that hangs over the array's edge is filled up."""
    serializer, compressor = array.metadata.codecs
    if block.shape != array.chunks:
        padded = np.full(array.chunks, array.fill_value, array.dtype)
        padded[tuple(slice(0, n) for n in block.shape)] = block
        block = padded
    plain = np.ascontiguousarray(block, dtype=array.dtype).reshape(-1)
    if isinstance(serializer, VLenUTF8Codec):
        plain = VLenUTF8().encode(plain.astype(object))
    return bytes(Zstd(compressor.level, checksum=compressor.checksum).encode(plain))


def write_array(array: Any, values: NDArray[Any], needed: NDArray[Any] | None = None) -> None:
    """Write every chunk of ``values``, or only those in which the mask ``needed`` marks a case."""
    for region in chunk_regions(array):
        if needed is None or needed[region].any():
            write_chunk(array, region, values[region or ...])
