"""The delay chemical Langevin equation, the dCLE."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from grnlang.engines.base import Batch, Engine, Settings, Simulation
from grnlang.engines.continuous import failures
from grnlang.engines.continuous.reading import Reading
from grnlang.engines.continuous.routes import Route
from grnlang.engines.dcle.cells import default_step, turnover
from grnlang.engines.dcle.firings import Pipe
from grnlang.engines.dcle.lags import lags_of
from grnlang.engines.dcle.plumbing import Plumbing
from grnlang.engines.dcle.simulation import DcleSimulation
from grnlang.engines.dcle.system import MOST_STEPS_PER_CELL, System
from grnlang.engines.goals import EveryEvent, Grid
from grnlang.errors import ModelError, UsageError
from grnlang.ir.expressions import evaluate
from grnlang.ir.network import Definition, Network
from grnlang.native.library import Library, load_module

# The share of a species that may be replaced in one step: for accuracy, and for stability alone.
_ACCURATE_TURNOVER, _STABLE_TURNOVER = 0.125, 0.5
# Pipes are this long whatever the end time, unless the run and a delay are both longer.
_USUAL_LAGS, _MOST_LAGS = 2**16, 2**20
_NEGLIGIBLE_TAIL = 1e-5
_MOST_CELLS = 1e12


class DcleEngine(Engine):
    name = "dcle"
    accepts = ("step", "regimes")

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__(network, settings)
        if settings.step is not None and not 0 < settings.step < math.inf:
            raise UsageError(f"the step must be positive and finite, not {settings.step:g}")
        self._reading = Reading(network, "dCLE", sample=settings.regimes != "limit")
        self._plumbing = Plumbing(self._reading)
        # Every batch of one sweep point needs the same system.
        self._prepare = lru_cache(maxsize=8)(self._prepare_anew)

    @property
    def recorded(self) -> tuple[str, ...]:
        return self._reading.network.state_names

    @property
    def observables(self) -> tuple[Definition, ...]:
        return self._reading.network.observables

    @property
    def notes(self) -> tuple[str, ...]:
        return self._reading.notes

    def bind(self, overrides: Mapping[str, float]) -> dict[str, float]:
        return self._reading.limit.bind(overrides)

    def source(self) -> str:
        return self._prepare(tuple(self.bind({}).items()), math.inf, math.inf)[0].program.listing()

    def load(self, runs: int) -> None:
        _library()

    def start(self, batch: Batch) -> Simulation:
        goal = batch.goal
        if isinstance(goal, EveryEvent):
            raise UsageError("the dCLE has no single events to report", hint="use --method dssa")
        span = goal.t_end if isinstance(goal, Grid) else math.inf
        system, step = self._prepare(tuple(batch.values.items()), goal.t_end, span)
        return DcleSimulation(system, step, batch, _library())

    def _prepare_anew(
        self, items: tuple[tuple[str, float], ...], t_end: float, span: float
    ) -> tuple[System, Fraction]:
        """`span` is the time that the output covers, if there is any."""
        values = dict(items)
        routes = self._plumbing.routes(values)
        step = self._step(values, [route for each in routes.values() for route in each], span)
        pipes = {
            origin: [
                self._pipe(f"{origin}.{n}", route, float(step), t_end)
                for n, route in enumerate(each)
            ]
            for origin, each in routes.items()
        }
        system = System(
            self._plumbing,
            values,
            pipes,
            self.settings.regions,
            most_turnover=_STABLE_TURNOVER if self.settings.step else _ACCURATE_TURNOVER,
            has_past=self.settings.history == "constant",
        )
        return system, step

    def _step(self, values: dict[str, float], routes: list[Route], span: float) -> Fraction:
        reading = self._reading
        start = {**values, **reading.initial_states(values, lambda: 0.5), "t": 0.0}
        if all(values[name] % 1 == 0 for name in self.network.species_names):
            for check in reading.requirements:
                if not math.isnan(evaluate(check.value, start)) and (
                    error := failures.unmet(check, start)
                ):
                    raise error
        if self.settings.step:
            step = Fraction(repr(float(self.settings.step)))
        else:
            step = default_step(turnover(reading, list(reading.field.starts), start), routes, span)
        if math.inf > span > _MOST_CELLS * step:
            raise UsageError(
                f"a step of {float(step):g} needs over {_MOST_CELLS:g} steps to reach t = {span:g}"
            )
        for regime in reading.network.regimes:
            if reading.jump_rate(regime, values) * step > MOST_STEPS_PER_CELL / 100:
                raise ModelError(
                    f"regime '{regime.name}' jumps too often for the dCLE to follow its path",
                    regime.span,
                    "use --regimes limit for the fast-switching limit",
                )
        return step if max(step.numerator, step.denominator) < 2**53 else Fraction(float(step))

    def _pipe(self, name: str, route: Route, step: float, t_end: float) -> Pipe:
        flux, delay = route.flux, route.delay
        most = _USUAL_LAGS if t_end < step * (_USUAL_LAGS - 2) else _MOST_LAGS
        if t_end > step * most and delay.outlasts(step * most) > _NEGLIGIBLE_TAIL:
            raise ModelError(
                f"the delay of reaction '{flux.reaction.label}' can span over {most:,} steps of "
                f"{step:g}",
                flux.reaction.span,
                "give a larger --step; fast reactions still get shorter steps of their own",
            )
        shares_noise = flux.aging_species is not None or bool(flux.reaction.start)
        return Pipe(name, route, lags_of(delay, step, most), shares_noise)


def _library() -> Library:
    return load_module("grnlang.runtime.dcle.stepper", "the dCLE solver")
