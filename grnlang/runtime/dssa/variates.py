"""The variates behind delays and bursts. Each run draws them in vectors, into pools of its own."""

from __future__ import annotations

from math import inf
from typing import Any

from grnlang.native.buffers import ROW_LANES
from grnlang.native.jit import compiled, out_of_line
from grnlang.native.lanes import exp, first_lane, floor, log1p, spread, sqrt, to_bits, where
from grnlang.native.memory import floats, integers
from grnlang.native.vectors import rows
from grnlang.runtime.dssa.access import generator_of, pool_kind_at
from grnlang.runtime.dssa.layout import GAMMA, NORMAL, POOL_BYTES, POOL_SIZE
from grnlang.runtime.random import normal_pair, quick_log, uniform

_REJECTED = inf


@compiled
def _gamma_candidate(generator: Any, normal: Any, shape: float) -> Any:
    """Marsaglia and Tsang's method, scaled to mean 1. Shapes below 1 borrow from shape + 1."""
    d = (shape if shape > 1.0 else shape + 1.0) - 1.0 / 3.0
    root = 1.0 + normal * (1.0 / sqrt(9.0 * d))
    cube = root * root * root
    limit = 0.5 * normal * normal + d * (1.0 - cube + quick_log(cube))
    accepted = (root > 0.0) & (quick_log(uniform(generator)) < limit)
    if shape < 1.0:
        cube = cube * exp(quick_log(uniform(generator)) / shape)
    return where(accepted, cube * (d / shape), _REJECTED)


@compiled
def _fill(address: int, pool: int, size: int, variate: int, shape: float) -> None:
    generator, variates = rows(address, ROW_LANES), rows(pool, ROW_LANES)
    for row in range(size // ROW_LANES):
        if variate == GAMMA and shape == 1.0:
            variates[row] = -quick_log(uniform(generator))
        elif variate == GAMMA and shape == inf:
            variates[row] = 1.0
        elif variate != GAMMA and variate != NORMAL:
            variates[row] = uniform(generator)
        else:
            if row % 2 == 0:
                variates[row], variates[row + 1] = normal_pair(generator)
            if variate == GAMMA:
                variates[row] = _gamma_candidate(generator, variates[row], max(shape, 1e-300))


@out_of_line
def _refill(engine: Any, lane: Any, pool: int, size: int, variate: int, shape: float) -> int:
    """Returns how many variates the pool then holds, which is at least one."""
    kept = 0
    while kept == 0:
        _fill(generator_of(engine, lane), pool, size, variate, shape)
        if variate != GAMMA:
            return size
        for index in range(size):
            candidate = integers(pool)[index]
            integers(pool)[kept] = candidate
            kept += candidate != to_bits(_REJECTED)
    return kept


@compiled
def pooled(engine: Any, lane: Any, index: int) -> float:
    """The next variate of a pool. Pool 0 is uniform."""
    pool = engine.pools + (lane.first_pool + index) * POOL_BYTES
    left = integers(pool)[POOL_SIZE]
    if left == 0:
        kind = pool_kind_at(engine.pool_kinds, index)
        left = _refill(engine, lane, pool, POOL_SIZE, kind.variate, kind.shape)
    integers(pool)[POOL_SIZE] = left - 1
    return floats(pool)[left - 1]


@out_of_line
def gamma_variate(engine: Any, lane: Any, shape: float) -> float:
    """One gamma variate of mean 1, for a shape that differs from draw to draw."""
    scratch = engine.pools + (lane.first_pool + engine.pool_kinds_count) * POOL_BYTES
    _refill(engine, lane, scratch, 2 * ROW_LANES, GAMMA, shape)
    return floats(scratch)[0]


@compiled
def _exponential(engine: Any, lane: Any) -> float:
    return -first_lane(quick_log(spread(pooled(engine, lane, 0), rows(0, 1))))


@out_of_line
def geometric(engine: Any, lane: Any, mean: float) -> float:
    return floor(_exponential(engine, lane) / log1p(1.0 / mean)) if mean > 0.0 else 0.0


@out_of_line
def poisson(engine: Any, lane: Any, mean: float) -> float:
    """Counts the arrivals of a unit-rate process up to `mean`, leaping over most of them."""
    count = 0.0
    while mean > 40.0:
        leap = floor(mean - 3.0 * sqrt(mean))
        arrival = leap * gamma_variate(engine, lane, leap)
        if arrival > mean:
            # The earlier arrivals are uniform below this one; walk back through them.
            while leap > 1.0 and arrival > mean:
                leap -= 1.0
                arrival *= exp(-_exponential(engine, lane) / leap)
            return count + (0.0 if arrival > mean else leap)
        count, mean = count + leap, mean - arrival
    product, least = pooled(engine, lane, 0), exp(-mean)
    while product > least:
        product *= pooled(engine, lane, 0)
        count += 1.0
    return count
