import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from steady_helpers import bundled, ring, steady

from grnlang import ModelError


def values(result, name):
    return sorted(state[name] for state in result)


@pytest.mark.parametrize(
    ("model", "name", "expected"),
    [
        ("toggle", "Q1", [1.534933, 10, 30.105467]),
        ("toggle_bernoulli", "Q1", [1.534933, 10, 30.105467]),
        ("toggle_switching", "Q1", [1.534933, 10, 30.105467]),
        ("feedback", "Q", [7.215275, 18.061127, 36.019330]),
        ("phage", "AT", [0.137098, 5.829086, 16.340284]),
    ],
)
def test_bistable_models(model, name, expected):
    result = steady(bundled(model))
    assert values(result, name) == pytest.approx(expected, abs=1e-6)
    assert [state.stable for state in result] == [True, False, True]
    assert result.complete
    assert ("fast-switching" in str(result)) == (model == "toggle_switching")


def test_the_initial_counts_choose_the_conservation_class():
    for state in steady(bundled("phage"), params={"O": 2}):
        assert state["O"] + state["OA2"] + state["OB2"] == pytest.approx(3)
        assert all(abs(root) > 1e-4 for root in state.roots)


@pytest.mark.parametrize(("history", "total"), [("empty", 10), ("constant", 10 + 3 * 10 * 2)])
def test_a_total_counts_what_is_in_flight(history, total):
    (state,) = steady(f"""
        species A = 10, B
        A -> B, rate 3, delay lognormal(mean = 2, cv = 1), consuming
        B -> A, rate 1
        option history = {history}""")
    assert state["A"] == pytest.approx(total / (1 + 3 + 3 * 2))


def test_a_rate_of_zero_conserves_more():
    model = "param k = 1\nspecies A = 4, B\nA <-> B, rate 1, reverse 3\nB -> 0, rate k"
    assert steady(model)[0].values == {"A": 0, "B": 0}
    assert steady(model, params={"k": 0})[0].values == pytest.approx({"A": 3, "B": 1})


def test_bursts_conserve_their_mean():
    (state,) = steady("species M = 4, P\nM -> geometric(mean = 2.5) * P, rate 1")
    assert state.values == {"M": 0, "P": 10}


def test_no_state_is_an_answer():
    result = steady("species X\n0 -> X, rate 1")
    assert not result.states
    assert result.complete
    assert "There is no steady state" in str(result)


def test_states_on_the_boundary():
    result = steady("species X, Y\nX -> 2 X, rate 1\nX + Y -> 2 Y, rate 0.5\nY -> 0, rate 1")
    assert [state.values for state in result] == [{"X": 0, "Y": 0}, {"X": 2, "Y": 2}]
    assert [state.stability for state in result] == ["unstable", "marginal"]


def test_states_a_hair_apart():
    result = steady("species X\n0 -> X, propensity X^2 + 1 - 1e-12\nX -> 0, rate 2")
    assert values(result, "X") == pytest.approx([1 - 1e-6, 1 + 1e-6], abs=1e-9)
    assert [state.stable for state in result] == [True, False]


def test_two_coupled_nonlinear_equations():
    result = steady("""
        species A, B
        0 -> A, propensity 1 + 20 * hill(A, 8, 2) / (1 + (B / 9)^2)
        0 -> B, propensity 1 + 20 * hill(B, 8, 2) / (1 + (A / 9)^2)
        A -> 0, rate 1
        B -> 0, rate 1""")

    def rates(x):
        return 1 + 20 * x**2 / (64 + x**2) / (1 + (x[::-1] / 9) ** 2) - x

    starts = np.linspace(0.5, 21, 15)
    ends = (optimize.root(rates, [a, b], tol=1e-13) for a in starts for b in starts)
    expected = {round(end.x[0], 6) for end in ends if abs(end.fun).max() < 1e-10}
    assert result.complete
    assert values(result, "A") == pytest.approx(sorted(expected), abs=1e-6)


def test_other_rates_are_searched_and_say_so():
    result = steady("species X\n0 -> X, propensity 8 * X * exp(-X / 100)\nX -> 0, rate 0.175")
    assert values(result, "X") == pytest.approx([0, 100 * math.log(8 / 0.175)])
    assert not result.complete
    assert "not known to be complete" in " ".join(str(result).split())


