"""Any text gives a model or a GrnError, and no text makes a later stage overflow the stack."""

import pickle
import random
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from strategies import write_model

from grnlang.errors import GrnError, ModelError
from grnlang.language import limits
from grnlang.language.parser import parse_network
from grnlang.language.printer import print_network
from grnlang.language.tokens import CLAUSE_WORDS, RESERVED, SIGNS, STATEMENT_WORDS
from grnlang.meanfield.equations import derive_equations

WORDS = [*SIGNS, *STATEMENT_WORDS, *CLAUSE_WORDS, *RESERVED, "\n", "\n", "#", "∅", "=>", "//"]
WORDS += ["X", "k", "0", "1", "2.5", "1e308", "2E1", "of", "if", "gamma", "mean", "mixture", "²"]
FUZZING = settings(
    derandomize=True, deadline=None, max_examples=300, suppress_health_check=list(HealthCheck)
)


def model(propensity, definitions=()):
    return "\n".join(["species X", "param k = 1", *definitions, f"0 -> X, propensity {propensity}"])


def nested(form, times, inner="X"):
    for _ in range(times):
        inner = form.format(inner)
    return inner


def chain(first, form, length):
    return [first, *(form.format(new=f"a{i + 1}", old=f"a{i}") for i in range(length))]


REFUSED = {
    "tower": (model("9^9^9^9"), "too large"),
    "tower of pi": (model("pi^pi^pi^pi^pi^pi"), "too large"),
    "tower through a let": (model("a^a^a^a", ["let a = 9"]), "too large"),
    "power through a let": (model("k * (9 * X)^n", ["let n = 999999999"]), "too large"),
    "zero through a function": (model("f(0)", ["func f(x) = X / x"]), "divides by zero"),
    "root through a let": (model("X > 1 and X > a^0.5", ["let a = -1"]), "not a real number"),
    "tower of parameters": (model("b", ["param a = 9, b = a^a^a^a"]), "must be finite"),
    "growing coefficient": (model("k * (((9 * X)^200)^200)^200"), "too large"),
    "long product": (model(" * ".join([f"({'9' * 300} * X)"] * 1000)), "too large"),
    "long exponent": (model("1e999999999999"), "too large"),
    "long number": (model("9" * 10_000), "at most 1000 characters"),
    "calls": (model(nested("exp({})", 2000)), "nested more than 100"),
    "signs": (model("-" * 5000 + "1"), "nested more than 100"),
    "nested hill": (model(nested("hill({}, k, 2)", 30)), "more than 50,000 terms"),
    "doubling lets": (
        model("a40", chain("let a0 = X", "let {new} = sin({old}) + cos({old})", 40)),
        "more than 50,000 terms",
    ),
    "doubling functions": (
        model("a40(X)", chain("func a0(x) = x", "func {new}(x) = {old}({old}(x))", 40)),
        "nested more than 100",
    ),
    "doubling arguments": (
        model(nested("f({})", 30), ["func f(x) = sin(x) + x"]),
        "more than 50,000 terms",
    ),
    "doubling regions": (
        model("a40", chain("region a0 = X > 1", "region {new} = {old} or not {old}", 40)),
        "more than 50,000 terms",
    ),
    "doubling kernels": (
        model("1", chain("kernel a0 = 1", "kernel {new} = mixture(0.5: {old}, 0.5: {old})", 40)),
        "more than 1000 distributions",
    ),
    "many large uses": (
        model("1", ["let a = " + "+".join(["X"] * 10_000), *["0 -> X, propensity a"] * 250]),
        "model has more than 2,000,000 terms",
    ),
    "aliases": (model("a999", chain("let a0 = X", "let {new} = {old}", 999)), "nested more than"),
    "long cycle": (
        model("a0", chain("param a0 = a3000", "param {new} = {old}", 3000)),
        "in terms of itself",
    ),
    "conditions": (model(" or ".join(f"X > {i}" for i in range(1001))), "at most 1000 conditions"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_past_a_limit_there_is_one_clear_error(case):
    text, words = REFUSED[case]
    with pytest.raises(ModelError) as caught:
        parse_network(text)
    (error,) = (each for each in caught.value.diagnostics if each.severity == "error")
    assert words in error.message
    assert len(str(error)) < 1000


def test_length_alone_is_no_limit():
    parameters = chain("param a0 = 1", "param {new} = {old} + 1", 2000)[::-1]
    text = model(nested("({})", 2000, " + ".join(["a2000"] * 2000)), parameters)
    assert str(parse_network(text)[0].reactions[0].rate) == "2000*a2000"


@pytest.mark.parametrize(
    ("form", "levels"),
    [("sin({})", 1), ("k^({})", 1), ("if(X > k, 1, {})", 2), ("1 + k * X * ({})", 2)],
)
def test_later_stages_take_the_deepest_model(form, levels):
    times = limits.DEEPEST_NESTING // levels
    with pytest.raises(ModelError, match="nested more than"):
        parse_network(model(nested(form, times + 1)))
    network, _ = parse_network(model(nested(form, times - 1)))
    assert pickle.loads(pickle.dumps(network)) == network
    assert parse_network(print_network(network))[0] == network
    assert "X" in derive_equations(network).latex()


def test_errors_stop_after_a_screenful():
    with pytest.raises(ModelError, match="has more errors") as caught:
        parse_network("?\n" * 10_000)
    assert len(caught.value.diagnostics) == limits.MOST_ERRORS + 1


def assert_model_or_error(text):
    try:
        network, _ = parse_network(text)
    except GrnError as error:
        assert any(each.severity == "error" for each in error.diagnostics)
        for span in filter(None, (each.span for each in error.diagnostics)):
            assert 1 <= span.column <= len(span.line_text) + 1
        assert str(error).encode("utf-8")
    else:
        assert parse_network(print_network(network))[0] == network


def damaged(seed):
    """A valid model with a few words dropped, replaced, added or moved."""
    chance = random.Random(seed)
    words = re.findall(r"[\w.]+|<?->|[<>=!]=|\S|\n", write_model(chance))
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(words))
        replacement = chance.choice([[], [chance.choice(WORDS)], [chance.choice(words)]])
        words[start : start + chance.randint(0, 2)] = replacement
    return " ".join(words)


@FUZZING
@given(st.text(st.characters(exclude_categories=())))
def test_any_characters(text):
    assert_model_or_error(text)
    assert_model_or_error(model(text))


@FUZZING
@given(st.lists(st.sampled_from(WORDS), max_size=20), st.sampled_from(["", " "]))
def test_any_words(words, space):
    assert_model_or_error(model("k", [space.join(words)]))
    assert_model_or_error(model(space.join(words)))


@FUZZING
@given(st.integers().map(damaged))
def test_damaged_models(text):
    assert_model_or_error(text)
