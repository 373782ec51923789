"""Means and variances, against closed forms and against the dSSA."""

import numpy as np
import pytest
from continuous_support import assert_moments, gamma, quad, sample
from scipy import stats

KERNELS = {
    "gamma(mean = 1, cv = 0.01)": gamma(1, 0.01),
    "gamma(mean = 1, cv = 3)": gamma(1, 3),
    "lognormal(mu = 0, sigma = 2)": stats.lognorm(2),
    "0.5 + weibull(shape = 2, scale = 1)": stats.weibull_min(2, loc=0.5),
    "uniform(low = 0.3337, high = 3)": stats.uniform(0.3337, 3 - 0.3337),
}


@pytest.mark.parametrize("kernel", KERNELS)
def test_delayed_births_are_poisson(kernel):
    text = f"species X\n0 -> X, rate 500, delay {kernel}"
    mean = 500 * quad(KERNELS[kernel].cdf, 0, 2, [0.3337, 0.5, 1])
    assert_moments(sample(text, 2, 2, step=0.02)["X"][:, -1], mean, mean)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_constant_history_arrives_at_the_full_rate(kernel):
    text = f"species X, Y\n0 -> X, rate 500, delay {kernel}, then 0 -> Y"
    result = sample(text, 2, 2, step=0.02, history="constant")
    started, arrived = result["X"][:, -1], result["Y"][:, -1]
    assert_moments(arrived, 1000, 1000)
    # The two counts have in common the reactions that both began and ended after t = 0.
    common = 500 * quad(KERNELS[kernel].cdf, 0, 2, [0.3337, 0.5, 1])
    assert_moments(started + arrived, 2000, 2000 + 2 * common)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_cohort_decays_binomially_and_normally(kernel):
    law = KERNELS[kernel]
    left = sample(f"species X = 5000\nX -> 0, after {kernel}", 1, 1, step=0.02)["X"][:, -1]
    assert_moments(left, 5000 * law.sf(1), 5000 * law.sf(1) * law.cdf(1))
    assert stats.normaltest(left).pvalue > 0.001


@pytest.mark.parametrize(
    "kernel", ["2", "gamma(mean = 2, cv = 0.5)", "bernoulli(mean = 2, cv = 1)"]
)
@pytest.mark.parametrize("form", ["\nX -> 0, after {}", ", delay {}, then X -> 0"])
def test_start_and_completion_share_their_noise(kernel, form):
    """With independent noise the variance would grow without bound, to 8,000 here."""
    values = sample("species X\n0 -> X, rate 200" + form.format(kernel), 20, 20, step=0.1)["X"]
    assert_moments(values[:, -1], 400, 400)


def test_a_short_burst_of_starts_spreads_normally():
    text = """
    species A = 5000, B
    A -> B, rate if(t < 0.001, 1e5, 0), delay exponential(mean = 1), consuming
    """
    arrived = sample(text, 2, 2, step=0.002, runs=400)["B"][:, -1]
    assert_moments(arrived, 5000 * -np.expm1(-2), 5000 * np.exp(-2) * -np.expm1(-2))
    assert abs(stats.kurtosis(arrived)) < 1


def test_bursts_have_their_second_moment():
    text = """
    species P, Q
    0 -> geometric(mean = 4) * P + poisson(mean = 3) * Q, rate 100
    P -> 0, after 2
    """
    result = sample(text, 5, 5, step=0.05)
    assert_moments(result["P"][:, -1], 800, 800 * (1 + 2 * 4))
    assert_moments(result["Q"][:, -1], 1500, 1500 * (1 + 3))


@pytest.mark.parametrize(
    "pulse",
    [
        "if(t >= 50 and t < 50.001, 1e6, 0)",
        "1e6 * max(0, 1 - 1000 * abs(t - 50.03))",
        "1e6 * exp(-pi * ((t - 50.03) / 0.001)^2)",
    ],
)
def test_pulses_far_shorter_than_a_step(pulse):
    text = f"species X, Y = 2000\n0 -> X, rate {pulse}, delay 7\nY -> 0, rate {pulse} / 1000"
    result = sample(text, 100, 100, runs=400, step=1)
    assert_moments(result["X"][:, -1], 1000, 1000)
    assert_moments(result["Y"][:, -1], 2000 / np.e, 2000 / np.e * (1 - 1 / np.e), bias=0.015)


