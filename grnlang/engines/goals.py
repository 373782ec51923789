"""What a simulation can be asked to report."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from grnlang.errors import UsageError

MOST_GRID_POINTS = 10**9


@dataclass(frozen=True)
class Grid:
    """The state at `points` times: i * numerator / denominator, and last of all `t_end`.

    The spacing is a fraction so that the fourth time at dt = 0.1 is 0.3, not 0.30000000000000004.
    """

    t_end: float
    numerator: float
    denominator: float
    points: int

    @classmethod
    def spanning(cls, t_end: float, dt: float | None = None) -> Grid:
        span = Fraction(repr(t_end))
        spacing = span / 1000 if dt is None else Fraction(repr(dt))
        steps = max(1, math.ceil(span / spacing - Fraction(1, 10**6)))
        if steps >= MOST_GRID_POINTS:
            raise UsageError(
                f"dt = {dt:g} gives over {MOST_GRID_POINTS:,} output times up to t = {t_end:g}",
                hint="dt is only the spacing of the output; accuracy does not depend on it",
            )
        if max(spacing.numerator * steps, spacing.denominator) < 2**53:
            return cls(t_end, float(spacing.numerator), float(spacing.denominator), steps + 1)
        return cls(t_end, float(spacing), 1.0, steps + 1)

    def times(self) -> NDArray[np.float64]:
        times = np.arange(self.points, dtype=np.float64) * self.numerator / self.denominator
        times[-1] = self.t_end
        return times


@dataclass(frozen=True)
class EveryEvent:
    """The state at t = 0, after each change, and at `t_end`."""

    t_end: float


@dataclass(frozen=True)
class Visits:
    """Each entry into another of the watched regions; see `runtime.visits`.

    A run ends at its transition number `opening + residences`, or earlier after a whole pair of
    residences that ends past `time_limit`, and in any case at `t_end`, which may be infinite.
    """

    opening: int
    residences: int
    time_limit: float
    t_end: float


Goal: TypeAlias = Grid | EveryEvent | Visits
