"""Memory that Python owns and compiled code works in."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

# A row holds one quantity for this many lanes, and fills one cache line.
ROW_LANES = 8
ROW_BYTES = 8 * ROW_LANES


def aligned_zeros(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that begin on a cache line, so that no row straddles two."""
    size = (math.prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
    padded = np.zeros(size + ROW_BYTES, np.uint8)
    first = -address_of(padded) % ROW_BYTES
    return np.ndarray(shape, dtype, padded, first)


def address_of(array: NDArray[Any]) -> int:
    return int(array.ctypes.data)
