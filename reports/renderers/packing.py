"""Arrays made small enough for a web page. templates/unpack.js reverses this."""

import base64
import gzip
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LARGEST = 2**49  # keeps every difference exact in a JavaScript number


def pack_bytes(data: bytes) -> str:
    return base64.b64encode(gzip.compress(data, compresslevel=6, mtime=0)).decode()


def pack_array(values: NDArray[Any], resolution: float = 1.0) -> dict[str, Any]:
    """Round [row, ...] to `resolution`, and keep each row's difference from the row before.

    Neighbours on a front are alike, so the differences are small and compress well. Their signs
    are folded into the lowest bit, and bytes of equal significance are stored together.
    """
    table = values.reshape(len(values), int(np.prod(values.shape[1:])))
    known = np.isfinite(table)
    codes = np.where(known, table / resolution, 0).round().clip(-_LARGEST, _LARGEST)
    missing = int(codes.min(initial=0)) - 1
    codes[~known] = missing
    change = np.diff(codes, axis=0, prepend=0).astype(np.int64).ravel()
    folded = (change << 1) ^ (change >> 63)
    planes = (int(folded.max(initial=1)).bit_length() + 7) // 8
    data = b"".join((folded >> 8 * plane).astype(np.uint8).tobytes() for plane in range(planes))
    return {
        "rows": table.shape[0],
        "columns": table.shape[1],
        "resolution": resolution,
        "missing": missing,
        "data": pack_bytes(data),
    }
