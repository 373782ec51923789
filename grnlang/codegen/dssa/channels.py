"""Reactions and regime jumps as the dSSA sees them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import sympy

from grnlang.errors import Span
from grnlang.ir.expressions import Expr, If, names_in
from grnlang.ir.kernels import branches
from grnlang.ir.network import Definition, Network, Regime
from grnlang.ir.reactions import Change, Reaction

_MOST_FOLLOWED_STATES = 24


@dataclass(frozen=True)
class Channel:
    """Something that starts at a propensity. `is_safe`: that cannot be negative."""

    label: str
    subject: str
    propensity: Expr
    is_safe: bool
    start: Change
    reaction: Reaction | None = None
    span: Span | None = field(default=None, compare=False)


def stepped_regimes(network: Network, regions: Iterable[Definition]) -> list[Regime]:
    """The regimes that must be simulated jump by jump; the rest are only looked up."""
    read = [reaction.rate for reaction in network.reactions]
    read += [
        burst.mean for r in network.reactions for burst in r.start.bursts + r.completion.bursts
    ]
    read += [jump.rate for regime in network.regimes for jump in regime.transitions]
    read += [event.trigger for event in network.events]
    read += [each.value for event in network.events for each in event.assignments]
    names = names_in(*read, *(region.value for region in regions)) if network.regimes else ()
    return [
        regime
        for regime in network.regimes
        if regime.name in names
        or len(regime.states) > _MOST_FOLLOWED_STATES
        or names_in(*(jump.rate for jump in regime.transitions)) & network.varying_names
    ]


def channels_of(network: Network, stepped: list[Regime]) -> list[Channel]:
    """Lifetimes come last, those of one species together."""
    timed = [reaction for reaction in network.reactions if reaction.law == "after"]
    return [
        *(_reaction(each, network) for each in network.reactions if each.law != "after"),
        *(channel for regime in stepped for channel in _jumps(regime, network)),
        *(_reaction(each, network) for each in sorted(timed, key=lambda r: r.arrow.reactants)),
    ]


def kernel_names(reaction: Reaction) -> frozenset[str]:
    """All that a reaction's kernel reads, the regimes that it switches on included."""
    parts = branches(reaction.kernel) if reaction.kernel else []
    regimes = {regime for branch in parts for regime, _ in branch.states}
    return names_in(*(each for branch in parts for each in branch.expressions)) | regimes


def is_in(regime: str, state: int) -> Expr:
    return sympy.Eq(sympy.Symbol(regime), state, evaluate=False)


def _reaction(reaction: Reaction, network: Network) -> Channel:
    propensity, reactants = reaction.rate, reaction.arrow.reactants
    if reaction.law == "rate":
        orderings = math.prod(math.factorial(count) for _, count in reactants)
        factors = [sympy.Symbol(name) - taken for name, n in reactants for taken in range(n)]
        per_ordering = [sympy.Float(1 / orderings)] if orderings > 1 else []
        propensity = sympy.Mul(propensity, *per_ordering, *factors)
    is_constant = not names_in(reaction.rate) & network.varying_names
    if reactants and (reaction.law == "propensity" or not is_constant):
        present = (sympy.Ge(sympy.Symbol(name), count, evaluate=False) for name, count in reactants)
        propensity = If(sympy.And(*present), propensity, 0)
    subject = f"reaction '{reaction.label}'"
    return Channel(
        reaction.label, subject, propensity, is_constant, reaction.start, reaction, reaction.span
    )


def _jumps(regime: Regime, network: Network) -> Iterable[Channel]:
    for jump in regime.transitions:
        label = f"{regime.states[jump.source]} -> {regime.states[jump.target]}"
        yield Channel(
            label,
            f"the switch '{label}' of regime '{regime.name}'",
            If(is_in(regime.name, jump.source), jump.rate, 0),
            not names_in(jump.rate) & network.varying_names,
            Change(((regime.name, jump.target - jump.source),)),
            span=jump.span,
        )
