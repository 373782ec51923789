"""The records of a whole model. Two networks are equal when they differ only in their spans."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

from grnlang.errors import Span
from grnlang.ir.expressions import Expr
from grnlang.ir.kernels import Named
from grnlang.ir.reactions import Reaction

History: TypeAlias = Literal["empty", "constant"]


@dataclass(frozen=True)
class Definition:
    """A name for an expression: a parameter, an initial count, a `let`, an observable, a region."""

    name: str
    value: Expr
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Function:
    """In `body`, the symbols named in `arguments` hide the model's names."""

    name: str
    arguments: tuple[str, ...]
    body: Expr
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Transition:
    source: int
    target: int
    rate: Expr
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Regime:
    """A Markov chain. Without `initial`, it starts from the stationary distribution at t = 0."""

    name: str
    states: tuple[str, ...]
    transitions: tuple[Transition, ...]
    initial: int | None = None
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Event:
    """`at` a time that reads only parameters, or `when` a condition turns true."""

    kind: Literal["at", "when"]
    trigger: Expr
    assignments: tuple[Definition, ...]
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Options:
    """`t_end` and `dt` read only parameters."""

    t_end: Expr | None = None
    dt: Expr | None = None
    history: History = "empty"


@dataclass(frozen=True)
class Network:
    """A checked model, each kind of record in the order written.

    Expressions read `lets`, `observables` and `functions` by name; see `grnlang.ir.inline`.
    Parameters and initial counts read parameters and initial counts, and are computed once.
    """

    parameters: tuple[Definition, ...] = ()
    species: tuple[Definition, ...] = ()
    lets: tuple[Definition, ...] = ()
    observables: tuple[Definition, ...] = ()
    functions: tuple[Function, ...] = ()
    kernels: tuple[Named, ...] = ()
    regimes: tuple[Regime, ...] = ()
    reactions: tuple[Reaction, ...] = ()
    events: tuple[Event, ...] = ()
    regions: tuple[Definition, ...] = ()
    options: Options = Options()

    @cached_property
    def species_names(self) -> tuple[str, ...]:
        return tuple(species.name for species in self.species)

    @cached_property
    def assigned_parameters(self) -> tuple[str, ...]:
        """The parameters that events change."""
        targets = {each.name for event in self.events for each in event.assignments}
        return tuple(each.name for each in self.parameters if each.name in targets)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        """All that changes during a run, in the order in which every method records it."""
        regimes = (regime.name for regime in self.regimes)
        return (*self.species_names, *self.assigned_parameters, *regimes)

    @cached_property
    def varying_names(self) -> frozenset[str]:
        """An inlined expression that reads none of these is constant during a run."""
        return frozenset((*self.state_names, "t"))
