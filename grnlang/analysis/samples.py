"""From what a method records to the columns of a result, and their statistics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grnlang.engines.base import Arrays, Engine, Simulation
from grnlang.engines.goals import Grid
from grnlang.feedback import warn
from grnlang.ir.expressions import evaluate
from grnlang.results.trajectories import Legend
from grnlang.work.tasks import Task


class Columns:
    """The species, the observables, then the regimes that the method follows."""

    def __init__(self, engine: Engine) -> None:
        self._engine, network = engine, engine.network
        regimes = {
            each.name: each.states for each in network.regimes if each.name in engine.recorded
        }
        observables = tuple(each.name for each in engine.observables)
        self.legend = Legend(network.species_names, observables, regimes)
        self.numeric = (*network.species_names, *observables)
        self.names = (*self.numeric, *regimes)

    def of(
        self, samples: NDArray[np.float64], times: NDArray[np.float64], values: Mapping[str, float]
    ) -> Arrays:
        """`samples` has the recorded names along its last axis, and time along the one before."""
        state: dict[str, Any] = {
            name: samples[..., i] for i, name in enumerate(self._engine.recorded)
        }
        known = {**values, **state, "t": times}
        for each in self._engine.observables:
            state[each.name] = np.broadcast_to(evaluate(each.value, known), samples.shape[:-1])
        return {name: state[name] for name in self.names}


@dataclass(frozen=True)
class Moments:
    """Sums, exact for counts, and sums of squared deviations from the mean, by (time, column)."""

    runs: int
    total: NDArray[np.float64]
    squares: NDArray[np.float64]

    def __add__(self, other: Moments) -> Moments:
        runs = self.runs + other.runs
        with np.errstate(all="ignore"):
            gap = other.total / other.runs - self.total / self.runs
            squares = self.squares + other.squares + gap**2 * (self.runs * other.runs / runs)
            return Moments(runs, self.total + other.total, squares)

    def columns(self, names: Sequence[str]) -> Arrays:
        with np.errstate(all="ignore"):
            parts = {"mean": self.total / self.runs, "sd": np.sqrt(self.squares / (self.runs - 1))}
        return {
            f"{name}_{kind}": each[:, i]
            for i, name in enumerate(names)
            for kind, each in parts.items()
        }


class SamplesTask(Task):
    def _result(self, engine: Engine, simulation: Simulation) -> Arrays:
        return {"samples": simulation.samples}


class MomentsTask(Task):
    def _result(self, engine: Engine, simulation: Simulation) -> Arrays:
        assert isinstance(self.batch.goal, Grid)
        columns, samples = Columns(engine), simulation.samples
        found = columns.of(samples, self.batch.goal.times(), self.batch.values)
        blocks = [found[name][..., None].astype(float) for name in columns.legend.observables]
        parts = [_moments(each) for each in (samples[..., : len(columns.legend.species)], *blocks)]
        return {
            "total": np.hstack([p[0] for p in parts]),
            "squares": np.hstack([p[1] for p in parts]),
        }


def _moments(block: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Overwrites the block, since a copy would cost as much as the arithmetic."""
    with np.errstate(all="ignore"):
        total = block.sum(axis=0)
        block -= total / len(block)
        return total, np.einsum("rtc,rtc->tc", block, block)


def warn_of_drops(dropped: int, place: str = "") -> None:
    if dropped:
        warn(f"{dropped:,} completions{place} were dropped: they would have made a count negative")
