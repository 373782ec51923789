"""What all simulations share: an engine, the values of each run, a seed and a place to work."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import Context
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from grnlang import feedback
from grnlang.arguments import chosen_seed, whole
from grnlang.engines.base import Engine
from grnlang.engines.batch import Batch
from grnlang.engines.goals import Goal
from grnlang.engines.recipe import Recipe
from grnlang.engines.state import Arrays, States
from grnlang.errors import ModelError, UsageError
from grnlang.ir.network import STOP_TIME
from grnlang.ir.values import bind
from grnlang.language.printer import print_network
from grnlang.requests import Method, Setup
from grnlang.results.report import Provenance
from grnlang.results.saved_state import State, digest
from grnlang.work.checkpoint import Checkpoint, open_checkpoint
from grnlang.work.continuation import Continuation, dynamics_of, method_for, saved_state
from grnlang.work.draws import Draws
from grnlang.work.pools import Pool, open_pool
from grnlang.work.scheduling import run_in_order
from grnlang.work.tasks import Share, Task
from grnlang.work.values import Given, at_runs, bind_all, common

_MOST_NAMED = 4
_AT_ONCE_SECONDS, _SMALL_NETWORK = 0.05, 300


@dataclass(frozen=True)
class Workplace:
    """`workers` and `began_in_version_1` are as at the first attempt, so tasks are cut alike."""

    pool: Pool
    checkpoint: Checkpoint | None
    workers: int
    began_in_version_1: bool
    # Whether no slice of work can be so long that Ctrl-C would have to wait for it.
    is_small: bool

    def lanes(self, engine: Engine) -> int:
        return engine.lanes_in_version_1 if self.began_in_version_1 else engine.lanes

    def load(self, engine: Engine, runs_at_once: int) -> None:
        """Compiles in this thread, which Ctrl-C can interrupt."""
        if self.pool.is_local:
            engine.load(runs_at_once)

    def run(self, tasks: Iterable[Task], count: int, *, ahead: int) -> Iterator[Task]:
        if count == 1 and self.is_small and self.pool.is_local and not self.checkpoint:
            # Starting a thread would take longer than many a task. The context is a new thread's.
            tasks = [Context().run(task.work_for, _AT_ONCE_SECONDS) for task in tasks]
            if tasks[0].finished:
                return iter(tasks)
        return run_in_order(tasks, count, self.pool, self.checkpoint, ahead=ahead)


class Experiment:
    """Every point is checked before any work. All points use the same seed."""

    def __init__(self, setup: Setup, prepare: Callable[[Method], tuple[Recipe, Engine]]) -> None:
        state = None if setup.start is None else saved_state(setup.start)
        self.recipe, self.engine = prepare(
            method_for(state, setup.method) if state else setup.method
        )
        self.network, self.placement = self.engine.network, setup.placement
        self.seed = None if setup.seed is None else chosen_seed(setup.seed)
        if state and self.seed is None:
            self.seed = state.seed
        given = Given.of(setup.params, setup.vary)
        self._continuation = going_on = Continuation(state, self.engine, given) if state else None
        self.given = going_on.given if going_on else given
        self.sweep, self.t_start = self.given.sweep, state.time if state else 0.0
        self._overrides = going_on.overrides if going_on else given.overrides()
        # A saved run keeps what it drew, as values that are set.
        self.draws = Draws(self.network, self._overrides)
        self.drawn_names = tuple(
            name
            for name in (each.name for each in self.network.draws)
            if name in self.draws.names
            or (
                np.ndim(self._overrides[name])
                and name not in {*self.sweep.axes, *self.given.per_run}
            )
        )
        values = going_on.values if going_on else self._checked_values()
        # What follows a draw has a value only in a `batch`.
        self.values = {name: x for name, x in values.items() if name not in self.draws.followers}

    def _checked_values(self) -> dict[str, Any]:
        overrides = self._overrides
        if self.draws.names:
            # A mistake in what is set must be found before a draw reads it.
            with suppress(ModelError):
                bind(self.network, overrides, takes_arrays=True)
            overrides = overrides | self.draws.medians(overrides)
        return bind_all(self.engine, overrides, self.given.label)

    @property
    def is_random(self) -> bool:
        return self.engine.is_random or bool(self.draws.names)

    def runs(self, asked: int | None) -> int | None:
        """How many each point has, if the caller, the values or a saved state say."""
        runs = self.given.runs if asked is None else whole("runs", asked)
        if self.given.runs not in (None, runs):
            message = f"{runs:,} runs are asked for, but there are values for {self.given.runs:,}"
            raise UsageError(message, hint="leave out runs")
        return self._continuation.runs(runs) if self._continuation else runs

    @property
    def runs_differ(self) -> bool:
        saved_runs = self._continuation.state.runs if self._continuation else 1
        return self.is_random or bool(self.given.per_run) or saved_runs > 1

    def refuse_per_run(self, what: str) -> None:
        for name in self.given.per_run:
            raise UsageError(f"{what} takes one value of '{name}' for all runs", hint="use vary")

    def share(self, points: range, runs: range) -> Share:
        own = {name: each[runs.start : runs.stop] for name, each in self.given.per_run.items()}
        return Share(points, runs, self.sweep.points[points.start : points.stop], own)

    def batch(self, share: Share, goal: Goal, *, keeps_states: bool = False) -> Batch:
        """Inside a `workplace`, which settles the seed."""
        assert self.seed is not None
        points, runs = _pairs(share.points, share.runs)
        start = self._continuation.start(points, runs, self.seed) if self._continuation else None
        values = self._with_draws(share) if self.draws.names else at_runs(self.values, points, runs)
        return Batch(values, goal, self.seed, runs, start, keeps_states)

    def _sample(self, points: range, runs: range) -> Arrays:
        """By (point, run)."""
        assert self.seed is not None
        pairs = _pairs(points, runs)
        drawn = self.draws.sample(at_runs(self._overrides, *pairs), self.seed, pairs[1])
        return {name: each.reshape(len(points), len(runs)) for name, each in drawn.items()}

    def _with_draws(self, share: Share) -> dict[str, Any]:
        drawn = self._sample(share.points, share.runs)
        given = at_runs(self._overrides, *_pairs(share.points, share.runs))
        given = {name: x.reshape(share.shape) if np.ndim(x) else x for name, x in given.items()}

        def label(point: int, run: int) -> dict[str, float]:
            own = {name: float(drawn[name][point, run]) for name in self.draws.names[:_MOST_NAMED]}
            number = share.runs[run]
            return self.given.label(share.points[point], number) | {"run": number} | own

        values = bind_all(self.engine, given | drawn, label)
        return at_runs(values, *_pairs(range(len(share.points)), range(len(share.runs))))

    def drawn(self, share: Share, batch: Batch) -> Arrays:
        """What `~` gave these runs, by (point, run)."""
        flat = (np.broadcast_to(batch.values[name], batch.runs) for name in self.drawn_names)
        return dict(
            zip(self.drawn_names, (each.reshape(share.shape) for each in flat), strict=True)
        )

    def saved(self, states: States) -> State:
        """`states` are by point, then by run."""
        assert self.seed is not None
        method = replace(self.recipe.method, history=self.engine.settings.history)
        runs = len(states) // len(self.sweep.points)
        model = dynamics_of(self.network), self.engine.followed
        drawn = self._sample(range(len(self.sweep.points)), range(runs)) if self.draws.names else {}
        began = self._continuation.began if self._continuation else {}
        given = self.sweep.axes, self._overrides | drawn, began, self.given.per_run
        return State(float(states.time[0]), runs, self.seed, *model, method, *given, states)

    def _settings(self, request: Mapping[str, Any]) -> dict[str, Any]:
        method = {"method": self.recipe.method.name, "history": self.engine.settings.history}
        start = {"t_start": self.t_start} if self._continuation else {}
        return {**method, **self.recipe.method.options, **start, **request}

    def provenance(self, request: Mapping[str, Any]) -> Provenance:
        declared = [each.name for each in self.network.initial_values if each.name != STOP_TIME]
        same = common(self.values)
        varied = {*self.sweep.axes, *self.given.per_run}
        parameters = {name: same[name] for name in declared if name in same and name not in varied}
        settings = self._settings(request)
        settings |= {"notes": list(self.engine.notes)} if self.engine.notes else {}
        if self._continuation:
            settings["set_at_start"] = {name: float(x) for name, x in self.sweep.fixed.items()}
        seed = self.seed if self.is_random else None
        return Provenance(self.recipe.text, parameters, settings, seed)

    @contextmanager
    def workplace(self, request: Mapping[str, Any]) -> Iterator[Workplace]:
        """`request` holds all else that decides the result. Settles the seed."""
        with ExitStack() as stack:
            pool = stack.enter_context(open_pool(self.placement.workers, self.placement.scheduler))
            choices = {"seed": chosen_seed(self.seed), "workers": pool.size(), "joins_points": 1}
            checkpoint = None
            if self.placement.checkpoint is not None:
                identity = self._identity(request)
                checkpoint = stack.enter_context(
                    open_checkpoint(self.placement.checkpoint, identity, choices)
                )
                choices = checkpoint.choices
            for note in self.engine.notes:
                feedback.note(note)
            if self.seed is None and self.is_random:
                feedback.notice(f"seed: {choices['seed']}")
            self.seed = choices["seed"]
            size = len(self.network.reactions) + len(self.network.state_names)
            # Checkpoints of version 1 lack this key.
            cut = choices["workers"], not choices.get("joins_points")
            yield Workplace(pool, checkpoint, *cut, is_small=size <= _SMALL_NETWORK)

    def _identity(self, request: Mapping[str, Any]) -> dict[str, Any]:
        fixed = {name: float(value) for name, value in sorted(self.sweep.fixed.items())}
        identity: dict[str, Any] = {"model": print_network(self.network), "seed": self.seed}
        identity |= {"set": fixed, "vary": self.sweep.axes, **self._settings(request)}
        identity |= {"per_run": digest(self.given.per_run)} if self.given.per_run else {}
        identity |= {"start": self._continuation.state._digest()} if self._continuation else {}
        # A guard is no part of the result, and raising it is how a stopped run goes on.
        identity.pop("max_events", None)
        return identity


def _pairs(points: range, runs: range) -> tuple[Any, Any]:
    point, run = np.divmod(np.arange(len(points) * len(runs)), len(runs))
    return points.start + points.step * point, runs.start + runs.step * run
