import re

import pytest
from checks import simulate

from grnlang import ModelError, SimulationError

FAULTS = {
    "0 -> X, propensity 2.5 - X": "'0 -> X' is negative (-0.5)",
    "make: 0 -> X, propensity 1 / (3 - X)": "'make' is not finite (inf)",
    "0 -> X, propensity sqrt(2.5 - X)": "is not finite (nan)",
    "0 -> X, propensity 3 - t": "is negative",
    "0 -> X, rate 5, delay fixed(2 - X)": "'0 -> X', the delay is negative",
    "0 -> X, rate 5, delay gamma(mean = 1, cv = 1 - X)": "gamma kernel's cv is negative",
    "0 -> X, rate 5, delay mixture(1 - X: fixed(1), X: fixed(2))": "mixture weight is negative",
    "0 -> poisson(mean = 5 - X) * X, rate 50": "the burst's mean is negative",
    "0 -> poisson(mean = 1e15) * X, rate 5": "'X' has reached 2^53",
    "at 1: X = X + 0.5": "sets 'X' to 0.5",
    "0 -> poisson(mean = 1e8) * X, rate 1\nX -> 0, after 1": "the limit of 16,777,216 in flight",
}


def message_of(text, **options):
    with pytest.raises(SimulationError) as caught:
        simulate(text, **{"t_end": 100, "dt": 50, "runs": 3, **options})
    assert re.search(r"m\.grn:\d+:\d+: error: .*at t = \d", str(caught.value))
    return str(caught.value)


@pytest.mark.parametrize("lines", FAULTS)
def test_a_fault_names_its_cause_place_and_time(lines, either_dssa):
    assert FAULTS[lines] in message_of(f"species X\n{lines}")


def test_a_count_that_creeps_past_2_to_the_53(either_dssa):
    assert "reaction 'grow' makes it" in message_of("species X = 2^53 - 5\ngrow: 0 -> X, rate 1")


def test_a_runaway_model():
    assert re.search("runs away.*'X -> 2 X'", message_of("species X = 1\nX -> 2 X, rate 1", runs=1))


def test_fast_growth_that_ends_is_no_runaway():
    result = simulate("species X = 1000\nX -> 2 X, rate 1", t_end=9, dt=9)
    assert 6e6 < result["X"][0, -1] < 1e7


def test_a_limit_on_events():
    assert "limit of 100000 events" in message_of("species X\n0 -> X, rate 1e9", max_events=1e5)


def test_a_queue_past_its_limit():
    text = "species X\nslow: 0 -> X, rate 1e9, delay 50"
    assert "'slow' is past the limit" in message_of(text, runs=1)


@pytest.mark.parametrize(
    "lines",
    ["0 -> X + Y, propensity if(t > 1, 1e30, 0)", "X -> Y, after 0\nY -> X, after 0\nat 1: X = 1"],
)
def test_time_that_no_longer_advances(lines):
    assert "time no longer advances" in message_of(f"species X, Y\n{lines}", runs=1)


def test_a_lifetime_of_zero_is_blamed_before_a_slow_reaction():
    message = message_of("species X = 1, Z\nloop: X -> X + Z, after 0\n0 -> Z, rate 0.01", runs=1)
    assert "the busiest is reaction 'loop'" in message


def test_events_that_set_each_other_off_for_ever():
    text = "species X\nwhen X == 1: X = 2\nwhen X == 2: X = 1\nat 1: X = 1"
    assert "without end" in message_of(text)


def test_a_fault_in_a_sweep_names_the_point():
    text = "param k = 3\nspecies X\n0 -> X, propensity k - X"
    assert "(at k = 2.5)" in message_of(text, vary={"k": [3, 2.5]})


def test_initial_counts_must_be_whole_to_rounding():
    text = "param n = 1\nspecies X = n\nX -> 0, rate 0"
    assert simulate(text, t_end=1, params={"n": 24.999999999999996})["X"][0, 0] == 25
    for count, words in ((2.5, "whole number"), (1e16, "2\\^53"), (-1, "negative")):
        with pytest.raises(ModelError, match=f"m.grn:2.*{words}"):
            simulate(text, t_end=1, params={"n": count})


def test_a_condition_that_cannot_be_bounded_is_named():
    assert "reads t once" in message_of("species N\nwhen t - mod(t, 24) >= 48: N = 1", runs=1)
