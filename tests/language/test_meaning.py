"""What the parser makes of a model, against arithmetic done by hand or by Python."""

import math
import operator

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from grnlang.ir import arithmetic
from grnlang.ir.expressions import evaluate
from grnlang.ir.inline import inline
from grnlang.ir.kernels import Switched, branches
from grnlang.ir.values import bind
from grnlang.language.expression_printer import ExpressionPrinter
from grnlang.language.parser import parse_network


def network_of(text):
    return inline(parse_network(text)[0])


def value_of(expression, preamble="", **values):
    network = network_of(f"species X, Y\n{preamble}\nobserve result = {expression}")
    return evaluate(network.observables[-1].value, values)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2 ** -1", 0.5),
        ("1/2", 0.5),
        ("8 / 4 / 2", 1),
        ("8 / 4 * 2", 4),
        ("8 - 4 - 2", 2),
        ("2 - -X", 5),
        ("-X^2", -9),
        ("(-2 * X)^3", -216),
        ("(4 * X)^0.5", math.sqrt(12)),
        ("1e3 + .5 + 2.", 1002.5),
        ("pi", math.pi),
        ("ln(exp(2)) + log10(1000) + log2(8)", 8),
        ("mod(-1, X)", 2),
        ("min(5, X, 4) + max(1, 2)", 5),
        ("hill(X, 6, 2)", 0.2),
        ("1 < X < 5", 1),
        ("5 > X > 4", 0),
        ("3 > 2 > 1", 1),
        ("not X > 5", 1),
        ("X > 5 and X > 1 or X == 3", 1),
        ("X > 5 and (X > 1 or X == 3)", 0),
        ("10 * (X != 3) + (X >= 3)", 1),
        ("if(not (X < 1 or X > 2), 7, 9)", 9),
    ],
)
def test_operators_and_functions(expression, expected):
    assert value_of(expression, X=3) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("divisor", ["49", "49.0", "24.5", "7"])
def test_a_whole_quotient_stays_whole(divisor):
    assert value_of(f"floor(X / {divisor})", X=49) == 49 / float(divisor)


def test_definitions_come_in_any_order_and_arguments_hide_names():
    preamble = "let a = twice(b)\nfunc twice(X) = X + X + 0 * Y\nlet b = X + 1"
    assert value_of("a + twice(10)", preamble, X=3, Y=0) == 28


def test_a_guarded_division_by_zero_is_no_error():
    assert value_of("share(X, 0)", "func share(x, K) = if(K > 0, x / K, 7)", X=3) == 7


def test_named_conditions():
    preamble = "let high = X > 2\nfunc even(n) = mod(n, 2) == 0\nregion low = X < 1"
    results = [value_of("high and not even(X) or low", preamble, X=x) for x in range(6)]
    assert results == [1, 0, 0, 1, 0, 1]


@pytest.mark.parametrize("name", ["exp", "gamma", "sqrt", "Exp", "factorial"])
def test_a_function_may_have_any_name(name):
    assert value_of(f"{name}(0.5)", f"func {name}(x) = 10 * x") == 5


def test_a_ball_is_closed_and_a_negative_radius_holds_nothing():
    text = "param r = 5\nspecies X, Y\nobserve S = X + Y\nregion near = within r of (X = 1, S = 2)"
    region = network_of(text).regions[0].value
    assert evaluate(region, {"X": 4, "Y": 2, "r": 5})
    assert not evaluate(region, {"X": 4, "Y": 3, "r": 5})
    assert not evaluate(region, {"X": 1, "Y": 1, "r": -5})


