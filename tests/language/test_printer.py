from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from strategies import networks

from grnlang.language.expression_printer import ExpressionPrinter
from grnlang.language.parser import parse_network
from grnlang.language.printer import print_network
from grnlang.language.source import read_source

HERE = Path(__file__).parent
MODELS = sorted([*HERE.glob("good/*.grn"), *HERE.parents[1].glob("models/*.grn")])


def assert_reads_back(network):
    assert parse_network(print_network(network))[0] == network


@settings(
    derandomize=True, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)
@given(networks())
def test_any_network_reads_back(network):
    assert_reads_back(network)


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_written_models_read_back(path):
    assert_reads_back(parse_network(read_source(path))[0])


@pytest.mark.parametrize(
    "statements",
    [
        "func if(x) = x\nobserve Y = if(X) * (X > 1)",
        "func fixed(x) = 2 * x\n0 -> X, rate 1, delay fixed(2)",
        "func fixed(x) = x\n0 -> X, rate 1, delay 1 * switch r { a: 1, b: 2 }",
        "0 -> X, rate 1, delay fixed(switch r { a: 1, b: 2 })",
        "0 -> X, rate 1, delay 1 + (2 + switch r { a: fixed(1), b: 2 })",
        "observe Y = (pi * X)^(1/2) + 2^pi + 0.0",
        "observe Y = 2 * (X + t) - (X + t) + 1",
        "when X > 1 or X <= 1: X = 0",
    ],
)
def test_corner_cases_read_back(statements):
    regime = "regime r { a <-> b, rate 1, reverse 1 }"
    assert_reads_back(parse_network(f"species X\n{regime}\n{statements}")[0])


@pytest.mark.parametrize(
    "text",
    [
        "beta * kappa / (kappa + X^2)",
        "2 * (1 + X)",
        "X / 3",
        "beta - (X - kappa)",
        "-X^2",
        "(-X)^kappa",
        "X^(-beta)",
        "beta / (kappa * X)",
        "1e-9 * X",
    ],
)
def test_grouping_is_kept(text):
    network = parse_network(f"param beta = 1, kappa = 2\nspecies X\nobserve Y = {text}")[0]
    assert ExpressionPrinter().expression(network.observables[0].value) == text
