"""Lays out the equations of one network, with all that a reader needs beside them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import sympy

from grnlang.ir.expressions import TIME, Expr
from grnlang.ir.families import Law
from grnlang.meanfield.conservation import conservation_laws
from grnlang.meanfield.delays import Delays
from grnlang.meanfield.document import Label, Note, Section
from grnlang.meanfield.drift import Drift
from grnlang.meanfield.langevin import Langevin
from grnlang.meanfield.notation import Notation, equation
from grnlang.meanfield.terms import MeanField

_ZERO = sympy.S.Zero
_TITLES = {"drre": "Delay reaction rate equations", "dcle": "Delay chemical Langevin equations"}


def lay_out(
    field: MeanField,
    level: str,
    constants: Mapping[str, float],
    kernel_names: Mapping[Law, str],
    remarks: list[Note],
) -> list[Section]:
    network = field.network
    notation = Notation(network)
    writer = (Langevin if level == "dcle" else Drift)(
        Delays(field, notation, constants, kernel_names)
    )
    terms: dict[str, list[Expr]] = defaultdict(list)
    for flux in field.fluxes:
        for name, parts in writer.terms(flux).items() if flux.change else ():
            terms[name] += parts
    dynamics = tuple(
        equation(sympy.Derivative(sympy.Function(name)(TIME), TIME), sympy.Add(*terms[name]))
        for name in network.species_names
    )
    covariances = writer.covariances() if isinstance(writer, Langevin) else []
    notes = [*remarks, *(writer.notes() if isinstance(writer, Langevin) else ())]
    notes += _events(field, notation)
    for each in network.observables:
        notation.at(sympy.Symbol(each.name))
    _define_regimes(field, notation)
    laws = _conservation(writer)
    starting = {*network.species_names, *network.assigned_parameters}
    values = [
        (each.name in starting, notation.at(sympy.Symbol(each.name), _ZERO), each.value)
        for each in network.species + network.parameters
    ]
    initial, parameters = (
        tuple(
            equation(left, notation.at(value, _ZERO)) for kind, left, value in values if kind is k
        )
        for k in (True, False)
    )
    definitions = (*(equation(*each) for each in notation.definitions.items()), *covariances)
    return [
        Section("equations", _TITLES[level], dynamics, tuple(notes)),
        Section("definitions", "Definitions", definitions, tuple(notation.notes)),
        laws,
        Section("initial_values", "Initial values", initial, tuple(_past(field))),
        Section("parameters", "Parameters", parameters),
    ]


def _past(field: MeanField) -> Iterator[Note]:
    before = sympy.Lt(TIME, 0)
    if any(not flux.aging_species for flux in field.completions):
        if field.network.options.history == "constant":
            yield ("For ", before, ", every count, rate and kernel has its initial value.")
        else:
            yield ("Nothing starts at ", before, ": a delayed rate is zero at a negative time.")
    if field.lifetimes:
        yield ("In the terms for lifetimes, the inflow is zero for ", before, ".")


def _events(field: MeanField, notation: Notation) -> Iterator[Note]:
    for event in field.network.events:
        trigger = notation.at(event.trigger)
        if event.kind == "at":
            parts = ["At ", equation(TIME, trigger)]
        else:
            parts = ["Whenever ", trigger, " turns true"]
        for each in event.assignments:
            parts += [", ", sympy.Symbol(each.name), " jumps to ", notation.at(each.value)]
        yield (*parts, ".")


def _define_regimes(field: MeanField, notation: Notation) -> None:
    for regime in field.network.regimes:
        rate = sympy.Function(notation.name(("rates", regime.name), f"q_{regime.name}"))
        for each in regime.transitions:
            jump = rate(notation.state(regime, each.source), notation.state(regime, each.target))
            notation.definitions[jump] = notation.definitions.get(jump, 0) + notation.at(each.rate)
        start = "its stationary distribution"
        notation.notes.append(
            (
                sympy.Function(regime.name)(TIME),
                " is a Markov chain with the jump rates ",
                sympy.Symbol(rate.name),
                ", which starts from ",
                start if regime.initial is None else notation.state(regime, regime.initial),
                ".",
            )
        )


def _conservation(writer: Drift) -> Section:
    network, notation = writer.field.network, writer.notation
    completions = {flux.index: flux for flux in writer.field.completions}
    initial = {each.name: each.value for each in network.species}
    found = []
    notes: dict[str, Note] = {}

    def in_flight(index: int) -> Expr:
        flux = completions[index]
        name = notation.name(("in flight", index), f"n_{flux.reaction.name or index + 1}")
        count = sympy.Function(name)
        notes[name] = (
            count(TIME),
            " counts the firings of ",
            Label(flux.reaction.label),
            " in flight.",
        )
        if not isinstance(writer, Langevin):
            notation.define(count(TIME), lambda: writer.in_flight(flux))
        return count

    for law in conservation_laws(network):
        left = [weight * sympy.Function(name)(TIME) for name, weight in law.weights]
        left += [weight * in_flight(index)(TIME) for index, weight in law.in_flight]
        right = [weight * notation.at(initial[name], _ZERO) for name, weight in law.weights]
        if law.starts_in_flight:
            right += [weight * in_flight(index)(0) for index, weight in law.in_flight]
        found.append(equation(sympy.Add(*left), sympy.Add(*right)))
        if law.reset_by_events:
            notes[""] = ("An event that sets a count changes the totals that hold it.",)
    return Section("conservation_laws", "Conservation laws", tuple(found), tuple(notes.values()))
