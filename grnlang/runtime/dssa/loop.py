"""The runtime's main loop: Algorithms 1 and 2 of the paper, for many runs at once."""

from __future__ import annotations

from typing import Any

from grnlang.native.jit import compiled, exported
from grnlang.native.memory import call_int, highest_bit, lowest_bit
from grnlang.runtime.dssa import queues
from grnlang.runtime.dssa.access import channel_at, engine_at, lane_at, queue_at, queue_kind_at
from grnlang.runtime.dssa.changes import apply_change
from grnlang.runtime.dssa.delays import choose_route, draw_delay, enqueue, set_head
from grnlang.runtime.dssa.layout import VISITS
from grnlang.runtime.dssa.runs import attend, begin_run, check_counts
from grnlang.runtime.dssa.tables import table_sweep
from grnlang.runtime.visits import log_at


@compiled
def _start(engine: Any, lane: Any) -> bool:
    """Returns whether it changed the state, which the step has then not seen."""
    channel = channel_at(engine.channels, int(lane.fired))
    if channel.routes:
        route = choose_route(engine, lane, channel)
        enqueue(engine, lane, route, lane.time + draw_delay(engine, lane, route))
    if channel.change < 0 or engine.fault:
        return False
    apply_change(engine, lane, channel.change)
    return True


@compiled
def _complete(engine: Any, lane: Any) -> bool:
    index = int(lane.fired) - engine.channels_count
    queue = queue_at(engine.queues, lane.first_queue + index)
    set_head(engine, lane, index, queues.pop(engine, queue))
    change = queue_kind_at(engine.queue_kinds, index).change
    if change < 0:
        return False
    apply_change(engine, lane, change)
    return True


@compiled
def _has_room(engine: Any) -> bool:
    if engine.goal == VISITS:
        log = log_at(engine.visit_log, 0)
        return log.size + 2 * engine.most_lanes <= log.capacity
    return engine.rows < engine.row_capacity


@exported
def advance(address: int) -> int:
    """Works until the budget is spent, a buffer is full, a run fails, or all runs are over."""
    engine = engine_at(address, 0)
    while engine.live < engine.most_lanes and engine.next_run < engine.runs and not engine.fault:
        engine.live += 1
        begin_run(engine, lane_at(engine, engine.live - 1))
    for index in range(engine.live):
        check_counts(engine, lane_at(engine, index))
    while engine.budget > 0 and engine.live and not engine.fault:
        engine.active = min(engine.live, engine.most_lanes)
        if engine.uses_tables:
            table_sweep(engine)
        else:
            call_int(engine.sweep, (address,))
        started, completed, flagged = engine.started, engine.completed, engine.flagged
        while started:
            if _start(engine, lane_at(engine, lowest_bit(started))) and engine.is_watched:
                flagged |= started & -started
            started &= started - 1
        while completed:
            if _complete(engine, lane_at(engine, lowest_bit(completed))) and engine.is_watched:
                flagged |= completed & -completed
            completed &= completed - 1
        if flagged:
            while flagged and not engine.fault:
                attend(engine, highest_bit(flagged))
                flagged ^= 1 << highest_bit(flagged)
            if not _has_room(engine):
                break
    return engine.fault
