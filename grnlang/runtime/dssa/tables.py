"""A step of the table method, whose cost grows only with the logarithm of the network's size.

It serves one block of lanes. The race is run for all at once, and the trees are then searched.
"""

from __future__ import annotations

from math import inf

from grnlang.native.buffers import ROW_LANES
from grnlang.native.jit import compiled, out_of_line
from grnlang.native.lanes import bitmask, from_bits, lesser, where
from grnlang.native.memory import integers, lowest_bit
from grnlang.native.optional import optional
from grnlang.native.vectors import rows
from grnlang.runtime.dssa.access import channel_at, lane_at, value_of, when_event_at
from grnlang.runtime.dssa.layout import ALARM, NOTHING, ROW, Engine, Lane
from grnlang.runtime.dssa.step import (
    Outcome,
    has_moved,
    is_over,
    look_ahead,
    propose,
    race,
    redraw,
    thin,
)
from grnlang.runtime.dssa.trees import find_channels, find_queue, set_rate, sound_propensity
from grnlang.runtime.kinds import Mask, Vector


@out_of_line
def _set_bounds(engine: Engine, lane: Lane) -> None:
    """Puts bounds in the tree, and notes in `scratch` whether a condition may turn."""
    timed, unsure = integers(engine.timed_channels), False
    for index in range(engine.when_events_count):
        unsure |= value_of(engine, lane, when_event_at(engine.when_events, index).bounds) != 0.0
    for index in range(engine.region_bounds_count):
        unsure |= value_of(engine, lane, integers(engine.region_bounds)[index]) != 0.0
    for index in range(engine.timed_channels_count):
        bound = value_of(engine, lane, channel_at(engine.channels, timed[index]).bound)
        set_rate(engine, lane, timed[index], bound)
    lane.scratch = unsure
    engine.budget -= 2 * engine.timed_channels_count


@out_of_line
def _set_timed_rates(engine: Engine, lane: Lane) -> None:
    """At the time in `scratch`."""
    timed, now, lane.time = integers(engine.timed_channels), lane.time, lane.scratch
    for index in range(engine.timed_channels_count if lane.time <= lane.stop else 0):
        set_rate(engine, lane, timed[index], sound_propensity(engine, lane, timed[index]))
    lane.time = now


@compiled
def _thinned_race(engine: Engine, due: Vector, over: Mask) -> Outcome:
    """The trees hold bounds while the time is proposed, and propensities once it is known."""
    lanes = rows(engine.lanes, ROW_LANES)
    for index in range(engine.active):
        _set_bounds(engine, lane_at(engine, index))
    bound, window = lanes[ROW.total], look_ahead(lanes[ROW.time], lanes[ROW.window])
    time, is_candidate, shrinks = propose(lanes, window, bound, lanes[ROW.scratch] != 0.0, due)
    lanes[ROW.scratch] = time = where(over, inf, time)
    for index in range(engine.active):
        _set_timed_rates(engine, lane_at(engine, index))
    return thin(lanes, (time, is_candidate, shrinks), bound, lanes[ROW.total], 0.0, due)


@optional
def table_sweep(engine: Engine) -> None:
    """Does what a generated sweep does, but leaves all changes to the runtime."""
    lanes = rows(engine.lanes, ROW_LANES)
    due = lesser(lanes[ROW.earliest], lanes[ROW.alarm])
    over = is_over(lanes[engine.stop_time // ROW_LANES], due) & (engine.stop_time != 0)
    if engine.is_timed:
        pick, fires, completes, fired = _thinned_race(engine, due, over)
    else:
        total = where(over, 0.0, lanes[ROW.total])
        pick, fires, completes, fired = race(lanes, total, 0.0, where(over, inf, due))
    starts = fires & (pick < lanes[ROW.total])
    rings = completes & (lanes[ROW.alarm] < lanes[ROW.earliest])
    fired = where(starts, 1, where(rings, ALARM, fired))
    lanes[ROW.scratch], lanes[ROW.fired] = pick, from_bits(fired)
    redraw(lanes, has_moved(lanes))
    flagged = (fired < NOTHING) | (lanes[ROW.alert] != 0.0) | (engine.is_watched != 0)
    engine.started, engine.completed = bitmask(starts), bitmask(completes & ~rings)
    engine.flagged = bitmask(flagged) & ((1 << engine.active) - 1)
    engine.budget -= engine.active
    find_channels(engine, engine.started)
    left = engine.completed
    while left:
        lane = lane_at(engine, lowest_bit(left))
        lane.fired = find_queue(engine, lane)
        left &= left - 1
