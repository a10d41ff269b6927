"""NumPy to Arrow and back, through their buffers. pyarrow's own conversions import pandas."""

import numpy as np
import pyarrow as pa

from socsimpy._arrays import Array


def to_arrow(values: Array) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def floats_of(column: pa.ChunkedArray) -> Array:
    """Of a column of doubles with none missing."""
    return np.concatenate(
        [np.frombuffer(part.buffers()[1], float, len(part), 8 * part.offset) for part in column.chunks]
    )
