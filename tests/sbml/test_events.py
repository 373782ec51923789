import pytest
from sbml_documents import Builder

import grnlang
from grnlang.errors import ModelError


@pytest.fixture
def sbml():
    sbml = Builder(size=2, T=5)
    sbml.parameter("k", 1, constant=False)
    sbml.species("A", 1)
    sbml.species("B", 2)
    sbml.species("C", 2, hasOnlySubstanceUnits=False)
    sbml.function("after", "lambda(now, then, now >= then)")
    return sbml


def events(sbml):
    return [line for line in sbml.statements if line.startswith(("at ", "when "))]


@pytest.mark.parametrize(
    ("trigger", "options", "expected"),
    [
        ("time >= 22.5", {}, ["at 22.5: A = 3"]),
        ("T < time", {}, ["at T: A = 3"]),
        ("after(time, T)", {}, ["at T: A = 3"]),
        ("time >= T", {"delay": "2"}, ["at 2 + T: A = 3"]),
        ("time >= 0", {"initialValue": False}, ["at 0: A = 3"]),
        ("time >= 0", {}, ["when t >= 0: A = 3"]),
        ("time >= B", {}, ["when t >= B: A = 3"]),
        ("B > 1", {"delay": "0"}, ["when B > 1: A = 3"]),
        ("B > 1", {"initialValue": False}, ["at 0: A = if(B > 1, 3, A)", "when B > 1: A = 3"]),
        ("B > 1 && time > 2", {"initialValue": False}, ["when B > 1 and t > 2: A = 3"]),
    ],
)
def test_triggers(sbml, trigger, options, expected):
    sbml.event(trigger, {"A": "3"}, **options)
    assert events(sbml) == expected


def test_a_time_that_an_event_moves_is_watched(sbml):
    sbml.event("time >= k", {"k": "k + 1"})
    assert events(sbml) == ["when t >= k: k = 1 + k"]


def test_concentrations_are_read_and_set(sbml):
    sbml.event("C > 4", {"C": "1"})
    assert events(sbml) == ["when C / cell > 4: C = cell"]


@pytest.mark.parametrize(("early", "value"), [(True, "A"), (False, "B")])
def test_events_of_one_trigger_read_the_right_values(sbml, early, value):
    sbml.event("A > 4", {"B": "A"}, priority="1", early=early)
    sbml.event("A > 4", {"A": "B"}, priority="2")
    assert events(sbml) == [f"when A > 4: A = B, B = {value}"]


def test_the_event_of_lowest_priority_has_the_last_word(sbml):
    sbml.event("time >= 5", {"A": "1"}, priority="1")
    sbml.event("time >= T", {"A": "2"}, priority="2")
    assert events(sbml) == ["at T: A = 2", "at 5: A = 1"]


@pytest.mark.filterwarnings("ignore::grnlang.GrnWarning")
@pytest.mark.parametrize(("initially", "expected"), [(True, [1, 2]), (False, [2, 12])])
def test_a_trigger_that_starts_true_fires_once_and_sets_off_others(sbml, initially, expected):
    sbml.event("A > 0", {"A": "A + 1"}, initialValue=initially)
    sbml.event("A > 1", {"B": "B + 10"}, initialValue=False)
    result = grnlang.parse(sbml.xml).simulate(t_end=1, seed=1)
    assert [result[name].flat[-1] for name in "AB"] == expected


def test_events_that_may_coincide_and_interact_are_reported(sbml):
    sbml.event("A > 4", {"B": "0"})
    sbml.event("C > 4", {"k": "B"})
    assert "if they trigger at the same instant" in sbml.warnings


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ([("A > 4", {"B": "0"}, {"delay": "1"})], "event 'e1' is a delayed event"),
        ([("time > 4", {"B": "A"}, {"delay": "1"})], "event 'e1' is a delayed event"),
        ([("A > 4", {"C": "1", "cell": "1"}, {})], "both the concentration of 'C' and the size"),
        ([("A > 4", {"B": v}, {"priority": "1"}) for v in "12"], "random order"),
        ([("A > 4", {"B": v}, {"priority": "A"}) for v in "12"], "priority of event 'e1' depends"),
        ([("A > 4", {"A": v}, {"persistent": False}) for v in "12"], "not persistent"),
        ([("time > 5", {"A": "0"}, {}), ("time > T", {"B": "A"}, {})], "from the trigger time"),
    ],
)
def test_refusals(sbml, written, message):
    for trigger, assignments, options in written:
        sbml.event(trigger, assignments, **options)
    with pytest.raises(ModelError, match=message):
        events(sbml)
