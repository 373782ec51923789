"""A short way to declare the records that Python shares with compiled code."""

from __future__ import annotations

import numpy as np


def record(floats: str = "", integers: str = "") -> np.dtype[np.void]:
    """Each string lists field names."""
    fields = [(name, "f8") for name in floats.split()]
    return np.dtype(fields + [(name, "i8") for name in integers.split()])
