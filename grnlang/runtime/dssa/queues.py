"""The completion times that wait in one queue of one run. Each structure is exact.

A fixed delay needs only a ring. Other delays go in a short array, sorted downwards by vector
instructions, which becomes a four-way heap when it fills. All live in one arena that Python owns.
"""

from __future__ import annotations

from math import inf
from typing import Any

from grnlang.native.buffers import ROW_LANES
from grnlang.native.jit import compiled, out_of_line
from grnlang.native.lanes import greater, lesser, shift_lanes, spread, where
from grnlang.native.memory import call_int, floats, highest_bit
from grnlang.native.vectors import rows
from grnlang.runtime.dssa.access import lane_at, queue_at, queue_kind_at
from grnlang.runtime.dssa.layout import HEAP, LONGEST_QUEUE, RING, SORTED

# An odd number of rows, so that the arrays of neighbouring lanes do not fight for cache sets.
_SORTED_CAPACITY = 33 * ROW_LANES
_FIRST_CAPACITY = 32
_ROOT = 3  # so that each group of four children lies within one cache line


@compiled
def _times(engine: Any, queue: Any) -> Any:
    return floats(engine.arena + 8 * queue.base)


@compiled
def _heap(engine: Any, queue: Any) -> Any:
    return floats(engine.arena + 8 * (queue.base + _ROOT))


@out_of_line
def grow(engine: Any, queue: Any) -> bool:
    """Moves a full queue to a larger place. Returns whether it may and could."""
    if queue.size == LONGEST_QUEUE:
        return False
    was_sorted = queue.structure == SORTED and queue.size > 0
    structure = HEAP if was_sorted else queue.structure
    capacity = (
        _SORTED_CAPACITY
        if structure == SORTED
        else max(_FIRST_CAPACITY, 2 << highest_bit(queue.size | 1))
    )
    base, end = engine.arena_used, engine.arena_used + capacity + ROW_LANES * (structure != SORTED)
    if end > engine.arena_size and not call_int(engine.enlarge_arena, (end,)):
        return False
    engine.arena_used = end
    old, new = _times(engine, queue), floats(engine.arena + 8 * base)
    for index in range(end - base):
        new[index] = -inf if structure == SORTED else inf
    for index in range(queue.size):
        if structure == RING:
            new[index] = old[(queue.first + index) & (queue.capacity - 1)]
        else:
            new[_ROOT + index] = old[queue.size - 1 - index if was_sorted else _ROOT + index]
    queue.structure, queue.base, queue.capacity, queue.first = structure, base, capacity, 0
    return True


@out_of_line
def set_spans(engine: Any) -> None:
    """Lets all lanes cover the same rows of a sorted queue: a loop of one length is predicted."""
    for index in range(engine.queue_kinds_count):
        span = 0
        for seat in range(engine.live):
            queue = queue_at(engine.queues, lane_at(engine, seat).first_queue + index)
            span = max(span, (queue.size + ROW_LANES - 1) >> 3 if queue.structure == SORTED else 0)
        queue_kind_at(engine.queue_kinds, index).span = span


@compiled
def clear(engine: Any, queue: Any) -> None:
    if queue.structure != RING:
        times = _times(engine, queue) if queue.structure == SORTED else _heap(engine, queue)
        for index in range(queue.size):
            times[index] = -inf if queue.structure == SORTED else inf
    queue.size = 0


@compiled
def push(engine: Any, queue: Any, span: int, due: float) -> None:
    """The queue must have room. `span` rows are covered even if fewer would do."""
    size = queue.size
    queue.size = size + 1
    if queue.structure == RING:
        _times(engine, queue)[(queue.first + size) & (queue.capacity - 1)] = due
    elif queue.structure == SORTED:
        times = rows(engine.arena + 8 * queue.base, ROW_LANES)
        before = spread(inf, times)
        for row in range(max(span, (size >> 3) + 1)):
            old = times[row]
            times[row] = lesser(shift_lanes(before, old), greater(old, due))
            before = old
    else:
        _rise(_heap(engine, queue), size, due)


@compiled
def pop(engine: Any, queue: Any) -> float:
    """Removes the earliest time, and returns the one that is then earliest."""
    if queue.structure == HEAP:
        return remove(engine, queue, 0)
    times, size = _times(engine, queue), queue.size - 1
    queue.size = size
    if queue.structure == RING:
        queue.first = (queue.first + 1) & (queue.capacity - 1)
        return where(size > 0, times[queue.first], inf)
    times[size] = -inf
    return where(size > 0, times[max(size - 1, 0)], inf)


@compiled
def _rise(heap: Any, place: int, due: float) -> None:
    while place > 0 and heap[(place - 1) >> 2] > due:
        heap[place] = heap[(place - 1) >> 2]
        place = (place - 1) >> 2
    heap[place] = due


@out_of_line
def remove(engine: Any, queue: Any, place: int) -> float:
    """Removes the time at a place in a heap, and returns the earliest that is left."""
    heap, size = _heap(engine, queue), queue.size - 1
    last = heap[size]
    heap[size], queue.size = inf, size
    if place < size:
        # The gap sinks to a leaf without a branch; the last time rarely has far to rise from it.
        while 4 * place + 1 < size:
            child = 4 * place + 1
            a, b, c, d = heap[child], heap[child + 1], heap[child + 2], heap[child + 3]
            left, right = lesser(a, b), lesser(c, d)
            heap[place] = lesser(left, right)
            place = child + where(right < left, 2 + (d < c), 0 + (b < a))
        _rise(heap, place, last)
    return heap[0]
