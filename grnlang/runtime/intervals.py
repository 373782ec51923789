"""Interval arithmetic, for scalars and vectors alike.

An interval is a pair (lowest, highest); for a condition, (always holds, may hold). Where nothing
is known, it is the whole line. The ends are computed by the same operations as the values between
them, and rounding keeps order, so the bounds hold for the computed values.
"""

from __future__ import annotations

from math import inf, pi
from typing import Any

from grnlang.native import lanes
from grnlang.native.jit import compiled
from grnlang.native.lanes import ceil, fabs, floor, greater, lesser, spread, where
from grnlang.runtime.functions import maximum, minimum, mod, power


@compiled
def point(value: Any, window: Any) -> Any:
    return spread(value, window[0]), spread(value, window[0])


@compiled
def _unless(unknown: Any, low: Any, high: Any) -> Any:
    return where(unknown | (low != low), -inf, low), where(unknown | (high != high), inf, high)


@compiled
def _hull(unknown: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    low, high = minimum(minimum(a, b), minimum(c, d)), maximum(maximum(a, b), maximum(c, d))
    return _unless(unknown, low, high)


@compiled
def add(x: Any, y: Any) -> Any:
    return _unless(False, x[0] + y[0], x[1] + y[1])


@compiled
def _times(a: Any, b: Any) -> Any:
    return where((a == 0.0) | (b == 0.0), 0.0, a * b)


@compiled
def multiply(x: Any, y: Any) -> Any:
    return _hull(
        False, _times(x[0], y[0]), _times(x[0], y[1]), _times(x[1], y[0]), _times(x[1], y[1])
    )


@compiled
def divide(x: Any, y: Any) -> Any:
    # Adding zero turns -0 into 0, so that a divisor from zero upwards gives a one-sided bound.
    low, high = y[0] + 0.0, y[1]
    return _hull((low < 0.0) & (high >= 0.0), x[0] / low, x[0] / high, x[1] / low, x[1] / high)


@compiled
def of_power(x: Any, n: Any) -> Any:
    whole = (n[0] == n[1]) & (n[0] == floor(n[0]))
    # Other powers of a negative number are NaN, and stop the run if they are ever reached.
    first = where(whole | (n[0] != n[1]), x[0], greater(x[0], 0.0))
    unknown = (first < 0.0) & (~whole | ((n[0] < 0.0) & (x[1] >= 0.0)))
    low, high = _hull(
        unknown, power(first, n[0]), power(first, n[1]), power(x[1], n[0]), power(x[1], n[1])
    )
    return where((first < 0.0) & (x[1] > 0.0), lesser(low, 0.0), low), high


@compiled
def of_hill(x: Any, half: Any, n: Any) -> Any:
    one = point(1.0, x)
    return divide(one, add(one, of_power(divide(half, x), n)))


def _increasing(function: Any, lowest: float = -inf) -> Any:
    @compiled
    def bounds(x: Any) -> Any:
        return _unless(False, function(greater(x[0], lowest)), function(x[1]))

    return bounds


of_exp = _increasing(lanes.exp)
of_tanh = _increasing(lanes.tanh)
of_floor = _increasing(floor)
of_ceil = _increasing(ceil)
of_sqrt = _increasing(lanes.sqrt, 0.0)
of_log = _increasing(lanes.log, 0.0)
of_log2 = _increasing(lanes.log2, 0.0)
of_log10 = _increasing(lanes.log10, 0.0)


@compiled
def of_abs(x: Any) -> Any:
    return greater(greater(x[0], -x[1]), 0.0), greater(-x[0], x[1])


@compiled
def of_min(x: Any, y: Any) -> Any:
    return minimum(x[0], y[0]), minimum(x[1], y[1])


@compiled
def of_max(x: Any, y: Any) -> Any:
    return maximum(x[0], y[0]), maximum(x[1], y[1])


@compiled
def of_mod(x: Any, y: Any) -> Any:
    first, last = mod(x[0], y[1]), mod(x[1], y[0])
    unbroken = (y[0] == y[1]) & (x[1] - x[0] < 0.5 * fabs(y[0])) & (first <= last)
    same_quotient = (x[0] >= 0.0) & (y[0] > 0.0) & (floor(x[0] / y[1]) == floor(x[1] / y[0]))
    known = unbroken | (same_quotient & (y[0] != y[1]) & (first <= last))
    return where(known, first, lesser(y[0], 0.0)), where(known, last, greater(y[1], 0.0))


@compiled
def _passes(x: Any, phase: float, period: float) -> Any:
    """Whether phase + k * period may lie in x for a whole k."""
    first, last = (x[0] - phase) / period, (x[1] - phase) / period
    return ceil(first - 1e-15 * fabs(first)) <= last + 1e-15 * fabs(last)


@compiled
def _wave(x: Any, first: Any, last: Any, crest: float) -> Any:
    low = where(_passes(x, crest + pi, 2 * pi), -1.0, lesser(first, last))
    return low, where(_passes(x, crest, 2 * pi), 1.0, greater(first, last))


@compiled
def of_sin(x: Any) -> Any:
    return _wave(x, lanes.sin(x[0]), lanes.sin(x[1]), pi / 2)


@compiled
def of_cos(x: Any) -> Any:
    return _wave(x, lanes.cos(x[0]), lanes.cos(x[1]), 0.0)


@compiled
def of_tan(x: Any) -> Any:
    return _unless(_passes(x, pi / 2, pi), lanes.tan(x[0]), lanes.tan(x[1]))


@compiled
def of_if(condition: Any, x: Any, y: Any) -> Any:
    always, maybe = condition
    low = where(always, x[0], where(maybe, minimum(x[0], y[0]), y[0]))
    return _unless(False, low, where(always, x[1], where(maybe, maximum(x[1], y[1]), y[1])))


@compiled
def less(x: Any, y: Any) -> Any:
    return x[1] < y[0], x[0] < y[1]


@compiled
def at_most(x: Any, y: Any) -> Any:
    return x[1] <= y[0], x[0] <= y[1]


@compiled
def both(p: Any, q: Any) -> Any:
    return p[0] & q[0], p[1] & q[1]


@compiled
def either(p: Any, q: Any) -> Any:
    return p[0] | q[0], p[1] | q[1]


@compiled
def opposite(p: Any) -> Any:
    return ~p[1], ~p[0]


@compiled
def equal(x: Any, y: Any) -> Any:
    return both(at_most(x, y), at_most(y, x))


@compiled
def unequal(x: Any, y: Any) -> Any:
    return opposite(equal(x, y))


@compiled
def may_vary(p: Any) -> Any:
    return p[1] & ~p[0]
