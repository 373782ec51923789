"""The changes of state that a step leaves to the runtime: bursts, lifetimes, events, tables."""

from __future__ import annotations

from math import inf

from grnlang.native.jit import compiled, out_of_line
from grnlang.native.lanes import fabs, floor
from grnlang.native.optional import optional
from grnlang.runtime.dssa import layout, queues
from grnlang.runtime.dssa.access import (
    change_at,
    channel_at,
    entry_at,
    fail,
    lifetime_at,
    queue_of,
    route_of,
    slots,
    value_of,
)
from grnlang.runtime.dssa.delays import choose_route, draw_delay, enqueue, set_head
from grnlang.runtime.dssa.echoes import send_echo, take_echo
from grnlang.runtime.dssa.layout import ADD, LARGEST_COUNT, SET_COUNT, SET_VALUE, Engine, Lane
from grnlang.runtime.dssa.trees import refresh_readers
from grnlang.runtime.dssa.variates import geometric, poisson, pooled
from grnlang.runtime.kinds import Record

rounding_of = compiled(layout.rounding_of)


@optional
def match_clocks(engine: Engine, lane: Lane, index: int) -> None:
    """Starts clocks, or stops some at random, until a species has one for each molecule.

    What is in flight is cancelled in the same way.
    """
    lifetime = lifetime_at(engine.lifetimes, index)
    clocks, count = 0, int(slots(lane)[lifetime.slot])
    for number in range(lifetime.first_queue, lifetime.first_queue + lifetime.queues):
        clocks += queue_of(engine, lane, number).size
    if count > layout.LONGEST_QUEUE:
        fail(engine, lane, layout.QUEUE_TOO_LONG, lifetime.first_channel, lane.time)
    engine.budget -= abs(count - clocks)
    while clocks < count and not engine.fault:
        # Of a molecule's competing clocks, only the first to ring matters.
        first, shortest = route_of(engine, lane, 0), inf
        for number in range(lifetime.first_channel, lifetime.first_channel + lifetime.channels):
            route = choose_route(engine, lane, channel_at(engine.channels, number))
            delay = draw_delay(engine, lane, route)
            if delay < shortest or number == lifetime.first_channel:
                first, shortest = route, delay
        enqueue(engine, lane, first, lane.time + shortest)
        clocks += 1
    while clocks > count:
        place, number = int(pooled(engine, lane, 0) * clocks), lifetime.first_queue
        while place >= queue_of(engine, lane, number).size:
            place -= queue_of(engine, lane, number).size
            number += 1
        queue = queue_of(engine, lane, number)
        set_head(engine, lane, number, queues.remove(engine, queue, place))
        clocks -= 1


@compiled
def check_count(engine: Engine, lane: Lane, slot: int) -> None:
    """No slice of steps can add 2^52, so a count needs watching only from there on."""
    if slots(lane)[slot] >= LARGEST_COUNT / 2:
        lane.near_limit, lane.alert = 1, 1.0
        if slots(lane)[slot] >= LARGEST_COUNT:
            fail(engine, lane, layout.COUNT_TOO_LARGE, slot, lane.time)


@out_of_line
def _read_amount(engine: Engine, lane: Lane, index: int) -> float:
    entry = entry_at(engine.entries, index)
    if entry.kind == layout.RECALL:
        return take_echo(engine, lane, entry.value)
    value = value_of(engine, lane, entry.value)
    if entry.kind >= SET_COUNT:
        whole = floor(value + 0.5) if fabs(value) < 2.0**52 else value
        is_count = whole >= 0.0 and fabs(value - whole) <= rounding_of(whole)
        if entry.kind == layout.CANCEL and whole > slots(lane)[entry.slot]:
            is_count = False
        if not (fabs(value) < inf if entry.kind == SET_VALUE else is_count):
            fail(engine, lane, layout.BAD_ASSIGNMENT, index, value)
        return value if entry.kind == SET_VALUE else whole
    if not 0.0 <= value < inf:
        fail(engine, lane, layout.BAD_BURST, index, value)
        return 0.0
    if entry.kind == layout.GEOMETRIC:
        return geometric(engine, lane, value)
    return poisson(engine, lane, value) if value < LARGEST_COUNT else value


@out_of_line
def _send_echoes(engine: Engine, lane: Lane, first: int, end: int) -> None:
    for place in range(first, end):
        entry = entry_at(engine.entries, place)
        for echo in range(entry.first_echo, entry.first_echo + entry.echoes):
            send_echo(engine, lane, echo)


@compiled
def _drops(lane: Lane, entry: Record) -> bool:
    """Whether a sum would make its count negative. If so, the lane counts a dropped change."""
    if slots(lane)[entry.slot] + entry.amount < 0.0:
        lane.dropped += 1.0
        return True
    return False


@compiled
def apply_plain_change(engine: Engine, lane: Lane, index: int) -> None:
    """Like `apply_change`, where all entries are sums that nothing but propensities follows."""
    change, state = change_at(engine.changes, index), slots(lane)
    first, end = change.first_entry, change.first_entry + change.entries
    for place in range(first, end):
        if _drops(lane, entry_at(engine.entries, place)):
            end = first + change.certain
            break
    for place in range(first, end):
        entry = entry_at(engine.entries, place)
        state[entry.slot] += entry.amount
    for place in range(first, end):
        refresh_readers(engine, lane, entry_at(engine.entries, place))


@optional
def apply_change(engine: Engine, lane: Lane, index: int) -> None:
    """Reads all amounts, then writes them. A change that would make a count negative is dropped."""
    change, state = change_at(engine.changes, index), slots(lane)
    first, end = change.first_entry, change.first_entry + change.entries
    for place in range(first, end):
        entry = entry_at(engine.entries, place)
        if entry.kind != ADD:
            entry.amount = _read_amount(engine, lane, place)
        elif _drops(lane, entry):
            end = first + change.certain
            break
    if engine.fault:
        return
    for place in range(first, end):
        entry = entry_at(engine.entries, place)
        state[entry.slot] = entry.amount + (state[entry.slot] if entry.kind < SET_COUNT else 0.0)
    if engine.echoes_count:
        _send_echoes(engine, lane, first, end)
    for place in range(first, end):
        entry = entry_at(engine.entries, place)
        if entry.kind < SET_VALUE:
            check_count(engine, lane, entry.slot)
        if entry.lifetime >= 0 and not engine.fault:
            match_clocks(engine, lane, entry.lifetime)
        refresh_readers(engine, lane, entry)
