"""A step of the table method, whose cost grows only with the logarithm of the network's size.

It serves one block of lanes. The race is run for all at once, and the trees are then searched.
"""

from __future__ import annotations

from math import inf

from grnlang.native.buffers import ROW_LANES
from grnlang.native.jit import compiled, out_of_line
from grnlang.native.lanes import bitmask, from_bits, lesser, to_bits, where
from grnlang.native.memory import integers, lowest_bit
from grnlang.native.optional import optional
from grnlang.native.vectors import rows
from grnlang.runtime.dssa.access import channel_at, lane_at, queue_kind_at, value_of, when_event_at
from grnlang.runtime.dssa.changes import apply_plain_change
from grnlang.runtime.dssa.layout import ALARM, HELD, NARROW, NOTHING, ROW, Engine, Lane
from grnlang.runtime.dssa.step import (
    Outcome,
    is_over,
    look_ahead,
    propose,
    race,
    redraw,
    thin,
)
from grnlang.runtime.dssa.trees import (
    channel_of,
    find_leaves,
    find_queue,
    set_rate,
    sound_propensity,
)
from grnlang.runtime.kinds import Mask, Rows, Vector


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
def _thinned_race(engine: Engine, lanes: Rows, due: Vector, over: Mask) -> Outcome:
    """The trees hold bounds while the time is proposed, and propensities once it is known."""
    for index in range(engine.active):
        _set_bounds(engine, lane_at(engine, index))
    bound, window = lanes[ROW.total], look_ahead(lanes[ROW.time], lanes[ROW.window])
    time, is_candidate, shrinks = propose(lanes, window, bound, lanes[ROW.scratch] != 0.0, due)
    lanes[ROW.scratch] = time = where(over, inf, time)
    for index in range(engine.active):
        _set_timed_rates(engine, lane_at(engine, index))
    return thin(lanes, (time, is_candidate, shrinks), bound, lanes[ROW.total], 0.0, due)


@compiled
def _find_channels(engine: Engine) -> int:
    """Keeps in `started` the lanes that need the runtime. Returns those with a plain change."""
    left, served, plain = engine.started, 0, 0
    while left:
        index = lowest_bit(left)
        lane = lane_at(engine, index)
        lane.fired = channel_of(engine, lane, lane.fired)
        channel = channel_at(engine.channels, lane.fired)
        lane.plain_change = channel.plain_change
        served |= int((channel.change >= 0) | (channel.routes > 0)) << index
        plain |= int(channel.plain_change >= 0) << index
        left &= left - 1
    engine.started = served
    return plain


@compiled
def _find_queues(engine: Engine) -> int:
    """Returns the lanes with a plain change."""
    left, plain = engine.completed, 0
    while left:
        index = lowest_bit(left)
        lane = lane_at(engine, index)
        lane.fired = find_queue(engine, lane)
        lane.plain_change = queue_kind_at(engine.queue_kinds, lane.fired).plain_change
        plain |= int(lane.plain_change >= 0) << index
        left &= left - 1
    return plain


@compiled
def _make_plain_changes(engine: Engine, plain: int) -> None:
    while plain:
        lane = lane_at(engine, lowest_bit(plain))
        apply_plain_change(engine, lane, lane.plain_change)
        plain &= plain - 1


@compiled
def _step(engine: Engine, lanes: Rows) -> None:
    due = lesser(lanes[ROW.earliest], lanes[ROW.alarm])
    over = is_over(lanes[engine.stop_time // ROW_LANES], due) & (engine.stop_time != 0)
    if engine.is_timed:
        pick, fires, completes, fired = _thinned_race(engine, lanes, due, over)
    else:
        total = where(over, 0.0, lanes[ROW.total])
        pick, fires, completes, fired = race(lanes, total, 0.0, where(over, inf, due))
    starts = fires & (pick < lanes[ROW.total])
    rings = completes & (lanes[ROW.alarm] < lanes[ROW.earliest])
    fired = where(rings, ALARM, fired)
    # Idle lanes have no trees.
    leaves = find_leaves(engine, where(starts, to_bits(lanes[ROW.seat]), 0), pick)
    lanes[ROW.fired] = from_bits(where(starts, leaves, fired))
    redraw(lanes, fired > HELD)
    flagged = (fired < NOTHING) | (lanes[ROW.alert] != 0.0) | (engine.is_watched != 0)
    engine.started, engine.completed = bitmask(starts), bitmask(completes & ~rings)
    engine.flagged = bitmask(flagged) & ((1 << engine.active) - 1)


@optional
def table_sweep(engine: Engine) -> None:
    """Does what a generated sweep does. Each pass is short, so that lanes overlap in time."""
    if engine.active > NARROW:
        _step(engine, rows(engine.lanes, ROW_LANES))
    else:
        _step(engine, rows(engine.lanes, NARROW))
    engine.budget -= engine.active
    _make_plain_changes(engine, _find_channels(engine) | _find_queues(engine))
