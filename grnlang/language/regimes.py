"""The second pass over a regime's jumps."""

from __future__ import annotations

from grnlang.ir.network import Regime, Transition
from grnlang.language.calls import unknown_state
from grnlang.language.expressions import number
from grnlang.language.findings import Mistake, Node, kind_of
from grnlang.language.limits import MOST_REGIME_STATES
from grnlang.language.scope import Scope

_USAGE = "write each jump as 'a -> b, rate r' or 'a <-> b, rate r, reverse s'"


def resolve_regime(statement: Node, scope: Scope) -> Regime:
    token, initial, *parts = statement.children
    declaration = scope.declarations.values.get(token.value)
    if not declaration or declaration.token is not token:
        raise Mistake
    states = declaration.states
    if not parts and not initial:
        raise Mistake(f"regime '{token.value}' has no states", token, _USAGE)
    if len(states) > MOST_REGIME_STATES:
        raise Mistake(f"a regime can have at most {MOST_REGIME_STATES} states", token)

    jumps: list[tuple[Node, list[Node]]] = []
    for part in parts:
        if kind_of(part) == "jump":
            jumps.append((part, []))
        elif jumps:
            jumps[-1][1].append(part)
        else:
            raise Mistake("a regime lists jumps between its states", part, _USAGE)
    transitions = []
    for jump, rates in jumps:
        with scope.findings.recovering():
            transitions += _transitions(jump, rates, states, scope)

    if initial and initial.value not in states:
        raise unknown_state(initial, token.value, list(states))
    start = states[initial.value] if initial else None
    return Regime(token.value, tuple(states), tuple(transitions), start, scope.findings.span(token))


def _transitions(
    jump: Node, rates: list[Node], states: dict[str, int], scope: Scope
) -> list[Transition]:
    source, sign, target = jump.children
    if source.value == target.value:
        raise Mistake(f"this jump leads from '{source.value}' to itself", jump, "remove it")
    ends = states[source.value], states[target.value]
    missing = {"rate": ends} | ({"reverse": ends[::-1]} if sign.type == "<->" else {})
    transitions = {}
    for word, value in (each.children for each in rates):
        if word.value not in missing:
            raise Mistake(f"this jump cannot have '{word.value}' here", word, _USAGE)
        scope.expansion.check(value)
        rate, span = number(value, scope.inner()), scope.findings.span(value)
        transitions[word.value] = Transition(*missing.pop(word.value), rate, span)
    if missing:
        raise Mistake(f"this jump has no '{next(iter(missing))}'", jump, _USAGE)
    return [transitions[word] for word in ("rate", "reverse") if word in transitions]
