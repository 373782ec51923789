"""The kernel families: arguments, checks, samplers, densities and Laplace transforms.

To add a family, write its `Law` and list its forms in `FAMILIES`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
import sympy

from grnlang.ir.expressions import Exp, Expr, If, Log, Sqrt, Values, evaluate
from grnlang.ir.laplace import log_bell, positive_normal, rotated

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
    """A delay distribution. Its fields are expressions, or floats after `at`.

    `draw`, `length_biased_draw` and `density` work on expressions; the rest need floats.
    """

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

    @abstractmethod
    def average(self) -> float:
        """The mean delay."""

    @abstractmethod
    def is_fixed(self) -> bool:
        """Whether every delay equals the average. Then none of the methods below is called."""

    @abstractmethod
    def density(self, delay: Expr) -> Expr:
        """The density for delay > 0."""

    @abstractmethod
    def distribution(self) -> Any:
        """The frozen scipy distribution."""

    @abstractmethod
    def tail_rate(self) -> float:
        """The r of a tail like exp(-r * delay): 0 if it is heavier, and infinite if lighter."""

    def has_branch_point(self) -> bool:
        """Whether the Laplace transform has one at minus the tail rate, and not just a pole."""
        return self.tail_rate() < math.inf

    def laplace(self, z: Any) -> Any | None:
        """E[exp(-z * delay)] for a complex array; None has the distribution integrated."""
        return None

    def support(self) -> tuple[float, float]:
        low, high = _distribution_of(self).support()
        return max(float(low), 0.0), float(high)

    def survival(self, ages: Any) -> Any:
        with np.errstate(over="ignore"):
            return _distribution_of(self).sf(ages)


@lru_cache(maxsize=64)
def _distribution_of(law: Law) -> Any:
    return law.distribution()


def _stats() -> Any:
    from scipy import stats

    return stats


def _special() -> Any:
    from scipy import special

    return special


@dataclass(frozen=True)
class Fixed(Law):
    delay: Expr

    def draw(self) -> Draw:
        return Draw(self.delay)

    def length_biased_draw(self) -> Draw:
        return self.draw()

    def average(self) -> float:
        return float(self.delay)

    def is_fixed(self) -> bool:
        return True

    def density(self, delay: Expr) -> Expr:
        raise TypeError("a fixed delay has no density")

    def distribution(self) -> Any:
        raise TypeError("a fixed delay has no density")

    def tail_rate(self) -> float:
        return math.inf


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

    def average(self) -> float:
        return float(self.mean)

    def is_fixed(self) -> bool:
        return self.mean == 0 or math.isinf(self.shape)

    def distribution(self) -> Any:
        return _stats().gamma(self.shape, scale=self.mean / self.shape)

    def tail_rate(self) -> float:
        return float(self.shape / self.mean)

    def has_branch_point(self) -> bool:
        return not math.isclose(self.shape, round(self.shape))

    def laplace(self, z: Any) -> Any:
        return np.exp(-self.shape * _special().log1p(z * self.mean / self.shape))

    # The commonest kernel should not wait for scipy.stats to load.
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def survival(self, ages: Any) -> Any:
        return _special().gammaincc(self.shape, ages / self.mean * self.shape)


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

    def average(self) -> float:
        return float(self.low + self.high) / 2

    def is_fixed(self) -> bool:
        return bool(self.low == self.high)

    def distribution(self) -> Any:
        return _stats().uniform(self.low, self.high - self.low)

    def tail_rate(self) -> float:
        return math.inf

    def laplace(self, z: Any) -> Any:
        width = np.where(z == 0, 1e-300, z * (self.high - self.low))
        return np.exp(-z * self.low) * -_special().expm1(-width) / width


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

    def tail_rate(self) -> float:
        return 0.0

    def laplace(self, z: Any) -> Any:
        nodes = np.arange(-10, 10, 0.06 / max(1, self.sigma))
        return rotated(z, self.median, self.sigma, log_bell, nodes, 2.5, is_heavy=True)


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

    def tail_rate(self) -> float:
        if self.shape == 1:
            return float(1 / self.scale)
        return 0.0 if self.shape < 1 else math.inf

    def has_branch_point(self) -> bool:
        return bool(self.shape < 1)

    def laplace(self, z: Any) -> Any:
        shape, scale = self.shape, self.scale
        if shape == 1:
            return 1 / (1 + z * scale)
        nodes = np.arange(-38, 4.6, 0.06 * min(1, shape))
        return rotated(z, scale, 1 / shape, lambda y: y - np.exp(y), nodes, 1, is_heavy=shape < 1)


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

    def tail_rate(self) -> float:
        return math.inf

    def laplace(self, z: Any) -> Any:
        return positive_normal(z * self.sd, self.mean / self.sd)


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
