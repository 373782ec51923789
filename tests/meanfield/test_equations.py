import math

import numpy as np
import pytest
import sympy as sp
from equation_models import FEATURES
from scipy import integrate, stats
from steady_helpers import bundled, network
from sympy.core.function import AppliedUndef

from grnlang import ModelError, UsageError
from grnlang.meanfield.equations import derive_equations

t, s = sp.symbols("t s")
A, B, Q, Q1, Q2, X, Y = sp.symbols("A B Q Q1 Q2 X Y", cls=sp.Function)
alpha, beta, gamma, kappa, tau, cv, b, c, k = sp.symbols("alpha beta gamma kappa tau cv b c k")
p = sp.Function("p_synthesis")


def derive(text, **options):
    return derive_equations(network(text), **options)


def written_out(equations, expression):
    """With every definition, initial value and parameter put in."""
    known = [*equations.definitions, *equations.initial_values, *equations.parameters]
    for _ in range(4):
        for left, right in (each.args for each in known):
            if isinstance(left, AppliedUndef) and all(each.is_Symbol for each in left.args):
                expression = expression.replace(left.func, sp.Lambda(left.args, right))
            elif not left.has(t):
                expression = expression.subs(left, right)
    return expression


def same(one, other):
    """Equal, with every integral's integrand compared on its own."""
    mark = sp.Function("over")
    opened = (one - other).replace(sp.Integral, lambda body, limits: mark(*limits) * body)
    return sp.simplify(opened) == 0


def over_delays(rate):
    return sp.Integral(rate * p(s), (s, 0, sp.oo))


def test_the_toggle():
    first, second = derive(bundled("toggle"))
    assert (first.lhs, second.lhs) == (Q1(t).diff(t), Q2(t).diff(t))
    assert same(first.rhs, over_delays(beta / (1 + Q2(t - s) ** 2 / kappa)) - gamma * Q1(t))
    assert same(second.rhs, over_delays(beta / (1 + Q1(t - s) ** 2 / kappa)) - gamma * Q2(t))


def test_feedback_keeps_its_grouping():
    (equation,) = derive(bundled("feedback"))
    rate = alpha + beta * Q(t - s) ** b / (c**b + Q(t - s) ** b)
    assert equation.rhs == over_delays(rate) - gamma * Q(t)


def test_fixed_and_two_point_delays_shift_the_argument():
    def rate(delay):
        return beta * kappa / (kappa + Q2(t - delay) ** 2)

    assert derive(bundled("toggle"), params={"cv": 0})[0].rhs == rate(tau) - gamma * Q1(t)
    two_points = (rate(tau * (1 - cv)) + rate(tau * (1 + cv))) / 2 - gamma * Q1(t)
    assert same(derive(bundled("toggle_bernoulli"))[0].rhs, two_points)
    switching = derive(bundled("toggle_switching"))
    assert switching[0].has(sp.KroneckerDelta)
    assert same(switching.fast_switching[0].rhs, two_points)


@pytest.mark.parametrize(
    ("kernel", "distribution"),
    [
        ("gamma(mean = 2, cv = 0.01)", stats.gamma(1e4, scale=2e-4)),
        ("gamma(mean = 2, cv = 3)", stats.gamma(1 / 9, scale=18)),
        ("exponential(rate = 3)", stats.expon(scale=1 / 3)),
        ("uniform(low = 1, high = 4)", stats.uniform(1, 3)),
        ("lognormal(mu = 1, sigma = 0.5)", stats.lognorm(0.5, scale=math.e)),
        ("weibull(shape = 1.5, scale = 2)", stats.weibull_min(1.5, scale=2)),
        ("normal(mean = 1, sd = 2)", stats.truncnorm(-0.5, np.inf, 1, 2)),
    ],
)
def test_densities(kernel, distribution):
    equations = derive(f"species X\n0 -> X, rate 1, delay {kernel}")
    density = written_out(equations, sp.Function("p")(s))
    assert float(density.subs(s, 2.01)) == pytest.approx(distribution.pdf(2.01))


def test_a_rate_and_a_kernel_see_one_state_of_a_regime():
    limit = derive(FEATURES["regimes"]).fast_switching
    late = written_out(limit, limit[0].rhs + X(t)).subs(t, 2.5).replace(sp.Integral, lambda *_: 0)
    assert late == sp.Rational(1, 3)


def test_a_regime_without_a_limit_says_so():
    equations = derive("""
        species X
        regime fate = open {
            open -> on, rate 1
            open -> off, rate 1
        }
        0 -> X, rate switch fate { open: 0, on: 1, off: 0 }""")
    assert equations.fast_switching is None
    assert "No fast-switching limit" in equations.text()


def test_a_lifetime_has_a_survival_factor_and_a_first_cohort():
    (equation,) = derive("""
        param k = 2, gamma = 0.1, tau = 15
        species X = 3
        0 -> X, rate k
        X -> 0, rate gamma
        X -> 0, after tau""")
    due = k * sp.Heaviside(t - tau, 1) + X(0) * sp.DiracDelta(t - tau)
    assert same(equation.rhs, k - gamma * X(t) - sp.exp(-gamma * tau) * due)


def test_a_loss_that_varies_is_integrated_over_the_lifetime():
    equations = derive("species X, Y\n0 -> X, rate t\nX + Y -> Y, rate 1\nX -> Y, after 2")
    u = sp.Symbol("u")
    assert equations[1].rhs == (t - 2) * sp.exp(-sp.Integral(Y(u), (u, t - 2, t)))


