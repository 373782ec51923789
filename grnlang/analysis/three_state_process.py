"""An exact simulation of the H/I/L process, whose rates read the state one delay ago."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from random import Random

import numpy as np
from numpy.typing import NDArray

from grnlang.results.three_state import Estimate

_ATTEMPTS_PER_REPORT = 20_000
_RESIDENCES_PER_BATCH = 10_000


class _Process:
    def __init__(self, values: Mapping[str, float], seed: int, report: Callable[[], None]) -> None:
        # Each pair is indexed by the remembered state: 0 for H, 1 for I.
        self.entering = values["hi_given_h"], values["hi_given_i"]
        self.returning = values["ih_given_h"], values["ih_given_i"]
        self.leaving = (
            values["ih_given_h"] + values["il_given_h"],
            values["ih_given_i"] + values["il_given_i"],
        )
        self.delays = values["tau"] - values["sigma"], values["tau"] + values["sigma"]
        self.uniform = Random(seed).random
        self.report = report
        self.attempts = 0

    def residence(self) -> tuple[float, float, float, float]:
        """The failed attempts, their total time, the last attempt's time, and the whole time."""
        failures, failing, total = 0, 0.0, 0.0
        # The times of recent jumps, which alternate between H -> I and I -> H.
        jumps: list[float] = []
        while True:
            self.attempts += 1
            if self.attempts % _ATTEMPTS_PER_REPORT == 0:
                self.report()
            delay = self.delays[self.uniform() < 0.5]
            wait, _ = self.next_jump(jumps, delay, self.entering)
            jumps = self.after_jump(jumps, wait)
            attempt, remembered = self.next_jump(jumps, delay, self.leaving)
            total += wait + attempt
            if self.uniform() * self.leaving[remembered] >= self.returning[remembered]:
                return failures, failing, attempt, total
            failures += 1
            failing += attempt
            jumps = self.after_jump(jumps, attempt)

    def next_jump(
        self, jumps: list[float], delay: float, rates: tuple[float, float]
    ) -> tuple[float, int]:
        """The wait for the next jump, and the state remembered then.

        The rate is constant until the next past jump comes into view, so one exponential variate
        is spent piece by piece.
        """
        hazard, now = -math.log(1 - self.uniform()), 0.0
        for seen in range(bisect_right(jumps, -delay), len(jumps)):
            rate, until = rates[seen % 2], jumps[seen] + delay
            if hazard < rate * (until - now):
                return now + hazard / rate, seen % 2
            hazard -= rate * (until - now)
            now = until
        remembered = len(jumps) % 2
        return now + hazard / rates[remembered], remembered

    def after_jump(self, jumps: list[float], wait: float) -> list[float]:
        """Jump times count back from the latest; pairs that no delay can reach are forgotten."""
        forgotten = bisect_right(jumps, wait - self.delays[1]) // 2 * 2
        return [time - wait for time in jumps[forgotten:]] + [0.0]


def simulate_process(
    values: Mapping[str, float], residences: int, seed: int, report: Callable[[float], None]
) -> dict[str, Estimate]:
    """Estimates from independent residences, each starting in H with only H to remember."""
    done = 0
    process = _Process(values, seed, lambda: report(done / residences))
    # Sums of products of (1, failures, failing, last attempt, whole time) give every moment.
    moments = np.zeros((5, 5))
    while done < residences:
        rows = []
        for _ in range(min(_RESIDENCES_PER_BATCH, residences - done)):
            rows.append((1.0, *process.residence()))
            done += 1
        batch = np.array(rows)
        moments += batch.T @ batch
    one, failures, failing, last, whole = np.eye(5)
    return {
        "f": _ratio(moments, failures, failures + one),
        "F": _ratio(moments, failing, failures),
        "S": _ratio(moments, last, one),
        "R": _ratio(moments, whole, one),
    }


def _ratio(
    moments: NDArray[np.float64], above: NDArray[np.float64], below: NDArray[np.float64]
) -> Estimate:
    """A ratio of sums. Attempts of one residence are correlated, so its error is by residence."""
    count, total = moments[0, 0], moments[0] @ below
    if not total:
        return Estimate(math.nan, math.nan)
    ratio = moments[0] @ above / total
    residual = above - ratio * below
    squares = max(residual @ moments @ residual, 0.0)
    return Estimate(float(ratio), float(math.sqrt(squares * count / (count - 1)) / total))
