import math

import numpy as np
import pytest
from checks import SIGNIFICANCE, assert_follows, simulate
from scipy import integrate, stats


def lognormal(mean, cv):
    return stats.lognorm(math.sqrt(math.log(1 + cv**2)), scale=mean / math.sqrt(1 + cv**2))


LAWS = {
    "gamma(mean = 2, cv = 0.5)": stats.gamma(4, scale=0.5),
    "gamma(mean = 2, cv = 0.01)": stats.gamma(1e4, scale=2e-4),
    "gamma(shape = 1.001, scale = 3)": stats.gamma(1.001, scale=3),
    "gamma(shape = 0.7, rate = 2)": stats.gamma(0.7, scale=0.5),
    "1 + gamma(mean = 2, cv = 1.5)": stats.gamma(1 / 2.25, loc=1, scale=4.5),
    "exponential(rate = 0.5)": stats.expon(scale=2),
    "uniform(low = 1, high = 4)": stats.uniform(1, 3),
    "lognormal(mean = 2, cv = 1.5)": lognormal(2, 1.5),
    "0.5 + lognormal(mu = -1, sigma = 0.4)": stats.lognorm(0.4, loc=0.5, scale=math.exp(-1)),
    "weibull(shape = 0.7, scale = 2)": stats.weibull_min(0.7, scale=2),
    "weibull(shape = 3, scale = 2)": stats.weibull_min(3, scale=2),
    "normal(mean = 1, sd = 2)": stats.truncnorm(-0.5, np.inf, 1, 2),
    "gamma(mean = N, cv = 1 / N)": stats.gamma(4, scale=0.5),
    "uniform(low = N - 1, high = 2 * N)": stats.uniform(1, 3),
}


def delays(kernel, count=100_000):
    """All reactions start at once, so the completion times are the delays."""
    text = f"species A = {count}, B, N = 2\nA -> B, rate 1e30, delay {kernel}, consuming"
    result = simulate(text + "\nN -> 0, rate 0", t_end=1e9, every_event=True)
    return np.repeat(result.time[1:], np.diff(result["B"]).astype(int))


@pytest.mark.parametrize("kernel", LAWS)
def test_delays_follow_their_kernel(kernel):
    drawn, law = delays(kernel), LAWS[kernel]
    assert len(drawn) == 100_000
    assert stats.kstest(drawn, law.cdf).pvalue > SIGNIFICANCE
    assert (
        stats.binomtest(int((drawn > law.isf(1e-3)).sum()), len(drawn), 1e-3).pvalue > SIGNIFICANCE
    )


def test_a_very_singular_gamma_kernel():
    drawn, law = delays("gamma(mean = 2, cv = 3)"), stats.gamma(1 / 9, scale=18)
    edges = [0, 1e-15, 1e-9, 1e-4, 0.1, 1, 5, 20, 60, np.inf]
    observed = np.histogram(drawn, edges)[0]
    assert stats.chisquare(observed, np.diff(law.cdf(edges)) * len(drawn)).pvalue > SIGNIFICANCE


def test_mixtures_nest_and_shift():
    drawn = delays(
        "1 + mixture(0.3: bernoulli(mean = 2, cv = 0.5), 0.7: uniform(low = 4, high = 5))"
    )
    observed = [(drawn == 2).sum(), (drawn == 4).sum(), ((drawn > 5) & (drawn < 6)).sum()]
    assert stats.chisquare(observed, np.array([0.15, 0.15, 0.7]) * len(drawn)).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("family", ["gamma", "lognormal", "bernoulli"])
def test_cv_zero_is_exactly_a_fixed_delay_and_mean_zero_is_none(family):
    text = f"""
        param tau = 1, cv = 1
        species A = 50, B
        A -> B, rate 1e30, delay {family}(mean = tau, cv = cv), consuming
    """
    fixed = simulate(text, t_end=5, every_event=True, params={"tau": 0.7, "cv": 0})
    assert fixed.time[fixed["B"] > 0].tolist() == [0.7]
    instant = simulate(text, t_end=5, every_event=True, params={"tau": 0})
    assert (instant["A"] + instant["B"] == 50).all()


def test_a_kernel_reads_the_state_that_the_propensity_saw(either_dssa):
    text = "species A = 3, B\nA -> B, rate 1e30, delay fixed(A), consuming"
    result = simulate(text, t_end=5, every_event=True)
    assert result.time[result["B"] > 0].tolist() == [1, 2, 3]


def test_a_kernel_reads_the_time_of_the_start():
    result = simulate("species X\n0 -> X, rate 10, delay fixed(3 * t)", t_end=8, dt=8, runs=10_000)
    assert_follows(result["X"][:, -1], stats.poisson(20))


@pytest.mark.parametrize("kernel", list(LAWS)[3:13])
def test_a_constant_history_holds_what_a_steady_source_has_in_flight(kernel):
    """With the source shut at t = 0, arrivals come at its rate times the kernel's survival."""
    text = f"species X, N = 2\n0 -> X, propensity 10 * N, delay {kernel}\nat 0: N = 0"
    result = simulate(text, t_end=6, dt=0.75, runs=5000, history="constant")
    for step in (1, 3, 8):
        expected = 20 * integrate.quad(LAWS[kernel].sf, 0, result.time[step])[0]
        assert_follows(result["X"][:, step], stats.poisson(expected))


def test_a_constant_history_follows_each_runs_own_regime(either_dssa):
    text = """
        species X
        regime pace { a -> b, rate 1e-12
                      b -> a, rate 1e-12 }
        0 -> X, rate switch pace { a: 5, b: 20 }, delay switch pace { a: fixed(1), b: fixed(3) }
    """
    result = simulate(text, t_end=2, dt=2, runs=8000, history="constant")
    for state, rate in (("a", 5), ("b", 20)):
        assert_follows(result["X"][result["pace"][:, 0] == state, -1], stats.poisson(2 * rate))
