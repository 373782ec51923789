"""Delay kernels as written, and their flat form: a list of weighted branches."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import sympy

from grnlang.errors import Span
from grnlang.ir.expressions import Expr
from grnlang.ir.families import FAMILIES, Form, Law, Rule


@dataclass(frozen=True)
class Distribution:
    """A call of a family, its arguments in the order of the form's rules."""

    family: str
    arguments: tuple[tuple[str, Expr], ...]
    span: Span | None = field(default=None, compare=False)

    @property
    def form(self) -> Form:
        names = {name for name, _ in self.arguments}
        return next(form for form in FAMILIES[self.family] if form.rules.keys() == names)


@dataclass(frozen=True)
class Mixture:
    parts: tuple[tuple[Expr, Kernel], ...]
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Shifted:
    shift: Expr
    kernel: Kernel
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Switched:
    """One kernel for each state of a regime, in the regime's order."""

    regime: str
    cases: tuple[Kernel, ...]
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Named:
    """A declared kernel; also stands wherever its name is used."""

    name: str
    kernel: Kernel
    span: Span | None = field(default=None, compare=False)


Kernel: TypeAlias = Distribution | Mixture | Shifted | Switched | Named


@dataclass(frozen=True)
class Branch:
    """While each regime is in its state, the delay is `shift` + `law` with probability `weight`."""

    weight: Expr
    law: Law
    shift: Expr = sympy.S.Zero
    states: tuple[tuple[str, int], ...] = ()

    @property
    def expressions(self) -> tuple[Expr, ...]:
        return (self.weight, self.shift, *self.law.arguments)


def branches(kernel: Kernel) -> list[Branch]:
    match kernel:
        case Distribution():
            return [Branch(*part) for part in kernel.form.laws(**dict(kernel.arguments))]
        case Mixture():
            return [
                replace(branch, weight=weight * branch.weight)
                for weight, part in kernel.parts
                for branch in branches(part)
            ]
        case Shifted():
            inner = branches(kernel.kernel)
            return [replace(branch, shift=kernel.shift + branch.shift) for branch in inner]
        case Switched():
            return [
                replace(branch, states=tuple(sorted({*branch.states, (kernel.regime, state)})))
                for state, case in enumerate(kernel.cases)
                for branch in branches(case)
                if dict(branch.states).get(kernel.regime, state) == state
            ]
        case Named():
            return branches(kernel.kernel)


_LARGEST = sys.float_info.max
_RANGES: dict[Rule, tuple[float, float]] = {
    "finite": (-_LARGEST, _LARGEST),
    "zero or more": (0.0, _LARGEST),
    "positive": (sys.float_info.min, _LARGEST),
    "between 0 and 1": (0.0, 1.0),
    "1": (1 - 1e-9, 1 + 1e-9),
}


@dataclass(frozen=True)
class Requirement:
    """`value` must follow `rule` whenever it is read: while the regimes are in `states`."""

    subject: str
    value: Expr
    rule: Rule
    span: Span | None = None
    states: tuple[tuple[str, int], ...] = ()

    @property
    def bounds(self) -> tuple[float, float]:
        return _RANGES[self.rule]

    def complaint(self, value: float) -> str | None:
        low, high = self.bounds
        if low <= value <= high:
            return None
        negative = "negative " if value < 0 <= low else ""
        found = f"{negative}({value:.10g})" if negative else f"{value:.10g}"
        rule = "finite" if value > _LARGEST and high == _LARGEST else self.rule
        return f"{self.subject} is {found}, but must be {rule}"


def requirements(kernel: Kernel) -> Iterator[Requirement]:
    match kernel:
        case Distribution():
            form, arguments = kernel.form, dict(kernel.arguments)
            checks = [(name, arguments[name], rule) for name, rule in form.rules.items()]
            checks += [
                (name, of(**arguments), rule) for name, (of, rule) in form.joint_rules.items()
            ]
            for name, value, rule in checks:
                subject = "the delay" if name == "delay" else f"the {kernel.family} kernel's {name}"
                yield Requirement(subject, value, rule, kernel.span)
        case Mixture():
            for weight, part in kernel.parts:
                yield Requirement("a mixture weight", weight, "zero or more", kernel.span)
                yield from requirements(part)
            total = sympy.Add(*(weight for weight, _ in kernel.parts))
            yield Requirement("the sum of the mixture's weights", total, "1", kernel.span)
        case Shifted():
            yield Requirement("the delay's shift", kernel.shift, "zero or more", kernel.span)
            yield from requirements(kernel.kernel)
        case Switched():
            for state, case in enumerate(kernel.cases):
                for inner in requirements(case):
                    yield replace(inner, states=(*inner.states, (kernel.regime, state)))
        case Named():
            yield from requirements(kernel.kernel)
