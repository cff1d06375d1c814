"""Replace one chunk of an array. zarr's own way costs a millisecond more for each, which limits a large sweep."""

from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Zstd
from numpy.typing import NDArray
from zarr.codecs import BytesCodec, ZstdCodec

from femsweep.store.paths import patiently

QUICK = -1  # zstd's level. On results it takes a quarter of the default's time, for 7% more bytes
_OUR_CODECS = [(BytesCodec(), ZstdCodec(level=level)) for level in (0, QUICK)]


def write_chunk(array: Any, region: tuple[slice, ...], block: NDArray[Any]) -> None:
    """``region`` is that of one chunk, and ``block`` has its values as far as the array reaches."""
    if block.dtype != np.dtype("<f8") or array.dtype != block.dtype or array.metadata.codecs not in _OUR_CODECS:
        array[region] = block
        return
    if block.shape != array.chunks:
        block = np.pad(block, [(0, n - k) for n, k in zip(array.chunks, block.shape)], constant_values=np.nan)
    key = array.metadata.encode_chunk_key(tuple(part.start // n for part, n in zip(region, array.chunks)))
    file = Path(array.store.root, array.path, key)
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f"{file.name}.partial")
    try:
        partial.write_bytes(Zstd(QUICK).encode(np.ascontiguousarray(block)))
        patiently(lambda: partial.replace(file))
    finally:
        partial.unlink(missing_ok=True)
