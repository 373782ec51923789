"""From the replicates' tallies to estimates, their errors, and doubts about those.

A point's tallies are by (replicate, state of the held regimes, part of the time, home, field). In
a run to a steady flux the parts are the burn-in, and the early and the late part of the rest.
"""

from __future__ import annotations

import math
from collections import namedtuple
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from grnlang.ir.chains import long_run
from grnlang.runtime.dssa.splitting.layout import TALLY

Floats: TypeAlias = NDArray[np.float64]
# From the mean tallies of the replicates, to the quantities that are wanted.
Estimator: TypeAlias = Callable[[Floats], Floats]

_NAMES = TALLY.names or ()
FIELD: Any = namedtuple("FIELD", _NAMES)(*range(len(_NAMES)))
BURN_IN, EARLY, LATE = range(3)


def over_routes(tallies: Floats, states: list[int]) -> Floats:
    """From tallies by (replicate, route of a state, ...), to those by (replicate, state, ...).

    The walkers of each route tally all the time, but only their own share of the arrivals.
    """
    merged = []
    for state in range(max(states) + 1):
        own = tallies[:, np.equal(states, state)]
        merged.append(own.mean(axis=1))
        merged[-1][..., FIELD.away] *= own.shape[1]
    return np.stack(merged, axis=1)


def _per_time(tallies: Floats) -> Floats:
    time = tallies[..., FIELD.time_home] + tallies[..., FIELD.time_away]
    return np.asarray(tallies / np.where(time > 0, time, np.inf)[..., None])


def home_shares(tallies: Floats, jumps: Floats) -> Floats:
    """The long run's share of each (state, home). `jumps` are the rates between the states.

    The walkers of a home have their right distribution long before its total weight is right. So
    the totals are taken from the balance of the rates at which walkers settle elsewhere.
    """
    settling, rates = _per_time(tallies)[..., FIELD.settled], np.kron(jumps, np.eye(2))
    is_empty = ~tallies.any(axis=-1)
    rows = np.arange(len(rates))
    rates[rows, rows ^ 1] += np.where(is_empty, 1e150, settling).ravel()
    shares = long_run(rates.astype(np.float64))
    return np.full(settling.shape, np.nan) if shares is None else shares.reshape(settling.shape)


def residences(jumps: Floats) -> Estimator:
    """The pooled mean, then each region's: the time with a label, over the changes of label."""

    def estimate(parts: Floats) -> Floats:
        tallies = parts[:, EARLY:].sum(axis=1)
        rates = (home_shares(tallies, jumps)[..., None] * _per_time(tallies)).sum(axis=0)
        labelled = rates[:, FIELD.time_home] + rates[::-1, FIELD.time_away]
        means = labelled / (rates[:, [FIELD.away, FIELD.back]].sum() / 2)
        return np.array([means.mean(), *means])

    return estimate


def mean_passage(jumps: Floats, start: Floats) -> Estimator:
    """The time spent in the burn-in, and for what survives it, one over the steady rate."""

    def estimate(parts: Floats) -> Floats:
        burn_in, later = parts[:, BURN_IN, 1], parts[:, EARLY:, 1].sum(axis=1)
        rates = np.where(later.any(axis=1), _per_time(later)[:, FIELD.away], 1e150)
        if not rates.any():
            return np.array([np.inf])
        waits = np.linalg.solve(np.diag(rates + jumps.sum(axis=1)) - jumps, np.ones(len(rates)))
        survival = np.maximum(1 - burn_in[:, FIELD.away], 0)
        return np.array([start @ (burn_in[:, FIELD.time_home] + survival * waits)])

    return estimate


def is_lost_in_rounding(tallies: Floats, mean: float) -> bool:
    """Whether the rounding of the weight that survives the burn-in can move a mean passage."""
    later = tallies[:, :, EARLY:, 1].sum(axis=(0, 1, 2))
    return bool(1e-12 * later[FIELD.time_home] > mean * later[FIELD.away])


def arrived(parts: Floats) -> Floats:
    """The probability by the end of the last part, then by that of each."""
    curve = np.minimum(np.cumsum(parts[0, :, 1, FIELD.away]), 1)
    return np.array([curve[-1], *curve])


def pseudo_values(estimator: Estimator, tallies: Floats) -> Floats:
    """By (replicate, quantity): the jackknife's, moved so that their mean is the whole estimate."""
    count, total = len(tallies), tallies.sum(axis=0)
    others = np.zeros_like(tallies)
    with np.errstate(all="ignore"):
        # Summed from both sides, since subtracting one large replicate would leave only rounding.
        others[1:] = np.cumsum(tallies[:-1], axis=0)
        others[:-1] += np.cumsum(tallies[:0:-1], axis=0)[::-1]
        without = np.array([estimator(each / (count - 1)) for each in others])
        return np.asarray(estimator(total / count) + (count - 1) * (without.mean(axis=0) - without))


def relative_error(values: Floats) -> float:
    """Infinite while some replicate carries all."""
    with np.errstate(all="ignore"):
        error = float(values.std(ddof=1) / math.sqrt(len(values)) / values.mean())
    return error if error >= 0 else math.inf


def replicates_to_trust(values: Floats) -> float:
    """How many it takes for their mean to be near normal: ten times the squared skewness.

    A sample understates skewness, so it is taken as at least a lognormal's of the same spread.
    """
    spread = relative_error(values) * math.sqrt(len(values))
    if not 1e-9 < spread < math.inf:
        return 0.0 if spread < 1 else math.inf
    skewness = abs(np.mean(((values - values.mean()) / values.std()) ** 3))
    return 10 * max(float(skewness), 3 * spread + min(spread, 2) ** 3) ** 2


def drift(estimator: Estimator, tallies: Floats) -> float:
    """The greatest difference between the early and the late part's estimates, in its errors."""

    def gap(parts: Floats) -> Floats:
        early, late = parts.copy(), parts.copy()
        early[:, LATE], late[:, EARLY] = 0, 0
        return np.asarray(np.log(estimator(early) / estimator(late)))

    gaps = pseudo_values(gap, tallies)
    # No run is precise enough for a drift of a thousandth to matter.
    scores = abs(gaps.mean(axis=0)) / (gaps.std(axis=0, ddof=1) / math.sqrt(len(gaps)) + 3e-4)
    return float(np.nan_to_num(scores, nan=0).max())