def test_measured_weak_order_is_two():
    """At this size the noise is far below the step's error."""
    text = """
    species X
    0 -> X, propensity 3e16 / (1 + (X / 5e15)^2), delay gamma(mean = 2, cv = 0.5)
    X -> 0, rate 1
    """
    exact = sample(text, 8, 2, runs=1, method="drre", seed=None)["X"]
    steps = [0.2, 0.1, 0.05]
    errors = [np.abs(sample(text, 8, 2, runs=1, step=h)["X"] - exact).max() for h in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.2)


def test_the_variance_is_right_at_a_step_where_eulers_is_not():
    text = "species X = 1000\n0 -> X, rate 1000\nX -> 0, rate 1"
    values = sample(text, 10, 10, runs=20000, step=0.25)["X"][:, -1]
    assert_moments(values, 1000, 1000)


NETWORKS = {
    "feedback": """
        species X
        0 -> X, propensity 3000 / (1 + (X / 500)^4), delay gamma(mean = 1, cv = 0.5)
        X -> 0, rate 1""",
    "consuming cycle": """
        species X = 2000, Y
        X -> Y, rate 1, delay gamma(mean = 1, cv = 2), consuming
        Y -> X, rate 1
        option history = constant""",
    "epidemic": """
        species S = 2000, X = 200, Y = 100
        S + Y -> X + Y, rate 0.001
        X -> Y, after gamma(mean = 1, cv = 0.4)
        Y -> 0, after mixture(0.5: 1, 0.5: uniform(low = 0, high = 3))
        X -> 0, rate 0.3""",
    "bursts, rivals and a dose": """
        species X, Y
        0 -> geometric(mean = 5) * X, rate 100
        X -> poisson(mean = 2) * Y, after lognormal(mean = 1, cv = 1)
        X -> 0, after 2
        Y -> 0, rate 1
        at 1.5003: X = X + 500""",
    "fast binding": """
        species X = 500, Y = 500, C
        X + Y <-> C, rate 0.02, reverse 8
        0 -> X, rate 200, delay 0.7
        X -> 0, rate 1""",
    "renewal": """
        species E = 300, X
        E -> E + X, after gamma(mean = 0.5, cv = 0.5)""",
    "regime": """
        species X
        regime g = a {
            a -> b, rate 1
            b -> c, rate 0.01 * X
            b -> a, rate 1
            c -> a, rate 2 * t
        }
        kernel K = switch g { a: 0.5, b: gamma(mean = 1, cv = 0.5), c: 0 }
        0 -> X, rate switch g { a: 200, b: 600, c: 50 }, delay K
        X -> 0, rate 1""",
}


@pytest.mark.parametrize("name", NETWORKS)
def test_against_the_dssa(name):
    text, runs = NETWORKS[name], 1200
    ours, exact = (sample(text, 3, 1, runs, method) for method in ("dcle", "dssa"))
    for species in ("X", "Y") if "Y" in text else ("X",):
        a, b = ours[species][:, 1:], exact[species][:, 1:]
        assert (np.abs(a.mean(0) - b.mean(0)) < 4 * np.sqrt(2 * b.var(0) / runs)).all()
        np.testing.assert_allclose(a.var(0), b.var(0), rtol=4 * np.sqrt(4 / runs))


SWITCHING = """
param r = 0.5
species X
regime pace = quick {
    quick -> slow, rate r
    slow -> quick, rate r
}
0 -> X, rate 200, delay switch pace { quick: fixed(1), slow: fixed(3) }
"""


def test_a_slow_regime_adds_its_variance():
    values = sample(SWITCHING, 2, 2, step=0.02)["X"][:, -1]
    assert_moments(values, 163.212055883, 163.212055883 + 100 * 33.6182481449)


def test_a_very_fast_regime_is_its_limit():
    result = sample(SWITCHING, 2, 1, step=0.02, params={"r": 1e9})
    assert_moments(result["X"][:, -1], 100, 100)
    assert (result["pace"][:, 0] == "quick").all()
    assert np.mean(result["pace"][:, 1:] == "quick") == pytest.approx(0.5, abs=0.05)
    assert_moments(sample(SWITCHING, 2, 2, step=0.02, regimes="limit")["X"][:, -1], 100, 100)
