import math

import numpy as np
import pytest
from checks import assert_follows, simulate
from scipy import stats

from grnlang import ModelError

pytestmark = pytest.mark.usefixtures("either_dssa")

# Each propensity with its integral from 0 to 10.
INTEGRALS = {
    "t": 50,
    "3 * (1 + sin(7 * t))": 30 + 3 * (1 - math.cos(70)) / 7,
    "if(t >= 5 and t < 5.000001, 1e7, 0)": 10,
    "1e5 * exp(-((t - 7) / 1e-4)^2)": 10 * math.sqrt(math.pi),
    "if(mod(t, 2) < 0.01, 300, 0)": 15,
    "10 - t": 50,
    "20 * t / (t + 1)^3": 10 * (10 / 11) ** 2,
    "hill(t, 2, 2) * X": 3 * (10 - 2 * math.atan(5)),
}


def test_rates_that_read_time_are_exact():
    lines = [f"species Y{i}\n0 -> Y{i}, propensity {each}" for i, each in enumerate(INTEGRALS)]
    result = simulate("\n".join(["species X = 3", *lines]), t_end=10, dt=10, runs=2000)
    for index, expected in enumerate(INTEGRALS.values()):
        assert_follows(result[f"Y{index}"][:, -1], stats.poisson(expected))


def test_time_state_and_delay_together():
    text = "species A = 30, B\nA -> B, rate t / 2, delay 1, consuming"
    result = simulate(text, t_end=3, dt=1, runs=10_000)
    assert_follows(result["A"][:, 2], stats.binom(30, math.exp(-1)))
    assert np.array_equal(result["B"][:, 3], 30 - result["A"][:, 2])


def test_a_timed_event_assigns_counts_and_parameters_at_once():
    text = """
        param k = 1, stop = 2
        species X, A = 1, B = 2
        0 -> X, rate k
        observe speed = k
        at stop: X = 50, k = 10, A = B, B = A
        at 0: A = 7
    """
    result = simulate(text, t_end=3, dt=1, runs=5000)
    assert (result["X"][:, 2] == 50).all()
    assert_follows(result["X"][:, 3] - 50, stats.poisson(10))
    assert result["A"][0].tolist() == [7, 7, 2, 2]
    assert result["B"][0].tolist() == [2, 2, 7, 7]
    assert result["speed"][0].tolist() == [1, 1, 10, 10]


def test_when_fires_on_each_turn_to_true_and_may_set_off_another():
    text = """
        species X, Tens, Hundreds, Never
        0 -> X, rate 40, delay 0.5
        when X >= 10: X = 0, Tens = Tens + 1
        when Tens >= 10: Tens = 0, Hundreds = Hundreds + 1
        when X >= 0: Never = 1
    """
    result = simulate(text, t_end=5.5, dt=0.5, runs=3000)
    assert result["X"].max() == result["Tens"].max() == 9
    assert not result["Never"].any()
    total = result["X"] + 10 * result["Tens"] + 100 * result["Hundreds"]
    assert_follows(total[:, -1], stats.poisson(200))


def test_when_reads_time_and_fires_at_the_right_moment():
    text = """
        species A, B, C, N = 4
        when t >= 2.5: A = 1
        when sin(t) > 0.5: B = B + 1
        when t > N and t < N + 1e-9: C = 1
    """
    result = simulate(text, t_end=8, every_event=True)
    assert result.time == pytest.approx([0, math.pi / 6, 2.5, 4, 13 * math.pi / 6], rel=1e-14)
    assert result.time[2] == 2.5
    assert [result[name][-1] for name in "ABC"] == [1, 2, 1]


def test_when_does_not_see_the_middle_of_a_delay_of_zero():
    text = """
        param tau = 0
        species A = 20, B, Seen
        A -> B, rate 1, delay tau, consuming
        when A + B < 20: Seen = 1
    """
    result = simulate(text, t_end=5, dt=5, runs=9, vary={"tau": [0, 1e-9]})
    assert result["Seen"][:, :, -1].tolist() == [[0] * 9, [1] * 9]


def test_a_state_that_lasts_no_time_may_have_any_propensities():
    reset = "species X\n0 -> X, propensity 10.5 - X\nwhen X > 10: X = 0"
    assert simulate(reset, t_end=50, runs=2)["X"].max() == 10
    for clock in ("", " + min(t, 0)"):
        text = f"param a = 1, b = 2\nspecies X\n0 -> X, propensity b - a{clock}\n"
        text += "at 5: a = 10\nat 5: b = 20"
        assert_follows(simulate(text, t_end=6, dt=6, runs=3000)["X"][:, -1], stats.poisson(15))


def test_delays_that_add_up_to_an_output_time_are_reported_at_it():
    result = simulate("species A = 1, N\nA -> A + N, after 0.1", t_end=30, dt=0.1, runs=2)
    assert result["N"][1].tolist() == list(range(301))


def test_equality_with_a_function_of_time_is_refused():
    with pytest.raises(ModelError, match=r"m.grn:2.*equality"):
        simulate("species N\nwhen mod(t, 23.7) == 0: N = N + 1", t_end=1)
    text = "species N, M\nwhen mod(t, 23.7) < 10: N = N + 1\n"
    text += "when t == 3 or floor(t) == 7 or mod(t, 1000) == 9: M = M + 1"
    result = simulate(text, t_end=2380, dt=2380)
    assert (result["N"][0, -1], result["M"][0, -1]) == (100, 5)
