"""Means of residences, with errors that allow for correlation within a trajectory."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# `region` is 0 or 1. An attempt lasts from entering its region to entering the one between.
RESIDENCE = np.dtype(
    [
        ("run", "i8"),
        ("region", "i1"),
        ("start", "f8"),
        ("duration", "f8"),
        ("failed_attempts", "i8"),
    ]
)
ATTEMPT = np.dtype([("run", "i8"), ("region", "i1"), ("duration", "f8"), ("succeeded", "?")])

# For each trajectory, the sum of its samples and their number.
Sums: TypeAlias = tuple[NDArray[np.float64], NDArray[Any]]


@dataclass(frozen=True)
class Record:
    """What trajectories 0 to `runs - 1` of one sweep point did."""

    runs: int
    residences: NDArray[Any]
    attempts: NDArray[Any]
    was_cut_short: bool
    dropped: int

    @classmethod
    def empty(cls) -> Record:
        return cls(0, np.zeros(0, RESIDENCE), np.zeros(0, ATTEMPT), was_cut_short=False, dropped=0)

    @classmethod
    def joined(cls, parts: list[Record]) -> Record:
        return cls(
            sum(part.runs for part in parts),
            np.concatenate([part.residences for part in parts]),
            np.concatenate([part.attempts for part in parts]),
            any(part.was_cut_short for part in parts),
            sum(part.dropped for part in parts),
        )


@dataclass(frozen=True)
class Estimate:
    """A mean, its standard error and the number of samples; with a sweep, arrays of them."""

    mean: Any
    se: Any
    n: Any


def sums_of(samples: NDArray[Any], field: str) -> Sums:
    return np.bincount(samples["run"], samples[field]).astype(float), np.bincount(samples["run"])


def pooled_sums(record: Record) -> Sums:
    return sums_of(record.residences, "duration")


def ratio_estimate(totals: NDArray[np.float64], counts: NDArray[Any]) -> Estimate:
    """The trajectories are independent, so their scatter gives the error."""
    mean, shares = _linearised(totals, counts)
    return Estimate(mean, math.sqrt(shares @ shares), int(counts.sum()))


def memory(record: Record) -> float:
    """How many successive residences are worth one independent one."""
    regions, durations = record.residences["region"], record.residences["duration"]
    within = sum(np.var(durations[regions == each]) for each in (0, 1)) / 2
    pooled = ratio_estimate(*pooled_sums(record))
    return float(pooled.se**2 * pooled.n / within) if within > (1e-9 * pooled.mean) ** 2 else 0.0


def relative_estimate(own: Sums, reference: Sums) -> Estimate:
    """The ratio of two means. Trajectories of one number share a seed, so they are paired."""
    (mean, shares), (unit, unit_shares) = _linearised(*own), _linearised(*reference)
    if not unit > 0:
        return Estimate(math.nan, math.nan, int(own[1].sum()))
    combined = np.zeros(max(len(shares), len(unit_shares)))
    combined[: len(shares)] += shares
    combined[: len(unit_shares)] -= mean / unit * unit_shares
    return Estimate(mean / unit, math.sqrt(combined @ combined) / unit, int(own[1].sum()))


def _linearised(
    totals: NDArray[np.float64], counts: NDArray[Any]
) -> tuple[float, NDArray[np.float64]]:
    """The mean, and each trajectory's share of its error."""
    trajectories, count = np.count_nonzero(counts), counts.sum()
    mean = float(totals.sum() / count) if count else math.nan
    if trajectories < 2:
        return mean, np.array([math.nan])
    return mean, (totals - mean * counts) / count * math.sqrt(trajectories / (trajectories - 1))
