"""A kernel family that is added as docs/architecture.md says works everywhere."""

from dataclasses import dataclass

import numpy as np
import pytest
import sympy
from scipy import integrate, stats

import grnlang
from grnlang.ir.expressions import Expr
from grnlang.ir.families import FAMILIES, VARIATE, Draw, Form, Law

MODEL = "param least = 1\nspecies X\n0 -> X, rate 1000, delay pareto(low = least, shape = 3)"


@dataclass(frozen=True)
class Pareto(Law):
    low: Expr
    shape: Expr

    def draw(self):
        return Draw(self.low * VARIATE ** (-1 / self.shape), "uniform")

    def length_biased_draw(self):
        return Draw(self.low * VARIATE ** (-1 / (self.shape - 1)), "uniform")

    def density(self, delay):
        tail = self.shape * self.low**self.shape / delay ** (self.shape + 1)
        return sympy.Piecewise((tail, delay >= self.low), (0, True))

    def average(self):
        return self.low * self.shape / (self.shape - 1)

    def is_fixed(self):
        return self.low == 0

    def distribution(self):
        return stats.pareto(self.shape, scale=self.low)

    def tail_rate(self):
        return 0.0


@pytest.fixture(autouse=True)
def pareto(monkeypatch):
    form = Form(
        {"low": "zero or more", "shape": "positive"},
        lambda low, shape: [(sympy.S.One, Pareto(low, shape))],
    )
    monkeypatch.setitem(FAMILIES, "pareto", (form,))


def test_simulation():
    # The count is Poisson, and its mean is 1000 times the integral of 1 - s^-3 from 1 to 2.
    model, mean, runs = grnlang.parse(MODEL), 625, 400
    assert model.simulate(method="drre", t_end=2)["X"][..., -1] == pytest.approx(mean)
    for method in ("dssa", "dcle"):
        counts = model.simulate(method=method, t_end=2, dt=1, runs=runs, seed=1)["X"][:, -1]
        assert counts.mean() == pytest.approx(mean, abs=4 * (mean / runs) ** 0.5)
        assert counts.var() == pytest.approx(mean, rel=4 * (2 / runs) ** 0.5)


def test_equations():
    model = grnlang.parse(MODEL)
    assert "p(s) = if(least <= s, 3*least^3/s^4, 0)" in model.equations().text()
    without_delay = model.equations(params={"least": 0})[0].rhs
    assert without_delay.subs({"least": 0, "t": 1}) == 1000


def test_stability():
    (state,) = grnlang.parse("""
        species X
        0 -> X, propensity 16 - 15 * X, delay pareto(low = 1, shape = 3)
        X -> 0, rate 1""").steady_states()
    root = state.roots[0]
    transform = integrate.quad(lambda s: np.exp(-root * s) * 3 / s**4, 1, 40, complex_func=True)[0]
    assert state.stability == "unstable"
    assert abs(root + 1 + 15 * transform) < 1e-6
