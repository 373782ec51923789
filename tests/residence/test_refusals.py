import pytest

import grnlang
from grnlang import GrnWarning, ModelError, SimulationError, UsageError

BASE = "param k = 4\nspecies X = 1\n0 -> X, rate k\nX -> 0, rate 1\n"
TWO = BASE + "region low = X <= 2\nregion high = X >= 8\n"


def measure(text, **options):
    return grnlang.parse(text, "m.grn").residence_times(**{"seed": 1, **options})


@pytest.mark.parametrize("high", ["X >= 2", "X >= 0"])
def test_regions_that_overlap(high):
    with pytest.raises(ModelError, match=r"m.grn:6.*'low' and 'high' overlap"):
        measure(BASE + f"region low = X <= 2\nregion high = {high}")


def test_a_via_region_that_overlaps():
    with pytest.raises(ModelError, match="'high' and 'band' overlap"):
        measure(TWO + "region band = X > 4", via="band")


def test_a_region_that_is_never_reached(monkeypatch):
    monkeypatch.setattr("grnlang.analysis.visits.PATIENCE_SLICES", 5)
    text = BASE + "region low = X <= 2\nregion high = X >= 80"
    with pytest.raises(SimulationError, match=r"m.grn:6.*'high' has not been reached"):
        measure(text)
    with pytest.raises(SimulationError, match="'high' was not reached by t = 400"):
        measure(text, max_time=100)


def test_a_run_that_dies_out():
    text = (
        "species X = 3\nX -> 2 X, rate 1\nX -> 0, rate 1.2\nregion low = X < 2\nregion high = X > 4"
    )
    with pytest.raises(SimulationError, match="never reached"):
        measure(text)


def test_a_time_limit_never_drops_a_long_residence():
    with pytest.raises(SimulationError, match="would bias the mean"):
        measure(TWO, max_time=3)
    with pytest.warns(GrnWarning, match="the time limit came first"):
        assert 0 < measure(TWO, max_time=200, transitions=10_000).pooled.n < 10_000


def test_transitions_that_skip_the_via_region_are_reported():
    with pytest.warns(GrnWarning, match="did not pass through 'far'"):
        measure(TWO + "region far = X < 0", via="far", transitions=20)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"between": ["low", "hihg"]}, "did you mean 'high'"),
        ({"between": ["low", "low"]}, "two different regions"),
        ({"via": "low"}, "two different regions"),
        ({"transitions": 0}, "whole number"),
        ({"rel_error": 5}, "a fraction"),
        ({"rel_error": 1e-9}, "the limit"),
        ({"rel_error": 1e-200}, "the limit"),
        ({"relative_to": "k=4"}, "must be a dict"),
        ({"vary": ["k"]}, "must be a dict"),
        ({"method": "drre"}, "no noise"),
        ({"relative_to": {"k": 4}}, "not in the sweep"),
    ],
)
def test_bad_requests(options, words):
    with pytest.raises(UsageError, match=words):
        measure(TWO, **options)


def test_a_model_without_regions():
    with pytest.raises(ModelError, match="need two regions"):
        measure(BASE)


def test_trajectories_that_never_switch_are_counted():
    text = """
        species U = 1, A, B
        U -> A, rate 1
        U -> 0, rate 1
        A <-> B, rate 1, reverse 1
        region a = A > 0
        region b = B > 0
    """
    with pytest.warns(GrnWarning, match="of 32 trajectories began no residence"):
        measure(text, max_time=100)


def test_dropped_completions_are_reported():
    with pytest.warns(GrnWarning, match="were dropped"):
        measure(TWO.replace("rate 1", "rate 1, delay 3, nonconsuming"), transitions=100)


def test_an_event_at_zero_is_no_transition():
    assert measure(TWO + "at 0: X = 9", transitions=16).samples.start.min() > 0
