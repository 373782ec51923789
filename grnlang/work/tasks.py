"""A unit of work under way. It advances in stints, and between them can be saved or shipped."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from grnlang.engines.base import Arrays, Batch, Engine, Simulation
from grnlang.engines.recipe import Recipe, engine_elsewhere
from grnlang.errors import GrnError
from grnlang.results.sweep import at_point

_OWN = "task/"


class Task(ABC):
    """One batch of one sweep point. Once `finished`, `arrays` is its result."""

    def __init__(
        self, recipe: Recipe, engine: Engine, batch: Batch, index: int, point: Mapping[str, float]
    ) -> None:
        self.recipe, self.batch, self.index, self.point = recipe, batch, index, point
        self.arrays: Arrays = {}
        self.finished = False
        self.progress = self.seconds = 0.0
        self._engine: Engine | None = engine
        self._simulation: Simulation | None = None
        self._paused: Arrays = {}

    @property
    def name(self) -> str:
        return f"point{self.index}-run{self.batch.first_run}+{self.batch.runs}"

    def work_for(self, seconds: float) -> Task:
        began = time.perf_counter()
        engine = self._engine or engine_elsewhere(self.recipe)
        try:
            simulation = self._simulation or self._resume(engine)
            while not simulation.finished:
                simulation.advance()
                self.progress = self._after_slice(engine, simulation)
                if time.perf_counter() - began >= seconds:
                    break
            if simulation.finished:
                tallies = {name: np.array(count) for name, count in simulation.tallies().items()}
                self.arrays = self._result(engine, simulation) | tallies
                self.finished, self.progress, self._simulation = True, 1.0, None
        except GrnError as error:
            raise at_point(error, self.point) from None
        self.seconds += time.perf_counter() - began
        return self

    def _resume(self, engine: Engine) -> Simulation:
        self._simulation = engine.start(self.batch)
        if self._paused:
            self._simulation.restore(self._paused)
        self._paused = {}
        return self._simulation

    def _after_slice(self, engine: Engine, simulation: Simulation) -> float:
        """Returns the share of the work that is done."""
        return simulation.progress()

    @abstractmethod
    def _result(self, engine: Engine, simulation: Simulation) -> Arrays: ...

    def snapshot(self) -> Arrays:
        status = np.array([self.finished, self.progress, self.seconds])
        own = {_OWN + name: array for name, array in (self.arrays | {"status": status}).items()}
        return own | (self._simulation.snapshot() if self._simulation else self._paused)

    def restore(self, snapshot: Arrays) -> None:
        self._paused = {name: each for name, each in snapshot.items() if not name.startswith(_OWN)}
        self.arrays = {
            name.removeprefix(_OWN): each
            for name, each in snapshot.items()
            if name.startswith(_OWN)
        }
        finished, self.progress, self.seconds = self.arrays.pop("status").tolist()
        self.finished = bool(finished)

    def __getstate__(self) -> dict[str, Any]:
        paused = self._simulation.snapshot() if self._simulation else self._paused
        return vars(self) | {"_engine": None, "_simulation": None, "_paused": paused}
