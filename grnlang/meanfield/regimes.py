"""The fast-switching limit: a network whose regimes are replaced by their stationary averages."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import sympy

from grnlang.errors import ModelError, Span
from grnlang.ir.chains import rate_matrix, reachable, stationary_distribution
from grnlang.ir.expressions import Expr, Switch, names_in
from grnlang.ir.inline import rebuild
from grnlang.ir.kernels import Mixture, Named, Switched
from grnlang.ir.network import Definition, Network, Regime, Transition
from grnlang.ir.reactions import Reaction
from grnlang.ir.values import bind
from grnlang.meanfield.terms import MeanField

_MOST_CASES = 20_000
_SAMPLE_HINT = "simulate with --method dssa, or with --method drre --regimes sample"

States = dict[str, int]


@dataclass(frozen=True)
class FastLimit:
    """`network` has no regimes. Its last parameters are occupancies, which `bind` computes."""

    original: Network
    network: Network

    def bind(self, overrides: Mapping[str, float] | None = None) -> dict[str, float]:
        """As `grnlang.ir.values.bind`; the original network must be inlined."""
        values = bind(self.original, overrides)
        constant = {each.name for each in self.network.parameters}
        for regime in self.original.regimes:
            names = [occupancy(regime, state).name for state in range(len(regime.states))]
            if names[0] in constant:
                values.update(zip(names, map(float, _long_run(regime, values)), strict=True))
        return values


def occupancy(regime: Regime, state: int) -> Expr:
    """The symbol for the fraction of time that the regime spends in a state."""
    return sympy.Symbol(f"P({regime.name} = {regime.states[state]})")


def _long_run(regime: Regime, values: Mapping[str, float]) -> Any:
    if regime.initial is None:
        return stationary_distribution(regime, values)
    reach = reachable(rate_matrix(regime, values))
    visited = reach[regime.initial]
    if not reach[visited].all(axis=0).any():
        message = f"regime '{regime.name}' can get stuck in more than one way"
        raise ModelError(f"{message}, so it has no fast-switching limit", regime.span, _SAMPLE_HINT)
    # States that are never visited must not count as traps.
    exits = [Transition(int(s), regime.initial, sympy.S.One) for s in np.flatnonzero(~visited)]
    opened = replace(regime, transitions=(*regime.transitions, *exits))
    return stationary_distribution(opened, values)


def stationary_formulas(regime: Regime) -> list[Expr] | None:
    """Each state's occupancy by the Markov chain tree theorem, unless the chain is too large."""
    states = range(len(regime.states))
    exits = [[each for each in regime.transitions if each.source == state] for state in states]
    if len(states) * math.prod(max(1, len(each)) for each in exits) > _MOST_CASES:
        return None

    def trees(root: int) -> Iterator[Expr]:
        for edges in product(*(exits[state] for state in states if state != root)):
            parent = {edge.source: edge.target for edge in edges}
            tips = set(parent)
            for _ in states:
                tips = {parent[tip] for tip in tips if tip != root}
            if not tips:
                yield sympy.Mul(*(edge.rate for edge in edges))

    weights = [sympy.Add(*trees(root)) for root in states]
    total = sympy.Add(*weights)
    return None if total == 0 else [weight / total for weight in weights]


def fast_switching(network: Network) -> FastLimit:
    """No `let` or function may read a regime; inline those first."""
    if not network.regimes:
        return FastLimit(network, network)
    averager = _Averager(network)
    for event in network.events:
        if read := averager.regimes_in(event):
            raise ModelError(
                f"this event reads regime '{read[0]}', which has no state in the "
                "fast-switching limit",
                event.span,
                _SAMPLE_HINT,
            )
    averaged = replace(
        network,
        parameters=network.parameters + tuple(averager.parameters),
        observables=tuple(replace(o, value=averager.mean(o.value)) for o in network.observables),
        kernels=(),
        regimes=(),
        regions=(),
        reactions=tuple(part for each in network.reactions for part in averager.reactions(each)),
    )
    return FastLimit(network, averaged)


def in_states(item: Any, states: States) -> Any:
    """An expression or record as it reads while the regimes are in these states."""
    if isinstance(item, sympy.Basic):
        if isinstance(item, Switch) and getattr(item.args[0], "name", None) in states:
            return in_states(item.args[1 + states[item.args[0].name]], states)
        if item.is_Symbol and item.name in states:
            return sympy.Integer(states[item.name])
        operands = [in_states(operand, states) for operand in item.args]
        same = all(new is old for new, old in zip(operands, item.args, strict=True))
        return item if same else rebuild(item, operands)
    if isinstance(item, Switched) and item.regime in states:
        return in_states(item.cases[states[item.regime]], states)
    if isinstance(item, tuple):
        return tuple(in_states(part, states) for part in item)
    if not is_dataclass(item) or isinstance(item, Span | type):
        return item
    parts = {each.name: in_states(getattr(item, each.name), states) for each in fields(item)}
    changed = replace(item, **parts)
    # One case of a declared kernel is no longer that kernel.
    return changed.kernel if isinstance(changed, Named) and changed != item else changed


