"""The memory that `runtime.visits` works in."""

from __future__ import annotations

import numpy as np

# A state's regions, as a sum of these.
FIRST, SECOND, BETWEEN = 1, 2, 4

VISIT = np.dtype([("run", "i8"), ("time", "f8"), ("regions", "i8")])

# One for each run, zero at its start.
TRACKER = np.dtype([("last", "i8"), ("home", "i8"), ("transitions", "i8")])

# One for each batch: the fields of the Visits goal, and how much of the array of VISITs is used.
VISIT_LOG = np.dtype(
    [
        ("opening", "i8"),
        ("residences", "i8"),
        ("time_limit", "f8"),
        ("visits", "i8"),
        ("size", "i8"),
        ("capacity", "i8"),
    ]
)
