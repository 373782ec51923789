"""The dSSA, prepared for one network."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

from grnlang.codegen.dssa.plan import Plan
from grnlang.codegen.dssa.source import module_source, step_source
from grnlang.engines.base import Batch, Engine, Settings, Simulation
from grnlang.engines.dssa.simulation import DssaSimulation
from grnlang.engines.dssa.tables import bound_tables
from grnlang.errors import Diagnostic, ModelError
from grnlang.ir.network import Network
from grnlang.native.buffers import ROW_LANES
from grnlang.native.library import Library, load_module, load_source
from grnlang.runtime.dssa.layout import LARGEST_COUNT

# Two lanes cost what one does, and unlike scalar code they never branch.
_NARROW = 2


class DssaEngine(Engine):
    name = "dssa"
    accepts = ("max_events",)
    can_stream = True

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__(network, settings)
        plan = self._plan = Plan(network, settings.history, settings.regions)
        step = step_source(plan)
        self._source = lru_cache(lambda width: module_source(plan, step, width))
        self._tables = lru_cache(4)(lambda values: bound_tables(plan, dict(values)))

    @property
    def lanes(self) -> int:
        return 1 if self._plan.uses_tables else ROW_LANES

    def bind(self, overrides: Mapping[str, float]) -> dict[str, float]:
        values = super().bind(overrides)
        problems = []
        for species in self.network.species:
            given = values[species.name]
            values[species.name] = whole = float(round(given))
            subject = f"the initial count of '{species.name}' is {given!r}"
            if whole >= LARGEST_COUNT:
                message = f"{subject}, but the dSSA counts exactly only below 2^53"
                problems.append(Diagnostic(message, species.span, "use --method dcle or drre"))
            elif abs(given - whole) > 1e-9 + 1e-14 * whole:
                hint = "round it, or use --method dcle or --method drre"
                message = f"{subject}, but the dSSA needs a whole number"
                problems.append(Diagnostic(message, species.span, hint))
        if problems:
            raise ModelError(problems)
        self._tables(tuple(values.items()))
        return values

    def source(self) -> str:
        return self._source(ROW_LANES)

    def load(self, runs: int) -> None:
        self._code(runs)

    def _code(self, runs: int) -> tuple[Library, Library]:
        runtime = load_module("grnlang.runtime.dssa.loop", "the dSSA runtime")
        return runtime, load_source(self._source(ROW_LANES if runs > 1 else _NARROW))

    def start(self, batch: Batch) -> Simulation:
        tables = self._tables(tuple(batch.values.items()))
        code = self._code(1 if batch.is_streamed else batch.runs)
        return DssaSimulation(self._plan, tables, batch, code, self.settings.max_events)