def substituted(item: Any, values: Mapping[Expr, Expr]) -> Any:
    """An expression or record with some of its symbols replaced."""
    if isinstance(item, sympy.Basic):
        return item.xreplace(values)
    if isinstance(item, tuple):
        return tuple(substituted(part, values) for part in item)
    if not is_dataclass(item) or isinstance(item, Span | type):
        return item
    parts = {each.name: substituted(getattr(item, each.name), values) for each in fields(item)}
    return replace(item, **parts)


def names_read(item: Any) -> frozenset[str]:
    """The names that an expression or record reads, the regimes of `switch` among them."""
    if isinstance(item, sympy.Basic):
        return names_in(item)
    if isinstance(item, tuple):
        return frozenset().union(*map(names_read, item))
    if not is_dataclass(item) or isinstance(item, Span):
        return frozenset()
    own = {item.regime} if isinstance(item, Switched) else set()
    return names_read(tuple(getattr(item, each.name) for each in fields(item))) | own


class _Averager:
    def __init__(self, network: Network) -> None:
        self.regimes = {regime.name: regime for regime in network.regimes}
        self.parameters: list[Definition] = []
        reading = MeanField(network, ())
        self.occupancies = {
            regime.name: self._occupancies(regime, reading) for regime in network.regimes
        }

    def _occupancies(self, regime: Regime, reading: MeanField) -> list[Expr]:
        if read := self.regimes_in(regime.transitions):
            raise ModelError(
                f"the switching rates of regime '{regime.name}' read regime '{read[0]}', so its "
                "fast-switching limit depends on which of them is faster",
                regime.span,
                "write the two as one regime, or simulate with --method dssa",
            )
        if reading.is_constant(*(each.rate for each in regime.transitions)):
            symbols = [occupancy(regime, state) for state in range(len(regime.states))]
            even = sympy.Rational(1, len(symbols))
            self.parameters += [Definition(each.name, even, regime.span) for each in symbols]
            return symbols
        if formulas := stationary_formulas(regime):
            return formulas
        raise ModelError(
            f"regime '{regime.name}' has switching rates that vary, and too many transitions or "
            "no single stationary distribution, so its fast-switching limit cannot be written down",
            regime.span,
            "simulate with --method dssa",
        )

    def regimes_in(self, item: Any) -> list[str]:
        read = names_read(item)
        return [name for name in self.regimes if name in read]

    def cases(self, item: Any) -> list[tuple[Expr, States]]:
        """Each joint state of the regimes that the item reads, with its probability."""
        names = self.regimes_in(item)
        if math.prod(len(self.regimes[name].states) for name in names) > _MOST_CASES:
            message = f"regimes {', '.join(names)} have too many joint states to average over"
            raise ModelError(message, self.regimes[names[0]].span, _SAMPLE_HINT)
        return [
            (
                sympy.Mul(*(chance for _, chance in joint)),
                {name: state for name, (state, _) in zip(names, joint, strict=True)},
            )
            for joint in product(*(enumerate(self.occupancies[name]) for name in names))
        ]

    def mean(self, expression: Expr) -> Expr:
        cases = self.cases(expression)
        return sympy.Add(*(chance * in_states(expression, states) for chance, states in cases))

    def reactions(self, reaction: Reaction) -> Iterator[Reaction]:
        """Splits a reaction wherever two of its parts see the same state of a regime."""
        if not self.regimes_in(reaction):
            yield reaction
            return
        if reaction.law == "after" and self.regimes_in(reaction.arrow):
            message = f"the burst of lifetime '{reaction.label}' reads a regime"
            raise ModelError(f"{message}, which the mean field cannot average", reaction.span)
        shared = set(self.regimes_in(reaction.rate)) & set(self.regimes_in(reaction.kernel))
        together = (tuple(map(sympy.Symbol, shared)), reaction.start)
        late = "then" if reaction.then else "arrow"
        for chance, states in self.cases(together):
            early = in_states(reaction, states)
            # A burst at completion sees the regime later, when it has forgotten its state.
            for late_chance, late_states in self.cases(reaction.completion):
                part = replace(early, rate=chance * late_chance * self.mean(early.rate))
                if late_states:
                    part = replace(part, **{late: in_states(getattr(reaction, late), late_states)})
                if self.regimes_in(part.kernel):
                    cases = self.cases(part.kernel)
                    parts = tuple((weight, in_states(part.kernel, case)) for weight, case in cases)
                    part = replace(part, kernel=Mixture(parts, reaction.span))
                yield part
