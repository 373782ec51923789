"""What ensembles and residence runs share: an engine, a sweep, a seed and a place to work."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from grnlang import feedback
from grnlang.arguments import chosen_seed
from grnlang.engines.base import Engine
from grnlang.engines.recipe import Recipe
from grnlang.errors import ModelError
from grnlang.files import StrPath
from grnlang.language.printer import print_network
from grnlang.results.report import Provenance
from grnlang.results.sweep import Sweep, at_point
from grnlang.work.checkpoint import Checkpoint, open_checkpoint
from grnlang.work.pools import Pool, open_pool
from grnlang.work.scheduling import run_in_order
from grnlang.work.tasks import Task


@dataclass(frozen=True)
class Placement:
    """Where work is done and kept. It never changes a result."""

    workers: int | None = None
    scheduler: Any = None
    checkpoint: StrPath | None = None


@dataclass(frozen=True)
class Workplace:
    """`workers` is the number at the first attempt, so that a resumed one makes the same tasks."""

    pool: Pool
    checkpoint: Checkpoint | None
    seed: int
    workers: int

    def run(self, tasks: Iterable[Task], count: int, *, ahead: int) -> Iterator[Task]:
        return run_in_order(tasks, count, self.pool, self.checkpoint, ahead=ahead)


class Experiment:
    """Every point is checked before any work. All points use the same seed."""

    def __init__(
        self, recipe: Recipe, engine: Engine, sweep: Sweep, seed: int | None, placement: Placement
    ) -> None:
        self.recipe, self.engine, self.network = recipe, engine, engine.network
        self.sweep, self.placement = sweep, placement
        self.seed = None if seed is None else chosen_seed(seed)
        self.values = []
        for point in sweep.points:
            try:
                self.values.append(self.engine.bind({**sweep.fixed, **point}))
            except ModelError as error:
                raise at_point(error, point) from None

    def _settings(self, request: Mapping[str, Any]) -> dict[str, Any]:
        method = {"method": self.recipe.method, "history": self.engine.settings.history}
        return {**method, **dict(self.recipe.options), **request}

    def provenance(self, request: Mapping[str, Any]) -> Provenance:
        declared = [each.name for each in self.network.parameters + self.network.species]
        common = self.sweep.common(self.values)
        parameters = {name: common[name] for name in declared if name in common}
        notes = {"notes": list(self.engine.notes)} if self.engine.notes else {}
        seed = self.seed if self.engine.is_random else None
        return Provenance(self.recipe.text, parameters, self._settings(request) | notes, seed)

    @contextmanager
    def workplace(self, request: Mapping[str, Any], runs_at_once: int) -> Iterator[Workplace]:
        """`request` holds all else that decides the result. Settles the seed."""
        with ExitStack() as stack:
            pool = stack.enter_context(open_pool(self.placement.workers, self.placement.scheduler))
            choices, checkpoint = {"seed": chosen_seed(self.seed), "workers": pool.size()}, None
            if self.placement.checkpoint is not None:
                identity = self._identity(request)
                checkpoint = stack.enter_context(
                    open_checkpoint(self.placement.checkpoint, identity, choices)
                )
                choices = checkpoint.choices
            for note in self.engine.notes:
                feedback.note(note)
            if self.seed is None and self.engine.is_random:
                feedback.notice(f"seed: {choices['seed']}")
            self.seed = choices["seed"]
            if pool.is_local:
                self.engine.load(runs_at_once)
            yield Workplace(pool, checkpoint, choices["seed"], choices["workers"])

    def _identity(self, request: Mapping[str, Any]) -> dict[str, Any]:
        fixed = {name: float(value) for name, value in sorted(self.sweep.fixed.items())}
        identity: dict[str, Any] = {"model": print_network(self.network), "seed": self.seed}
        identity |= {"set": fixed, "vary": self.sweep.axes, **self._settings(request)}
        # A guard is no part of the result, and raising it is how a stopped run goes on.
        identity.pop("max_events", None)
        return identity
