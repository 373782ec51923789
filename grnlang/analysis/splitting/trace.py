"""The family tree of a traced population: one row for each walker at the end of each stride."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from grnlang.runtime.dssa.splitting.layout import ARRIVED_LEVELS, TRACE

_ABSORBED = 2
_FEWEST_PAIRS, _MOST_ROWS = 32, 20_000


class Trace:
    """`parents` are rows, and -1 in the first stride. An absorbed walker has no features."""

    def __init__(self, rows: NDArray[np.float64], levels: int) -> None:
        columns = dict(zip(TRACE, rows.T, strict=False))
        self.features, self.weights = rows[:, len(TRACE) :], columns["weight"]
        self.strides = columns["stride"].astype(np.int64)
        self.homes, self.levels = np.divmod(columns["group"].astype(int), levels + ARRIVED_LEVELS)
        self.has_arrived = self.levels >= levels
        firsts = np.searchsorted(self.strides, np.arange(self.strides[-1] + 2))
        self._later = [slice(*ends) for ends in pairwise(firsts[1:].tolist())]
        parents = firsts[self.strides - 1] + columns["parent"].astype(int)
        self.parents = np.where(self.strides > 0, parents, -1)
        # The home at the beginning of the stride.
        self.origins = np.where(self.strides > 0, self.homes[self.parents], -1)
        self.crossed = columns["crossed"]
        has_settled = (self.homes != self.origins) & (self.homes != _ABSORBED)
        self.settled = np.where(has_settled, self.weights, 0)
        self.roots = self._roots()

    def _roots(self) -> NDArray[np.int64]:
        """The latest ancestor that was at the lowest level or new in its home, itself included."""
        roots = np.arange(len(self.parents))
        goes_on = (self.levels > 0) & (self.homes == self.origins)
        for rows in self._later:
            roots[rows] = np.where(goes_on[rows], roots[self.parents[rows]], roots[rows])
        return roots

    def successes(self, home: int) -> list[NDArray[np.float64]]:
        """Each row's share of the crossings from a home, and of the settlings, if there are any."""
        own = [np.where(self.origins == home, each, 0) for each in (self.crossed, self.settled)]
        return [each / each.sum() for each in own if each.any()]

    def carried(self, success: NDArray[np.float64]) -> NDArray[np.float64]:
        """How much of it each row's descendants have, in the excursion that the row is on."""
        carried, is_inner = np.zeros(len(success)), self.roots != np.arange(len(success))
        for rows in reversed(self._later):
            np.add.at(carried, self.parents[rows], success[rows] + carried[rows] * is_inner[rows])
        return carried

    def relaxation(self, rows: NDArray[np.int64]) -> tuple[float, NDArray[np.bool_]]:
        """The strides over which no feature of these rows keeps a third of its correlation.

        Also which features still keep it when the trace runs out.
        """
        rows, ancestors, lag = rows[:: 1 + len(rows) // _MOST_ROWS], self.parents, 1
        lingers = np.zeros(self.features.shape[1], bool)
        while 2 * lag <= self.strides[-1]:
            known = rows[(ancestors[rows] >= 0) & (self.homes[ancestors[rows]] == self.homes[rows])]
            if len(known) < _FEWEST_PAIRS:
                return 0.75 * lag, np.zeros_like(lingers)
            weights = self.weights[known] / self.weights[known].sum()
            # Less the first row, so that a constant feature is exactly 0.
            now, then = (self.features[e] - self.features[e[0]] for e in (known, ancestors[known]))
            now, then = now - weights @ now, then - weights @ then
            spread = np.sqrt((weights @ now**2) * (weights @ then**2))
            if not (lingers := 3 * abs(weights @ (now * then)) > spread).any():
                break
            ancestors, lag = np.where(ancestors < 0, -1, ancestors[ancestors]), 2 * lag
        return 0.75 * lag, lingers

    def ancestors(self, row: int, lead_in: int) -> list[int]:
        """From some strides before its excursion began, up to its parent."""
        line = [int(self.parents[row])]
        first = max(0, self.strides[self.roots[line[0]]] - lead_in)
        while self.strides[line[-1]] > first:
            line.append(int(self.parents[line[-1]]))
        return line[::-1]


def quantile(values: NDArray[np.float64], weights: NDArray[np.float64], share: float) -> float:
    order = np.argsort(values, kind="stable")
    below = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(below, share * below[-1])])
