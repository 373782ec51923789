import pytest
from steady_helpers import network

from grnlang import ModelError
from grnlang.ir.chains import stationary_distribution
from grnlang.ir.expressions import evaluate
from grnlang.meanfield.regimes import fast_switching, stationary_formulas

COIN = "species X\nregime r {\n a -> b, rate 1\n b -> a, rate 3\n}\n"


def test_the_tree_theorem_agrees_with_state_reduction():
    jumps = ["a -> b", "b -> c", "c -> a", "b -> a", "c -> d", "d -> b"]
    lines = "\n".join(f"{jump}, rate {number + 1} * X" for number, jump in enumerate(jumps))
    (regime,) = network(f"species X\nregime r {{\n{lines}\n}}").regimes
    found = [evaluate(each, {"X": 2}) for each in stationary_formulas(regime)]
    assert found == pytest.approx(stationary_distribution(regime, {"X": 2}))


@pytest.mark.parametrize(("delay", "mean"), [("", 0.75 * 2 * 5 + 0.25 * 6), (", delay 1", 3 * 4)])
def test_a_burst_sees_the_state_of_its_own_instant(delay, mean):
    burst, rate = "poisson(mean = switch r { a: 5, b: 1 })", "switch r { a: 2, b: 6 }"
    limit = fast_switching(network(f"{COIN}0 -> {burst} * X, rate {rate}{delay}"))
    made = (each.rate * each.arrow.bursts[0].mean for each in limit.network.reactions)
    assert evaluate(sum(made), limit.bind()) == pytest.approx(mean)


def test_a_chain_that_cannot_move_stays_where_it_starts():
    text = "param k = 0\nregime r = b {\n a -> b, rate k\n b -> a, rate k\n}\nspecies X\n"
    limit = fast_switching(network(text + "0 -> X, rate switch r { a: 2, b: 6 }"))
    assert evaluate(limit.network.reactions[0].rate, limit.bind()) == 6


def test_an_event_that_reads_a_regime_is_refused():
    with pytest.raises(ModelError, match="reads regime 'r'"):
        fast_switching(network(COIN + "at 1: X = switch r { a: 1, b: 2 }"))
