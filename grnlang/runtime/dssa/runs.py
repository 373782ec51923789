"""The life of a run in its lane: its beginning, the steps that need attention, and its end."""

from __future__ import annotations

from math import inf
from typing import Any

from grnlang.native.buffers import ROW_BYTES, ROW_LANES
from grnlang.native.jit import compiled, out_of_line
from grnlang.native.lanes import spread
from grnlang.native.memory import floats, integers, location
from grnlang.native.vectors import rows
from grnlang.runtime.dssa import access, layout, queues
from grnlang.runtime.dssa.access import fail, lane_at, slots, value_of
from grnlang.runtime.dssa.changes import check_count, match_clocks
from grnlang.runtime.dssa.delays import draw_delay, enqueue, set_head
from grnlang.runtime.dssa.events import fire_when_events, ring_alarm, set_alarm
from grnlang.runtime.dssa.layout import EVERY_EVENT, FIRST_SLOT, ROW, VISITS
from grnlang.runtime.dssa.regimes import choose
from grnlang.runtime.dssa.reports import earliest_due, report, write_state
from grnlang.runtime.dssa.step import redraw
from grnlang.runtime.dssa.trees import set_rate, sound_propensity
from grnlang.runtime.dssa.variates import poisson, pooled
from grnlang.runtime.random import seed_generator, stream_key
from grnlang.runtime.visits import log_at, note_visit, tracker_at


@compiled
def _reset(engine: Any, lane: Any) -> None:
    for row in range(ROW.generator):
        slots(lane)[row * ROW_LANES] = 0.0
    for index in range(engine.initial_count):
        slots(lane)[FIRST_SLOT + index * engine.slot_stride] = floats(engine.initial)[index]
    lane.reports, lane.alarms, lane.near_limit, lane.window = 0, 0, 0, 1.0
    lane.stop = engine.t_end if engine.goal == VISITS else 0.0
    lane.alert = engine.goal == EVERY_EVENT
    set_alarm(engine, lane)
    for index in range(engine.queue_kinds_count):
        queues.clear(engine, access.queue_at(engine.queues, lane.first_queue + index))
        set_head(engine, lane, index, inf)
    tracker = tracker_at(engine.trackers, lane.seat)
    tracker.last, tracker.home, tracker.transitions = 0, 0, 0


@compiled
def _seed(engine: Any, lane: Any) -> None:
    own = rows(location(lane) + ROW.generator * ROW_BYTES, 1)
    seed_generator(own, stream_key(engine.seed, lane.run, 0))
    redraw(rows(location(lane), 1), spread(True, own))
    generator = rows(access.generator_of(engine, lane), ROW_LANES)
    seed_generator(generator, stream_key(engine.seed, lane.run, 1))
    for pool in range(lane.first_pool, lane.first_pool + engine.pool_kinds_count):
        integers(engine.pools + pool * layout.POOL_BYTES)[layout.POOL_SIZE] = 0
    for index in range(engine.regimes_count):
        regime = access.regime_at(engine.regimes, index)
        path = access.regime_path_at(engine.regime_paths, lane.seat * engine.regimes_count + index)
        cumulative = floats(engine.numbers + 8 * regime.initial)
        path.initial = choose(cumulative, regime.states, pooled(engine, lane, 0))
        path.key, path.until = stream_key(engine.seed, lane.run, 2 + index), 0.0
        slots(lane)[regime.slot] = path.initial


@compiled
def _launch_the_past(engine: Any, lane: Any) -> None:
    for index in range(engine.pasts_count):
        past = access.past_at(engine.pasts, index)
        if value_of(engine, lane, past.condition):
            route = access.route_at(engine.routes, past.route)
            left = poisson(engine, lane, min(past.expected, 2.0 * layout.LONGEST_QUEUE))
            engine.budget -= int(left)
            while left > 0.0 and not engine.fault:
                remaining = pooled(engine, lane, 0) * draw_delay(engine, lane, route)
                enqueue(engine, lane, route, past.shift + remaining)
                left -= 1.0


@out_of_line
def check_counts(engine: Any, lane: Any) -> None:
    for index in range(engine.species):
        check_count(engine, lane, FIRST_SLOT + index * engine.slot_stride)


@out_of_line
def _note_regions(engine: Any, lane: Any) -> bool:
    """Returns whether the run has done its work."""
    tracker, regions = (
        tracker_at(engine.trackers, lane.seat),
        value_of(engine, lane, engine.regions),
    )
    is_over = note_visit(log_at(engine.visit_log, 0), tracker, lane.run, lane.time, int(regions))
    lane.seen = tracker.last
    return is_over


@out_of_line
def begin_run(engine: Any, lane: Any) -> None:
    lane.run = engine.first_run + engine.next_run
    engine.next_run += 1
    engine.budget -= 4 + engine.initial_count // 8
    _reset(engine, lane)
    _seed(engine, lane)
    check_counts(engine, lane)
    _launch_the_past(engine, lane)
    for index in range(engine.lifetimes_count):
        match_clocks(engine, lane, index)
    for index in range(engine.when_events_count):
        event = access.when_event_at(engine.when_events, index)
        slots(lane)[event.flag] = value_of(engine, lane, event.condition)
    if engine.uses_tables:
        for index in range(engine.channels_count):
            set_rate(engine, index, sound_propensity(engine, lane, index))
    if engine.goal == VISITS and earliest_due(engine, lane) > 0.0 and _note_regions(engine, lane):
        lane.stop = -1.0


@compiled
def _is_over_after_step(engine: Any, lane: Any) -> bool:
    if lane.fired == layout.HELD:
        return report(engine, lane)
    if lane.fired == layout.BROKEN:
        fail(engine, lane, layout.BAD_PROPENSITY, -1, lane.next if engine.is_timed else lane.time)
        return False
    engine.budget -= 1 + engine.when_events_count
    if lane.fired == layout.ALARM:
        ring_alarm(engine, lane)
    if lane.near_limit:
        check_counts(engine, lane)
    # Nothing may see a state that lasts for no time, such as the middle of a delay of zero.
    if engine.fault or earliest_due(engine, lane) <= lane.time:
        return False
    if engine.when_events_count:
        fire_when_events(engine, lane)
    if engine.goal == EVERY_EVENT:
        write_state(engine, lane, lane.time)
    return engine.goal == VISITS and _note_regions(engine, lane)


@out_of_line
def attend(engine: Any, index: int) -> None:
    """Deals with a flagged lane. Lanes above it must have been dealt with."""
    lane = lane_at(engine, index)
    if not _is_over_after_step(engine, lane) or engine.fault:
        return
    engine.steps += int(lane.steps)
    engine.misses += int(lane.misses)
    engine.dropped += int(lane.dropped)
    if engine.next_run < engine.runs:
        begin_run(engine, lane)
        return
    # The last live lane fills the gap, so that idle lanes gather where they cost nothing.
    engine.live -= 1
    lane.stop = -inf
    gap, last = integers(location(lane)), integers(location(lane_at(engine, engine.live)))
    if index < engine.live:
        for slot in range(0, engine.block_bytes // 8, ROW_LANES):
            gap[slot], last[slot] = last[slot], gap[slot]
