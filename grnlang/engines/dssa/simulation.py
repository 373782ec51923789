"""One batch of dSSA runs: owns the memory, and calls the runtime a slice at a time."""

from __future__ import annotations

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grnlang.codegen.dssa.plan import Plan
from grnlang.engines.base import Arrays, Batch, Simulation
from grnlang.engines.dssa import faults
from grnlang.engines.dssa.arena import Arena
from grnlang.engines.dssa.pace import Mark, Pace
from grnlang.engines.goals import EveryEvent, Grid, Visits
from grnlang.engines.visit_log import VisitLog
from grnlang.errors import SimulationError
from grnlang.native.buffers import ROW_BYTES, ROW_LANES, address_of, aligned_zeros
from grnlang.native.library import Library
from grnlang.runtime.dssa import layout
from grnlang.runtime.dssa.layout import FIRST_SLOT, ROW
from grnlang.runtime.visit_records import TRACKER

# Enough blocks to hide each other's latency, and few enough to stay in the fastest cache.
_MOST_LANES = 32
_LATEST_TIME = 1.7e308
_STREAMED_FLOATS = 2**19
_PROGRESS = layout.PROGRESS_FIELDS.split()


class DssaSimulation(Simulation):
    def __init__(
        self,
        plan: Plan,
        tables: Arrays,
        batch: Batch,
        code: tuple[Library, Library],
        max_events: float | None,
    ) -> None:
        self._plan, self._batch, self._max_events = plan, batch, max_events
        self._seats = 1 if plan.uses_tables or batch.is_streamed else min(batch.runs, _MOST_LANES)
        # The runtime keeps scratch values in the entries, so threads cannot share them.
        self._tables = tables | {"entries": tables["entries"].copy()}
        self._memory = np.zeros(1, layout.ENGINE)
        self._engine = self._memory[0]
        self._arena = Arena(self._engine)
        self._enlarge = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(self._arena.enlarge)
        self._state = self._allocate()
        self._advance = code[0]["advance"]
        # A run that collects residences may never come near its time limit.
        self._sure_end = math.inf if isinstance(batch.goal, Visits) else batch.goal.t_end
        self._paces: dict[int, Pace] = {}
        self._describe(code[1])
        self._set_goal()
        self.finished = False

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            self._engine[name] = value

    def _allocate(self) -> Arrays:
        plan, seats = self._plan, self._seats
        rows = math.ceil((FIRST_SLOT + plan.slots.count * plan.slots.stride) / ROW_LANES)
        lanes = aligned_zeros((math.ceil(seats / ROW_LANES), rows, ROW_LANES))
        lanes[:, ROW.stop] = -np.inf
        # The last pool of each seat is scratch.
        pools, numbers = len(self._tables["pool_kinds"]) + 1, np.arange(len(lanes) * ROW_LANES)
        for row, each in (
            (ROW.seat, 1),
            (ROW.first_queue, len(plan.queues)),
            (ROW.first_pool, pools),
        ):
            lanes.view(np.int64)[:, row] = (numbers * each).reshape(-1, ROW_LANES)
        queues = aligned_zeros((seats, len(plan.queues)), layout.QUEUE)
        queues["structure"] = self._tables["queue_kinds"]["structure"]
        leaves = [
            1 << max(0, len(each) - 1).bit_length() if plan.uses_tables else 0
            for each in (plan.channels, plan.queues)
        ]
        self._set(block_bytes=rows * ROW_BYTES, rate_leaves=leaves[0], due_leaves=leaves[1])
        return {
            "lanes": lanes,
            "queues": queues,
            "pools": aligned_zeros((seats, pools, layout.POOL_BYTES // 8)),
            "generators": aligned_zeros((seats, 4, ROW_LANES)),
            "regime_paths": np.zeros((seats, len(plan.network.regimes)), layout.REGIME_PATH),
            "trackers": np.zeros(seats, TRACKER),
            "rate_tree": aligned_zeros(2 * leaves[0]),
            "due_tree": np.full(2 * leaves[1], np.inf),
        }

    def _describe(self, model: Library) -> None:
        plan, batch = self._plan, self._batch
        self._set(**{name: address_of(each) for name, each in (self._tables | self._state).items()})
        self._set(**{f"{name}_count": len(table) for name, table in self._tables.items()})
        self._set(
            sweep=0 if plan.uses_tables else model.address("sweep"),
            evaluate=model.address("evaluate"),
            # ctypes.cast would make a reference cycle, and the arena would outlive the batch.
            enlarge_arena=ctypes.c_void_p.from_buffer(self._enlarge).value,
            slot_stride=plan.slots.stride,
            most_lanes=self._seats,
            uses_tables=plan.uses_tables,
            is_timed=plan.is_timed,
            is_watched=bool(plan.whens) or isinstance(batch.goal, Visits),
            has_forks=(self._tables["shortcuts"]["way"] > layout.ONE_WAY).any(),
            species=len(plan.network.species),
            recorded=len(plan.network.state_names),
            regions=plan.regions_value,
            seed=batch.seed,
            first_run=batch.first_run,
            runs=batch.runs,
        )

    def _set_goal(self) -> None:
        goal, names = self._batch.goal, len(self._plan.network.state_names)
        self._set(t_end=min(goal.t_end, _LATEST_TIME), row_capacity=1)
        if isinstance(goal, Visits):
            self._log = VisitLog(goal)
            self._set(goal=layout.VISITS, visit_log=self._log.address)
            return
        if isinstance(goal, Grid):
            self._set(points=goal.points, numerator=goal.numerator, denominator=goal.denominator)
        if isinstance(goal, Grid) and not self._batch.is_streamed:
            self.samples = self._state["samples"] = np.zeros((self._batch.runs, goal.points, names))
            self._set(goal=layout.GRID, samples=address_of(self.samples))
            return
        self._rows = np.zeros((1 + _STREAMED_FLOATS // (names + 2), names + 2))
        kind = layout.EVERY_EVENT if isinstance(goal, EveryEvent) else layout.GRID_ROWS
        self._set(goal=kind, samples=address_of(self._rows), row_capacity=len(self._rows))

    def advance(self) -> None:
        plan = self._plan
        step_cost = 120 if plan.uses_tables else 20 + len(plan.channels) + len(plan.queues)
        self._engine["budget"] = 20_000_000 // step_cost
        if self._advance(address_of(self._memory)) != layout.SOUND:
            lane = self._column(ROW.seat, np.int64).tolist().index(self._engine["fault_seat"])
            raise faults.error_for(plan, self._engine, self._values(lane))
        self.finished = self._engine["live"] == 0
        self._check_pace()

    def _column(self, row: int, dtype: Any = np.float64) -> NDArray[Any]:
        """One field of each live lane."""
        return self._state["lanes"].view(dtype)[:, row].ravel()[: self._engine["live"]]

    def _values(self, lane: int) -> dict[str, float]:
        block, place = divmod(lane, ROW_LANES)
        slots = self._state["lanes"][block].ravel()[FIRST_SLOT + place :: self._plan.slots.stride]
        state = dict(zip(self._plan.network.state_names, slots.tolist(), strict=False))
        return {**self._batch.values, **state, "t": float(self._column(ROW.time)[lane])}

    def _check_pace(self) -> None:
        in_flight = self._state["queues"]["size"].sum(axis=1)[self._column(ROW.seat, np.int64)]
        columns = (self._column(ROW.steps), self._column(ROW.time), in_flight)
        marks = map(Mark, *(column.tolist() for column in columns))
        earlier, self._paces = self._paces, {}
        for lane, (run, mark) in enumerate(
            zip(self._column(ROW.run, np.int64), marks, strict=True)
        ):
            pace = earlier.get(run) or Pace(mark, self._sure_end, self._max_events)
            self._paces[run] = pace
            if complaint := pace.complaint(mark):
                if self._plan.is_timed and self._column(ROW.window)[lane] <= 64 * math.ulp(
                    mark.time
                ):
                    raise faults.unbounded(self._plan, self._values(lane), complaint)
                raise faults.too_busy(self._plan, self._values(lane), *complaint)

    def progress(self) -> float:
        ended = self._engine["next_run"] - self._engine["live"]
        return (
            float(ended + self._column(ROW.time).sum() / self._engine["t_end"]) / self._batch.runs
        )

    def take_visits(self) -> NDArray[Any]:
        return self._log.take()

    def take_rows(self) -> NDArray[np.float64]:
        rows = self._rows[: self._engine["rows"]].copy()
        self._engine["rows"] = 0
        return rows

    def tallies(self) -> dict[str, int]:
        events = self._engine["steps"] - self._engine["misses"]
        return {"events": int(events), "dropped": int(self._engine["dropped"])}

    def snapshot(self) -> Arrays:
        progress = np.array([self._engine[name] for name in _PROGRESS])
        arena = self._arena.times[: self._engine["arena_used"]]
        return self._state | {"progress": progress, "arena": arena}

    def restore(self, snapshot: Arrays) -> None:
        for name, array in self._state.items():
            array[...] = snapshot[name]
        if not self._arena.enlarge(len(snapshot["arena"])):
            raise SimulationError("there is no memory left for the reactions in flight")
        self._arena.times[: len(snapshot["arena"])] = snapshot["arena"]
        self._set(**dict(zip(_PROGRESS, snapshot["progress"], strict=True)))
        self.finished = self._engine["live"] == 0 and self._engine["next_run"] > 0