def test_competing_lifetimes_share_the_molecules():
    equations = derive("""
        species X, A, B
        0 -> X, rate 1
        X -> A, after 2
        X -> B, after exponential(mean = 3)""")
    rates = [written_out(equations, each.rhs).subs(t, 9) for each in equations[1:]]
    assert float(rates[0].doit()) == pytest.approx(math.exp(-2 / 3))
    assert float(rates[1].rewrite(sp.Piecewise).doit()) == pytest.approx(1 - math.exp(-2 / 3))


def test_a_conservation_law_counts_what_is_in_flight():
    equations = derive("species A = 7, B\nA -> B, rate 3, delay 2, consuming")
    (law,) = equations.conservation_laws
    held = sp.Integral(3 * A(t - s), (s, 0, 2))
    assert (written_out(equations, law.lhs), law.rhs) == (A(t) + B(t) + held, 7)


def test_the_langevin_noise_is_delayed_too():
    equation = derive(bundled("toggle"), level="dcle")[0]
    made = over_delays(beta * kappa / (kappa + Q2(t - s) ** 2))
    birth, death = sp.Function("xi_1")(t), sp.Function("xi_3")(t)
    assert equation.rhs.coeff(birth) == sp.sqrt(made)
    assert equation.rhs.coeff(death) == -sp.sqrt(gamma * Q1(t))


def test_a_start_and_its_completion_share_their_noise():
    model = "param k = 1\nspecies A = 9, B\nA -> B, rate k, delay 2, consuming"
    start, completion = derive(model, level="dcle")
    assert start.rhs.has(sp.Function("xi_1")(t))
    assert completion.rhs == -start.rhs.subs(t, t - 2)


@pytest.mark.parametrize(("family", "moment"), [("geometric", b + 2 * b**2), ("poisson", b + b**2)])
def test_a_burst_has_its_mean_and_second_moment(family, moment):
    model = f"param k = 1, b = 2\nspecies X\n0 -> {family}(mean = b) * X, rate k"
    (equation,) = derive(model, level="dcle")
    noise = sp.Function("xi_1")(t)
    assert equation.rhs.subs(noise, 0) == b * k
    assert same(equation.rhs.coeff(noise) ** 2, moment * k)


def test_a_fixed_lifetime_repeats_the_noise_of_birth():
    equations = derive("species X\n0 -> X, rate 9\nX -> 0, after 2", level="dcle")
    noise = sp.Function("xi_1")
    assert written_out(equations, equations[0].rhs) == 3 * noise(t) - 3 * noise(t - 2)


def test_random_lifetimes_have_multinomial_noise():
    equations = derive(
        "species X\n0 -> X, rate 9\nX -> 0, after exponential(mean = 1)", level="dcle"
    )
    covariance = written_out(equations, equations.definitions[-1].rhs)
    covariance = covariance.replace(sp.Function("xi_1"), lambda _: 0).subs({t: 5, "u": 7}).doit()
    # Poisson arrivals leave as a Poisson stream: this cancels the part inherited from the inflow.
    assert sp.simplify(covariance) == -9 * sp.exp(-2) / 2


def solve(equations, times):
    unknowns = [each.lhs.expr for each in equations]
    plain = dict(zip(unknowns, sp.symbols(f"x:{len(unknowns)}"), strict=True))
    rates = [written_out(equations, each.rhs).xreplace(plain) for each in equations]
    start = [float(written_out(equations, each.func(0))) for each in unknowns]
    slope = sp.lambdify([t, list(plain.values())], rates)
    return integrate.solve_ivp(slope, (0, times[-1]), start, t_eval=times, rtol=1e-10, atol=1e-12).y


@pytest.mark.parametrize("history", ["empty", "constant"])
def test_a_chain_is_exact(history):
    kernel = "mixture(0.25: gamma(mean = 2, cv = 0.5), 0.75: exponential(mean = 3))"
    model = f"species X\n0 -> X, rate 8, delay {kernel}\noption history = {history}"
    arrived = integrate.quad(
        lambda a: 2 * stats.gamma.cdf(a, 4, 0, 0.5) - 6 * math.expm1(-a / 3), 0, 3
    )
    expected = arrived[0] if history == "empty" else 24
    assert solve(derive(model, chain=True), [3])[0] == pytest.approx([expected])


def test_a_chain_for_a_lifetime_with_a_loss():
    model = "species X = 5, Y\nX -> Y, after gamma(shape = 3, rate = 2)\nX -> 0, rate 0.4"
    stages = solve(derive(model, chain=True), [1.5])[:3]
    assert stages.sum() == pytest.approx(5 * stats.gamma.sf(1.5, 3, 0, 0.5) * math.exp(-0.6))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (bundled("feedback"), {"chain": True}, "11.11111111, not a whole number"),
        (bundled("toggle"), {"chain": True, "params": {"cv": 0.01}}, "10000 stages"),
        ("species X\nX -> 0, after 1\nat 2: X = 5", {}, "lifetimes"),
        ("species X\nX -> 0, after 1\n2 X -> 0, rate 1", {"level": "dcle"}, "first-order"),
    ],
)
def test_refusals(text, options, cause):
    with pytest.raises(ModelError, match=cause) as caught:
        derive(text, **options)
    assert caught.value.diagnostics[0].span


def test_an_unknown_level():
    with pytest.raises(UsageError, match="drre"):
        derive("species X", level="ode")
