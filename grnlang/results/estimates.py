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

    @classmethod
    def empty(cls) -> Record:
        return cls(0, np.zeros(0, RESIDENCE), np.zeros(0, ATTEMPT), was_cut_short=False)

    def __add__(self, later: Record) -> Record:
        return Record(
            self.runs + later.runs,
            np.concatenate([self.residences, later.residences]),
            np.concatenate([self.attempts, later.attempts]),
            self.was_cut_short or later.was_cut_short,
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
