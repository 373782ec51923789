"""The dSSA, prepared for one network."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from grnlang.codegen.dssa.plan import Plan
from grnlang.codegen.dssa.slots import name_of, with_pasts_named
from grnlang.codegen.dssa.source import module_source, step_source
from grnlang.engines.base import Engine, Settings, Simulation
from grnlang.engines.batch import Batch, changes_along, values_of
from grnlang.engines.dssa.dwells import DwellSimulation, gathered_values
from grnlang.engines.dssa.gauges import Gauges, Routes
from grnlang.engines.dssa.memory import Blank, Memory
from grnlang.engines.dssa.population import PopulationSimulation
from grnlang.engines.dssa.saved import check_states
from grnlang.engines.dssa.simulation import DssaSimulation
from grnlang.engines.dssa.tables import Tables, check_start
from grnlang.engines.goals import Dwell
from grnlang.engines.population import Population
from grnlang.engines.state import States
from grnlang.errors import Diagnostic, ModelError
from grnlang.ir.expressions import Values
from grnlang.ir.network import Definition, Network
from grnlang.native.buffers import ROW_LANES
from grnlang.native.library import Library, load_module, load_source
from grnlang.native.target import register_lanes
from grnlang.runtime.dssa.layout import LARGEST_COUNT, NARROW, rounding_of

_PLAIN = "grnlang.runtime.dssa.loop", "the dSSA runtime"
_SPLITTING = "grnlang.runtime.dssa.splitting.walking", "the runtime for splitting"


class DssaEngine(Engine):
    name = "dssa"
    accepts = ("max_events",)
    takes = (
        *("event draw", "every", "stop", "inflight", "cancel", "table", "variable", "derivative"),
        *("past", "past regime", "observed past"),
    )
    can_stream = mixes_values = True

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__(network, settings)
        plan = self._plan = Plan(network, settings.history, settings.regions)
        self._gathered = gathered_values(plan, settings.gathered)
        self.routes = Routes(plan, settings.regions)
        self.gauges = cache(self._gauges)
        step = step_source(plan)
        self._source = lru_cache(lambda width: module_source(plan, step, width))
        tables = self._tables = Tables(plan)
        self._recent_tables = lru_cache(4)(lambda values: tables.bound(dict(values), 1))

    @property
    def lanes_in_version_1(self) -> int:
        return 1 if self._plan.uses_tables else ROW_LANES

    @cached_property
    def recorded(self) -> tuple[str, ...]:
        return (*self.network.state_names, *map(name_of, self._plan.slots.observed))

    @cached_property
    def observables(self) -> tuple[Definition, ...]:
        own = self.network.observables
        return tuple(replace(each, value=with_pasts_named(each.value)) for each in own)

    @cached_property
    def _blank(self) -> Blank:
        return Blank(self._plan, self._tables.fixed)

    def _gauges(self, route: int) -> Gauges:
        """For splitting, whose own coordinate is the name that is `gathered`, if any."""
        own = self._gathered["x"] if self.settings.gathered else None
        return Gauges(self._plan, self.routes, route, own)

    def bind(self, overrides: Values) -> dict[str, Any]:
        values = super().bind(overrides)
        problems = []
        for species in self.network.species:
            given = values[species.name]
            if isinstance(given, float) and given.is_integer() and given < LARGEST_COUNT:
                values[species.name] = given + 0.0
                continue
            whole = np.round(given) + 0.0
            values[species.name] = whole if np.ndim(whole) else float(whole)
            subject = f"the initial count of '{species.name}' is {given!r}"
            if np.any(whole >= LARGEST_COUNT):
                message = f"{subject}, but the dSSA counts exactly only below 2^53"
                problems.append(Diagnostic(message, species.span, "use --method dcle or drre"))
            elif np.any(abs(given - whole) > rounding_of(whole)):
                hint = (
                    "round it, or use --method dcle or drre; for a model in concentrations, "
                    "'grnc convert IN OUT.grn --size W' counts W molecules to a unit"
                )
                message = f"{subject}, but the dSSA needs a whole number"
                problems.append(Diagnostic(message, species.span, hint))
        if problems:
            raise ModelError(problems)
        check_start(self._plan, values)
        return values

    def check(self, states: States) -> None:
        check_states(self._plan, states)

    def source(self) -> str:
        return self._source(register_lanes())

    def load(self, runs: int) -> None:
        self._code(runs)

    def load_splitting(self) -> None:
        self._code(ROW_LANES, _SPLITTING)

    def _code(self, runs: int, module: tuple[str, str] = _PLAIN) -> tuple[Library, Library]:
        name, what = module
        is_lean = self._plan.is_simple and not self.settings.gathered
        runtime = load_module(name, what if is_lean else f"all of {what}", is_lean=is_lean)
        return runtime, load_source(self._source(register_lanes() if runs > 1 else NARROW))

    def start(self, batch: Batch) -> Simulation:
        is_new = changes_along(list(batch.values.values()), batch.runs)
        values, variants = values_of(batch.values, is_new), int(is_new.sum())
        if variants == 1:
            tables = self._recent_tables(tuple(values.items()))
        else:
            tables = self._tables.bound(values, variants)
        is_split = isinstance(batch.goal, Population)
        code = self._code(
            1 if batch.is_streamed else batch.runs, _SPLITTING if is_split else _PLAIN
        )
        memory = Memory(self._blank, tables, batch, is_new.cumsum() - 1, code)
        if isinstance(batch.goal, Population):
            gauges = self.gauges(batch.goal.routes[0])
            return PopulationSimulation(memory, gauges, self.settings.regions)
        if isinstance(batch.goal, Dwell):
            return DwellSimulation(memory, self.settings.max_events, self._gathered)
        return DssaSimulation(memory, self.settings.max_events)