@pytest.mark.parametrize(
    ("reaction", "start", "completion"),
    [
        ("2A + A -> B + A, rate 1", {"A": -2, "B": 1}, {}),
        ("A -> A + B, rate 1, delay 1", {}, {"B": 1}),
        ("A -> A + B, rate 1, delay 1, consuming", {"A": -1}, {"A": 1, "B": 1}),
        ("A -> B, rate 1, delay 1, nonconsuming", {}, {"A": -1, "B": 1}),
        ("A -> B, rate 1, delay 1, then B -> 2 E", {"A": -1, "B": 1}, {"B": -1, "E": 2}),
        ("A -> B, after 1", {}, {"A": -1, "B": 1}),
        ("2E1 -> 1e3 A, rate 1", {"E1": -2, "A": 1000}, {}),
        ("2E+3B -> 0, rate 1", {"E": -2, "B": -3}, {}),
        ("2E1a -> 0, rate 1", {"E1a": -2}, {}),
    ],
)
def test_changes_at_start_and_completion(reaction, start, completion):
    (found,) = network_of(f"species A, B, E, E1, E1a\n{reaction}").reactions
    assert (dict(found.start.counts), dict(found.completion.counts)) == (start, completion)


def test_a_two_way_reaction_is_two_reactions():
    forward, backward = network_of("species A, B\npair: 2 A <-> B, rate 3, reverse 4").reactions
    assert (forward.name, str(forward.arrow), forward.rate) == ("pair", "2 A -> B", 3)
    assert (backward.name, str(backward.arrow), backward.rate) == ("pair_reverse", "B -> 2 A", 4)


def test_switch_cases_follow_the_regime_and_not_the_order_written():
    network = network_of(
        "species X\nregime r = b { a -> b, rate 1; b -> a, rate 2 }\n"
        "0 -> X, rate switch r { b: 20, a: 10 }, delay switch r { b: 1 + fixed(2), a: 7 }"
    )
    (reaction,), (regime,) = network.reactions, network.regimes
    assert (regime.states, regime.initial) == (("a", "b"), 1)
    assert [evaluate(reaction.rate, {"r": state}) for state in (0, 1)] == [10, 20]
    assert isinstance(reaction.kernel, Switched)
    delays = {each.states: each.shift + each.law.delay for each in branches(reaction.kernel)}
    assert delays == {(("r", 0),): 7, (("r", 1),): 3}


def test_a_fractional_initial_count_is_left_to_the_method():
    assert bind(network_of("species X = 0.5")) == {"X": 0.5}


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.floats(min_value=2.3e-308, allow_infinity=False), st.sampled_from(["{!r}", "{:.30e}"]))
def test_a_decimal_is_the_nearest_double_and_prints_back(number, form):
    value = network_of(f"species X = {form.format(number)}").species[0].value
    assert float(value) == number == float(ExpressionPrinter().expression(value))


_VALUES = {"X": 1.75, "Y": 0.6, "2": 2.0, "3": 3.0, "0.3": 0.3, "2.5": 2.5, "pi": math.pi}
_OPERATIONS = {"+": operator.add, "*": operator.mul, "/": operator.truediv}


def _extended(inner):
    """Pairs of text and value. Nothing is subtracted, so rounding stays small."""

    def joined(left, sign, right):
        return f"({left[0]} {sign} {right[0]})", _OPERATIONS[sign](left[1], right[1])

    def raised(base, exponent):
        return f"({base[0]}^{exponent})", base[1] ** float(exponent)

    return st.builds(joined, inner, st.sampled_from(sorted(_OPERATIONS)), inner) | st.builds(
        raised, inner, st.sampled_from(["2", "-1", "0.5", "-1.5"])
    )


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.recursive(st.sampled_from(sorted(_VALUES.items())), _extended, max_leaves=10))
def test_arithmetic_agrees_with_python(case):
    text, expected = case
    assert value_of(text, X=1.75, Y=0.6) == pytest.approx(expected, rel=1e-12)


_X, _Y = sympy.symbols("X Y")
_FACTORS = [_X, _Y, _X**2, 1 / _Y, 1 / (1 + _X), 1 + _X, _X**_Y, 2**_X, _X * _Y, sympy.pi]
_FACTORS += [sympy.Integer(3), sympy.Rational(1, 3), sympy.Float(0.5), sympy.S.Zero]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(_FACTORS), max_size=5))
def test_the_shortcut_for_products_gives_what_sympy_would(factors):
    with sympy.core.parameters.distribute(False):
        assert arithmetic.multiply(factors) == sympy.Mul(*factors)
