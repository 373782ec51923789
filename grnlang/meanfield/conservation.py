"""Weighted sums of counts that no reaction changes."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from grnlang.ir.network import Network
from grnlang.ir.reactions import Reaction
from grnlang.meanfield.nullspace import Vector, null_space, readable_basis


@dataclass(frozen=True)
class ConservationLaw:
    """The weighted counts, plus the weighted numbers of reactions in flight, are constant.

    `in_flight` pairs a reaction's number with its weight, and `labels` names those reactions.
    """

    weights: tuple[tuple[str, int], ...]
    in_flight: tuple[tuple[int, int], ...] = ()
    labels: tuple[str, ...] = ()
    starts_in_flight: bool = False
    reset_by_events: bool = False

    def __str__(self) -> str:
        held = zip(self.labels, self.in_flight, strict=True)
        terms = [*self.weights, *((f"(in flight: {label})", weight) for label, (_, weight) in held)]
        text = " ".join(
            f"{'+' if weight > 0 else '-'} {'' if abs(weight) == 1 else f'{abs(weight)} '}{name}"
            for name, weight in terms
        )
        return text.removeprefix("+ ")

    def describe(self, values: Mapping[str, float]) -> str:
        """The law with its total, given the initial counts."""
        total = sum(weight * values[name] for name, weight in self.weights)
        text = f"{self} = {total:.10g}"
        if self.starts_in_flight:
            text += " + what is in flight at t = 0"
        return f"{text}, until an event sets a count" if self.reset_by_events else text


def conservation_laws(network: Network) -> tuple[ConservationLaw, ...]:
    """Independent laws with small whole weights, which are non-negative where possible."""
    names = network.species_names
    position = {name: index for index, name in enumerate(names)}
    constraints = (each for r in network.reactions for each in _constraints(r, position))
    takers = defaultdict(list)
    for number, reaction in enumerate(network.reactions):
        for name, count in reaction.start.counts if reaction.kernel else ():
            takers[position[name]].append((number, -count))
    assigned = {each.name for event in network.events for each in event.assignments}

    def law(vector: Vector) -> ConservationLaw:
        held: Counter[int] = Counter()
        for index, weight in vector.items():
            for number, count in takers[index]:
                held[number] += weight * count
        in_flight = tuple(sorted(item for item in held.items() if item[1]))
        return ConservationLaw(
            tuple((names[index], vector[index]) for index in sorted(vector)),
            in_flight,
            tuple(network.reactions[number].label for number, _ in in_flight),
            starts_in_flight=bool(in_flight) and network.options.history == "constant",
            reset_by_events=any(names[index] in assigned for index in vector),
        )

    return tuple(map(law, readable_basis(null_space(constraints, len(names)))))


def _constraints(reaction: Reaction, position: Mapping[str, int]) -> Iterator[Vector]:
    net: Counter[int] = Counter()
    for change in (reaction.start, reaction.completion):
        for name, count in change.counts:
            net[position[name]] += count
        # A burst is random, so no sum that counts its product is constant.
        yield from ({position[burst.species]: 1} for burst in change.bursts)
    yield {index: count for index, count in net.items() if count}
