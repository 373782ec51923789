"""The kernel families: arguments, checks, samplers, densities and Laplace transforms.

To add a family, write its `Law` and list its forms in `FAMILIES`. Nothing else changes.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

import sympy

from grnlang.ir.expressions import Exp, Expr, If, Log, Sqrt, Values, evaluate

# No model can declare these names.
VARIATE = sympy.Symbol("the variate")
COIN = sympy.Symbol("the coin")

_ONE = sympy.S.One


@dataclass(frozen=True)
class Draw:
    """A sampler: `delay` as an expression of one VARIATE and a uniform COIN.

    The gamma variate has mean 1, and is exactly 1 at infinite `shape`. With `rejects`, a negative
    delay means "draw again".
    """

    delay: Expr
    variate: Literal["none", "uniform", "normal", "gamma"] = "none"
    shape: Expr = _ONE
    rejects: bool = False


@dataclass(frozen=True)
class Law(ABC):
    """A delay distribution. Its fields are expressions, or floats after `at`."""

    @property
    def arguments(self) -> tuple[Expr, ...]:
        return tuple(getattr(self, each.name) for each in fields(self))

    def at(self, values: Values) -> Self:
        return type(self)(*(float(evaluate(each, values)) for each in self.arguments))

    @abstractmethod
    def draw(self) -> Draw:
        """Samples the delay."""

    @abstractmethod
    def length_biased_draw(self) -> Draw:
        """Samples the whole delay of a reaction that is found in flight."""

    def density(self, delay: Expr) -> Expr | None:
        """The density for delay > 0, if there is one."""
        return None

    def laplace(self, z: Expr) -> Expr | None:
        """E[exp(-z * delay)], if it has a closed form."""
        return None

    @abstractmethod
    def average(self) -> float:
        """The mean delay. Needs floats."""

    @abstractmethod
    def is_fixed(self) -> bool:
        """Whether every delay equals the average. Needs floats."""

    def distribution(self) -> Any:
        """The frozen scipy distribution of a law that is not fixed. Needs floats."""
        raise TypeError(f"{self} has no density")


def _stats() -> Any:
    from scipy import stats

    return stats


@dataclass(frozen=True)
class Fixed(Law):
    delay: Expr

    def draw(self) -> Draw:
        return Draw(self.delay)

    def length_biased_draw(self) -> Draw:
        return self.draw()

    def laplace(self, z: Expr) -> Expr:
        return sympy.exp(-z * self.delay)

    def average(self) -> float:
        return float(self.delay)

    def is_fixed(self) -> bool:
        return True


@dataclass(frozen=True)
class Gamma(Law):
    mean: Expr
    shape: Expr

    def draw(self) -> Draw:
        return Draw(self.mean * VARIATE, "gamma", self.shape)

    def length_biased_draw(self) -> Draw:
        return Draw(self.mean * (1 + 1 / self.shape) * VARIATE, "gamma", self.shape + 1)

    def density(self, delay: Expr) -> Expr:
        shape, rate = self.shape, self.shape / self.mean
        return rate**shape * delay ** (shape - 1) * sympy.exp(-rate * delay) / sympy.gamma(shape)

    def laplace(self, z: Expr) -> Expr:
        return (1 + z * self.mean / self.shape) ** -self.shape

    def average(self) -> float:
        return float(self.mean)

    def is_fixed(self) -> bool:
        return self.mean == 0 or math.isinf(self.shape)

    def distribution(self) -> Any:
        return _stats().gamma(self.shape, scale=self.mean / self.shape)


@dataclass(frozen=True)
class Uniform(Law):
    low: Expr
    high: Expr

    def draw(self) -> Draw:
        return Draw(self.low + (self.high - self.low) * VARIATE, "uniform")

    def length_biased_draw(self) -> Draw:
        return Draw(Sqrt(self.low**2 + (self.high**2 - self.low**2) * VARIATE), "uniform")

    def density(self, delay: Expr) -> Expr:
        inside = (delay >= self.low) & (delay <= self.high)
        return sympy.Piecewise((1 / (self.high - self.low), inside), (0, True))

    def laplace(self, z: Expr) -> Expr:
        return (sympy.exp(-z * self.low) - sympy.exp(-z * self.high)) / (z * (self.high - self.low))

    def average(self) -> float:
        return float(self.low + self.high) / 2

    def is_fixed(self) -> bool:
        return bool(self.low == self.high)

    def distribution(self) -> Any:
        return _stats().uniform(self.low, self.high - self.low)


@dataclass(frozen=True)
class Lognormal(Law):
    median: Expr
    sigma: Expr

    def draw(self) -> Draw:
        return Draw(self.median * Exp(self.sigma * VARIATE), "normal")

    def length_biased_draw(self) -> Draw:
        return Draw(self.median * Exp(self.sigma * (VARIATE + self.sigma)), "normal")

    def density(self, delay: Expr) -> Expr:
        exponent = -(sympy.log(delay / self.median) ** 2) / (2 * self.sigma**2)
        return sympy.exp(exponent) / (delay * self.sigma * sympy.sqrt(2 * sympy.pi))

    def average(self) -> float:
        return float(self.median * math.exp(min(self.sigma**2 / 2, 700)))

    def is_fixed(self) -> bool:
        return bool(self.median == 0 or self.sigma == 0)

    def distribution(self) -> Any:
        return _stats().lognorm(self.sigma, scale=self.median)


@dataclass(frozen=True)
class Weibull(Law):
    shape: Expr
    scale: Expr

    def draw(self) -> Draw:
        return Draw(self.scale * VARIATE ** (1 / self.shape), "gamma")

    def length_biased_draw(self) -> Draw:
        order = 1 + 1 / self.shape
        return Draw(self.scale * (order * VARIATE) ** (1 / self.shape), "gamma", order)

    def density(self, delay: Expr) -> Expr:
        scaled = (delay / self.scale) ** self.shape
        return self.shape / delay * scaled * sympy.exp(-scaled)

    def average(self) -> float:
        return float(self.scale * math.gamma(min(1 + 1 / self.shape, 171)))

    def is_fixed(self) -> bool:
        return bool(self.scale == 0)

    def distribution(self) -> Any:
        return _stats().weibull_min(self.shape, scale=self.scale)


@dataclass(frozen=True)
class PositiveNormal(Law):
    """A normal distribution conditioned on being positive; `mean` and `sd` are those before."""

    mean: Expr
    sd: Expr

    def draw(self) -> Draw:
        return Draw(self.mean + self.sd * VARIATE, "normal", rejects=True)

    def length_biased_draw(self) -> Draw:
        # Rejection from a shifted normal, by x <= mode * exp(x / mode - 1).
        mode = (self.mean + Sqrt(self.mean**2 + 4 * self.sd**2)) / 2
        delay = mode + self.sd * VARIATE
        accepted = sympy.Le(COIN, delay / mode * Exp(1 - delay / mode), evaluate=False)
        return Draw(If(accepted, delay, -1), "normal", rejects=True)

    def density(self, delay: Expr) -> Expr:
        bell = sympy.exp(-((delay - self.mean) ** 2) / (2 * self.sd**2))
        return bell / (self.sd * sympy.sqrt(2 * sympy.pi) * _normal_cdf(self.mean / self.sd))

    def laplace(self, z: Expr) -> Expr:
        kept = _normal_cdf(self.mean / self.sd - self.sd * z) / _normal_cdf(self.mean / self.sd)
        return sympy.exp(-z * self.mean + (self.sd * z) ** 2 / 2) * kept

    def average(self) -> float:
        if self.is_fixed():
            return float(self.mean)
        score = min(self.mean / self.sd, 40)
        bell = math.exp(-(score**2) / 2) * math.sqrt(2 / math.pi)
        return float(self.mean + self.sd * bell / math.erfc(-score / math.sqrt(2)))

    def is_fixed(self) -> bool:
        return bool(self.sd == 0)

    def distribution(self) -> Any:
        return _stats().truncnorm(-self.mean / self.sd, math.inf, self.mean, self.sd)


def _normal_cdf(x: Expr) -> Expr:
    return sympy.erfc(-x / sympy.sqrt(2)) / 2


Rule = Literal["finite", "zero or more", "positive", "between 0 and 1", "1"]


@dataclass(frozen=True)
class Form:
    """One way to call a family: a rule per argument, and the weighted laws that it means."""

    rules: dict[str, Rule]
    laws: Callable[..., list[tuple[Expr, Law]]]
    joint_rules: dict[str, tuple[Callable[..., Expr], Rule]] = field(default_factory=dict)


def _form(law: Callable[..., Law], **rules: Rule) -> Form:
    return Form(rules, lambda **arguments: [(_ONE, law(**arguments))])


def _gamma_by_cv(mean: Expr, cv: Expr) -> Law:
    return Fixed(mean) if cv.is_zero else Gamma(mean, cv**-2)


def _lognormal_by_cv(mean: Expr, cv: Expr) -> Law:
    return Lognormal(mean / Sqrt(1 + cv**2), Sqrt(Log(1 + cv**2)))


def _two_points(mean: Expr, cv: Expr) -> list[tuple[Expr, Law]]:
    return [(sympy.S.Half, Fixed(mean * (1 - cv))), (sympy.S.Half, Fixed(mean * (1 + cv)))]


FAMILIES: dict[str, tuple[Form, ...]] = {
    "fixed": (_form(Fixed, delay="zero or more"),),
    "gamma": (
        _form(_gamma_by_cv, mean="zero or more", cv="zero or more"),
        _form(
            lambda shape, scale: Gamma(shape * scale, shape), shape="positive", scale="zero or more"
        ),
        _form(lambda shape, rate: Gamma(shape / rate, shape), shape="positive", rate="positive"),
    ),
    "exponential": (
        _form(lambda mean: Gamma(mean, _ONE), mean="zero or more"),
        _form(lambda rate: Gamma(1 / rate, _ONE), rate="positive"),
    ),
    "bernoulli": (Form({"mean": "zero or more", "cv": "between 0 and 1"}, _two_points),),
    "uniform": (
        Form(
            {"low": "zero or more", "high": "zero or more"},
            lambda low, high: [(_ONE, Uniform(low, high))],
            {"high - low": (lambda low, high: high - low, "zero or more")},
        ),
    ),
    "lognormal": (
        _form(_lognormal_by_cv, mean="zero or more", cv="zero or more"),
        _form(lambda mu, sigma: Lognormal(Exp(mu), sigma), mu="finite", sigma="zero or more"),
    ),
    "weibull": (_form(Weibull, shape="positive", scale="zero or more"),),
    "normal": (_form(PositiveNormal, mean="zero or more", sd="zero or more"),),
}