def test_a_system_too_large_for_elimination_is_searched():
    result = steady(ring(8, 4))
    middle = optimize.brentq(lambda x: 50 / (1 + (x / 7.3) ** 4) - 0.7 * x, 1, 50)
    assert not result.complete
    assert [state.stable for state in result] == [True, False, True]
    assert result[1]["X0"] == pytest.approx(middle)
    assert result[0].roots[0].real == pytest.approx(-0.7, abs=0.01)


def test_a_long_linear_chain_is_complete():
    steps = "".join(f"X{i} -> X{i + 1}, rate 2, delay 1, consuming\n" for i in range(99))
    names = ", ".join(f"X{i}" for i in range(100))
    result = steady(f"species {names}\n0 -> X0, rate 6\n{steps}X99 -> 0, rate 1")
    assert result.complete
    assert list(result[0].values.values()) == pytest.approx([3] * 99 + [6])


def test_a_continuum_is_sampled():
    result = steady("""
        species S = 990, E, I = 10, R
        S + I -> E + I, rate 0.0003
        E -> I, after gamma(mean = 5, cv = 0.5)
        I -> R, rate 0.1""")
    assert "continuum" in str(result)
    assert 1 < len(result) <= 3
    for state in result:
        assert not state.isolated
        assert state["S"] + state["R"] == pytest.approx(1000)
        assert state.stability == ("unstable" if state["S"] > 1000 / 3 else "marginal")


def test_a_lifetime_with_a_first_order_loss():
    (state,) = steady("""
        species X, Y
        0 -> geometric(mean = 4) * X, rate 0.5
        X -> 0, rate 0.1
        X -> Y, after 15
        Y -> 0, after weibull(shape = 0.5, scale = 3)""")
    assert state["X"] == pytest.approx(20 * -math.expm1(-1.5))
    assert state["Y"] == pytest.approx(2 * math.exp(-1.5) * 6)
    assert state.stable


def test_competing_lifetimes():
    (state,) = steady("""
        species X, Y
        0 -> X, rate 10
        X -> Y, after gamma(mean = 2, cv = 1.5)
        X -> 0, after 1 + uniform(low = 0, high = 3)
        Y -> 0, rate 1""")
    gamma, uniform = stats.gamma(1 / 2.25, scale=4.5), stats.uniform(1, 3)
    stay = integrate.quad(lambda s: gamma.sf(s) * uniform.sf(s), 0, 4, points=[1])[0]
    wins = integrate.quad(gamma.cdf, 1, 4)[0] / 3
    assert state.values == pytest.approx({"X": 10 * stay, "Y": 10 * wins}, rel=1e-8)


def test_the_first_of_tied_lifetimes_wins():
    (state,) = steady("""
        species X, Y, Z
        0 -> X, rate 3
        X -> Y, after 2
        X -> Z, after 2
        Y -> 0, rate 1
        Z -> 0, rate 1""")
    assert state.values == pytest.approx({"X": 6, "Y": 3, "Z": 0})


def test_a_regime_that_reads_a_count():
    (state,) = steady("""
        species X
        regime gene {
            on -> off, rate 2 * X
            off -> on, rate 2
        }
        0 -> X, rate switch gene { on: 6, off: 0 }, delay 0.1
        X -> 0, rate 1""")
    assert state["X"] == pytest.approx(2)


def test_timed_events_leave_their_last_values():
    result = steady("""
        param k = 1
        species X
        0 -> X, rate k
        X -> 0, rate 1
        at 9: k = 2 * k
        at 3: k = 5, X = 70""")
    assert result[0]["X"] == 10
    assert "after the last event" in str(result)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("0 -> X, rate 1 + sin(t)", "reads the time t"),
        ("0 -> X, rate 1, delay 1 + t", "reads the time t"),
        ("when X > 3: X = 0", "'when' event"),
        ("at 3: X = 5", "conserved total"),
        ("X -> 0, after 0", "lifetime of 'X' is zero"),
    ],
)
def test_refusals(lines, cause):
    with pytest.raises(ModelError, match=cause) as caught:
        steady(f"species X = 1\n{lines}")
    assert caught.value.diagnostics[0].span.line == 2
