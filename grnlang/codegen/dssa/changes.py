"""The changes of state that the runtime makes from tables, and the draws that events take."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeAlias

import sympy

from grnlang.codegen.dssa.channels import is_in
from grnlang.codegen.dssa.courses import Course
from grnlang.codegen.dssa.formulas import Formulas
from grnlang.codegen.dssa.routes import Queue, all_hold
from grnlang.codegen.dssa.slots import ZERO, Slots
from grnlang.ir.draws import Count, RandomValue
from grnlang.ir.expressions import TIME, Expr, If
from grnlang.ir.kernels import Branch, branches
from grnlang.ir.network import Definition, Event, Network
from grnlang.ir.reactions import Burst, Change
from grnlang.runtime.dssa import layout

Row: TypeAlias = dict[str, Any]

VARIATES = {
    "uniform": layout.UNIFORM,
    "normal": layout.NORMAL,
    "gamma": layout.GAMMA,
    "none": layout.NO_VARIATE,
    "poisson": layout.POISSON_COUNT,
    "geometric": layout.GEOMETRIC_COUNT,
    "binomial": layout.BINOMIAL_COUNT,
}


class Changes:
    """Each public method adds a change to `tables`, and gives its number.

    `lifetimes` numbers the counts that queues must match. `readers` has the range of propensities
    that read each symbol or past value, and is None unless the table method is used.
    """

    def __init__(
        self,
        network: Network,
        slots: Slots,
        formulas: Formulas,
        lifetimes: Mapping[str, int],
        readers: Mapping[Expr, Row] | None,
    ) -> None:
        self._slots, self._formulas, self._lifetimes = slots, formulas, lifetimes
        self._uses_tables, self._readers = readers is not None, readers or {}
        self._kinds = dict.fromkeys(network.species_names, layout.SET_COUNT)
        self._kinds |= {each.name: layout.CANCEL for each in network.in_flight}
        self._echoes: dict[str, Row] = {}
        for index, past in enumerate(slots.echoes):
            self._echoes.setdefault(past.name, {"first_echo": index, "echoes": 0})["echoes"] += 1
        self.tables: dict[str, list[Row]] = defaultdict(list)
        # What each row of "entries" and of "draws" stands for, if it can fail.
        self.sources: list[Burst | Definition | Course | None] = []
        self.draws: list[RandomValue] = []

    def of_reaction(
        self, change: Change, *, always: bool = False, queue: Queue | None = None
    ) -> Row:
        """A start, or a completion from a queue: the fields `change` and `plain_change`."""
        aging, counted = (queue.aging, queue.counted) if queue else (None, None)
        counts = {counted: -1} if counted else {aging: 0} if aging else {}
        counts |= dict(change.counts)
        is_plain = not change.bursts and not any(map(self._is_followed, counts))
        is_stepped = is_plain and not (counts and always)
        fields = {"change": -1, "plain_change": -1}
        if is_stepped and not (counts and self._uses_tables):
            return fields
        first = len(self.sources)
        for name, amount in counts.items():
            self._entry(sympy.Symbol(name), None, layout.ADD, amount=amount)
        for burst in change.bursts:
            kind = layout.GEOMETRIC if burst.family == "geometric" else layout.POISSON
            mean = self._formulas.number(burst.mean, f"mean burst of {burst.species}")
            self._entry(sympy.Symbol(burst.species), burst, kind, value=mean)
        number = self._since(first, certain=bool(counted))
        return fields | {"plain_change" if is_stepped else "change": number}

    def of_event(self, event: Event) -> int:
        first, first_draw = len(self.sources), len(self.draws)
        for draw in event.draws:
            self._draw(draw)
        for each in event.assignments:
            target = sympy.Symbol(each.name)
            if flow := self._slots.moving.get(target):
                target, since = flow.args[:2]
                self._set(since, TIME, each)
            self._set(target, each.value, each, self._kinds.get(each.name, layout.SET_VALUE))
        return self._since(first, first_draw=first_draw, draws=len(event.draws))

    def of_echo(self, index: int) -> int:
        self._entry(self._slots.echoes[index], None, layout.RECALL, value=index)
        return self._since(len(self.sources) - 1)

    def of_course(self, course: Course) -> int:
        """Begins it anew."""
        first, values = len(self.sources), (sympy.Symbol(course.name), TIME, course.a, course.b)
        for anchor, value in zip(course.anchors, values, strict=True):
            self._set(anchor, value, course)
        return self._since(first)

    def of_showing(self, courses: list[Course]) -> int:
        """Writes what moves and is recorded into its slot."""
        first, named = len(self.sources), {course.name: course for course in courses}
        for each in self._slots.moving:
            if each in self._slots.varying:
                self._set(each, each, named[each.name])
        return self._since(first)

    def _is_followed(self, name: str) -> bool:
        """Whether the runtime must act on each change of this count."""
        is_aging = name in self._lifetimes and self._kinds[name] != layout.CANCEL
        return is_aging or name in self._echoes

    def _since(self, first: int, **fields: int) -> int:
        entries = {"first_entry": first, "entries": len(self.sources) - first}
        self.tables["changes"].append(entries | fields)
        return len(self.tables["changes"]) - 1

    def _set(
        self, target: Expr, value: Expr, source: Definition | Course, kind: int = layout.SET_VALUE
    ) -> None:
        self._entry(target, source, kind, value=self._formulas.number(value, f"new {target.name}"))

    def _entry(
        self, target: Expr, source: Burst | Definition | Course | None, kind: int, **fields: int
    ) -> None:
        row = {"slot": self._slots.varying[target], "kind": kind, "lifetime": -1}
        if target.is_Symbol:
            row |= self._echoes.get(target.name, {})
            # Starts and completions keep a count of what is in flight right by themselves.
            if kind == layout.CANCEL or self._kinds.get(target.name) == layout.SET_COUNT:
                row["lifetime"] = self._lifetimes.get(target.name, -1)
        self.tables["entries"].append(row | self._readers.get(target, {}) | fields)
        self.sources.append(source)

    def _draw(self, draw: RandomValue) -> None:
        if isinstance(draw.law, Count):
            arguments = [self._formulas.number(each, draw.name) for each in draw.law.arguments]
            variate = VARIATES[draw.law.family]
            rows = [{"variate": variate, "argument": arguments[0], "value": arguments[-1]}]
        else:
            rows = [self._branch(branch, draw.name) for branch in branches(draw.law)]
        checks = (each for each in draw.requirements() if not self._slots.is_constant(each.value))
        row = {
            "slot": self._slots.named(draw.name),
            "guard": self._formulas.truth(all_hold(checks), f"checks of {draw.name}"),
        }
        self.tables["draws"].append(
            row | {"first_branch": len(self.tables["branches"]), "branches": len(rows)}
        )
        self.tables["branches"] += rows
        self.draws.append(draw)

    def _branch(self, branch: Branch, purpose: str) -> Row:
        sampler, number = branch.law.draw(), self._formulas.number
        is_open = sympy.And(*(is_in(*each) for each in branch.states))
        return {
            "variate": VARIATES[sampler.variate],
            "weight": number(If(is_open, branch.weight, 0), f"weight in {purpose}"),
            "argument": number(sampler.shape, f"shape of {purpose}"),
            "value": number(branch.shift + sampler.delay, purpose),
            "rejects": sampler.rejects,
            "least": number(branch.shift, f"shift of {purpose}") if sampler.rejects else ZERO,
        }
