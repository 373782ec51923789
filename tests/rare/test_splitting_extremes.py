import math

import pytest
from rare_models import (
    COUNT,
    SWITCH,
    TWO_SPEEDS,
    count_passage,
    count_probability,
    switch_passage,
    two_speeds_passage,
)

import grnlang
from grnlang import GrnWarning

pytestmark = pytest.mark.filterwarnings("error::grnlang.GrnWarning")
SPLIT = {"splitting": True, "rel_error": 0.15, "seed": 2, "workers": 1}
PAIR = grnlang.parse("""
    species X = 20, Y = 20
    0 -> X, rate 20
    X -> 0, rate 1
    0 -> Y, rate 63
    Y -> 0, rate 3
""")
WITH_BYSTANDER = """
    species X = 20, G = 5
    0 -> X, rate 20
    X -> 0, rate 1
    0 -> G, rate 5
    G -> 0, rate 1
"""


def assert_near(value, error, exact):
    assert abs(value - exact) < 4 * error < 0.7 * exact


@pytest.mark.parametrize("target", ["abs(X - 43.5) == 31.5", "abs(X - 43.5)^4 > 31^4"])
def test_both_sides_of_an_equality_or_an_even_power_are_followed(target):
    result = COUNT.passage(target, by=3, **SPLIT)
    assert_near(result.probability, result.se, count_probability(12, 75, 3))


def test_a_product_vanishes_by_either_factor():
    result = PAIR.passage("X * Y == 0", by=3, **SPLIT)
    exact = count_probability(0, 90, 3, k=20, start=20) + count_probability(0, 90, 9, 21, 20)
    assert_near(result.probability, result.se, exact)


@pytest.mark.parametrize("target", ["X / 30 + 30 / X > 2.895", "sqrt((X - 43.5)^2) > 31"])
def test_two_ways_in_that_the_formula_hides_are_warned_of(target):
    with pytest.warns(GrnWarning, match="entered from several directions"):
        COUNT.passage(target, by=3, **SPLIT)


@pytest.mark.parametrize(
    "target", ["X >= min(2 * k, 75)", "abs(k) * X >= 3000", "(X + 5)^2 > 6399"]
)
def test_what_cannot_move_or_fall_below_zero_makes_no_route(target):
    result = COUNT.passage(target, by=3, **SPLIT)
    assert_near(result.probability, result.se, count_probability(0, 75, 3))


def test_a_round_or_straight_border_is_one_way_in():
    for target in ["X^2 + Y^2 > 50^2", "X / (X + Y) > 0.85", "X + Y == 70"]:
        PAIR.passage(target, by=1, **SPLIT | {"rel_error": 0.3})


@pytest.mark.parametrize(
    ("addition", "words"),
    [
        ("0 -> 30 X, rate 1e-7", "'0 -> 30 X' fires only about once in 1e.07"),
        ("0 -> poisson(mean = 30) * X, rate 1e-7, delay 1", "fires only about once in 1e.07"),
        ("when G >= 22: X = X + 50", "event that sets 'X' would set in if 'G' strayed"),
        ("fast: 0 -> X, propensity 5000 * hill(G, 24, 40)", "'fast' would set in if 'G' strayed"),
    ],
)
def test_a_rare_short_cut_is_warned_of(addition, words):
    with pytest.warns(GrnWarning, match=words):
        grnlang.parse(WITH_BYSTANDER + addition).passage("X >= 54", **SPLIT)


@pytest.mark.parametrize("addition", ["0 -> X, rate 1e-7", "when G >= 90: X = X + 50"])
def test_what_is_no_short_cut_is_not(addition):
    result = grnlang.parse(WITH_BYSTANDER + addition).passage("X >= 54", **SPLIT)
    assert_near(result.mean, result.se, count_passage(-1, 54, k=20, start=20))


def test_a_state_that_is_brief_but_common_is_no_dormant_switch():
    gene = """
        species X = 20, Off = 1, On, Y
        0 -> X, rate 20
        X -> 0, rate 1
        Off <-> On, rate 1, reverse 1000
        On -> On + Y, rate 5
        Y -> 0, rate 1
        Y -> Y + X, rate 1e-3
    """
    result = grnlang.parse(gene).passage("X >= 54", **SPLIT)
    assert_near(result.mean, result.se, count_passage(-1, 54, k=20, start=20))


def test_a_counter_that_resets_itself_is_no_dormant_switch():
    cell = WITH_BYSTANDER + "species C\n0 -> C, rate 10\nwhen C >= 10: C = 0, X = X + 0"
    result = grnlang.parse(cell).passage("X >= 54", **SPLIT)
    assert_near(result.mean, result.se, count_passage(-1, 54, k=20, start=20))


def test_a_count_that_keeps_growing_is_warned_of():
    ageing = grnlang.parse("""
        species Damage, X = 1
        0 -> Damage, rate 0.1
        0 -> X, propensity 1 + Damage / 1e7
        X -> 0, rate 1
    """)
    with pytest.warns(GrnWarning, match="'Damage' does not settle"):
        ageing.passage("X >= 10", **SPLIT)


def test_a_promoter_that_starts_off_sets_the_unit_of_time():
    gene = grnlang.parse("""
        param u = 1
        species M
        regime g = off { off <-> on, rate u, reverse 2 * u }
        0 -> M, rate u * switch g { off: 0, on: 20 }
        M -> 0, rate u
    """)
    plain = gene.passage("M >= 26", runs=400, seed=1)
    split = gene.passage("M >= 26", params={"u": 1e9}, **SPLIT)
    assert_near(1e9 * split.mean, math.hypot(1e9 * split.se, plain.se), plain.mean)


def test_the_few_runs_that_fall_back_behind_the_barrier_decide_the_mean():
    start = {"W": 3, "Q": 66}
    result = SWITCH.passage("high", params=start, **SPLIT | {"rel_error": 0.3})
    assert_near(result.mean, result.se, switch_passage(**start))


def test_a_distance_of_zero_is_one_place():
    result = COUNT.passage("abs(X - 75) == 0", by=3, **SPLIT)
    assert_near(result.probability, result.se, count_probability(0, 75, 3))


def test_brief_swings_into_the_target_do_not_skew_the_replicates():
    result = TWO_SPEEDS.passage("S + F >= 75", **SPLIT)
    assert_near(result.mean, result.se, two_speeds_passage(75))
    # With levels for the slow count alone, it takes 156.
    assert result.n <= 48
