from pathlib import Path

import pytest
from sbml_documents import Builder, drift_of, network_of, start_of
from scipy.stats import norm

from grnlang.errors import ModelError
from grnlang.ir.kernels import branches

EXAMPLE = Path(__file__).parents[3] / "shared" / "sbml" / "bioscrape" / "delay_model.xml"


def annotated(left, right, propensity, delay=None):
    """As bioscrape writes it, down to a kinetic law that is not the one it simulates."""
    sbml = Builder(size=1e-6, k=2, K=5, n=3, tau=10)
    for name, count in {"A": 10, "B": 4, "C": 0}.items():
        sbml.species(name, initialConcentration=count, hasOnlySubstanceUnits=False)
    tags = f"<PropensityType> {propensity}</PropensityType>" if propensity else ""
    tags += f"<DelayType> {delay}</DelayType>" if delay else ""
    reaction = sbml.reaction(left, right, "undefined" if propensity else "k * A^2")
    reaction.setAnnotation(f"<BioscrapeAnnotation>{tags}</BioscrapeAnnotation>")
    return sbml


@pytest.mark.parametrize(
    ("propensity", "expected"),
    [
        ("type=hillpositive k=k K=K n=n s1=A", 2 * 8 / 9),
        ("type=hillnegative k=k K=K n=n s1=A", 2 / 9),
        ("type=proportionalhillpositive k=k K=K n=n s1=A d=B", 4 * 2 * 8 / 9),
        ("type=proportionalhillnegative k=0.5 K=K n=n s1=A d=B", 4 * 0.5 / 9),
        ("", 200),
    ],
)
def test_propensities_read_counts_as_bioscrape_does(propensity, expected):
    sbml = annotated({}, {}, propensity, "type=fixed reactants= products=C delay=tau")
    assert start_of(sbml.network)["A"] == 10
    assert drift_of(sbml.network)["C"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("left", "right", "lists", "expected"),
    [
        ({"A": 2}, {}, "reactants= products=C", "2 A -> C, rate 2 * k, delay tau, consuming"),
        ({"A": 1}, {"A": 1}, "reactants= products=C,C", "A -> A + 2 C, rate k, delay tau"),
        ({"A": 1}, {"B": 1}, "reactants= products=C", "A -> B, rate k, delay tau, then 0 -> C"),
        ({}, {"B": 1}, "reactants=B products=", "0 -> B, rate k, delay tau, then B -> 0"),
    ],
)
def test_own_lists_apply_at_the_start_and_the_annotation_s_later(left, right, lists, expected):
    sbml = annotated(left, right, "type=massaction k=k", f"type=fixed {lists} delay=tau")
    assert sbml.statements[-1] == f"r1: {expected}"


@pytest.mark.parametrize(
    ("delay", "expected"),
    [
        ("type=gamma k=n theta=tau", "gamma(shape = n, scale = tau)"),
        ("type=gaussian mean=tau std=k", "normal(mean = tau, sd = k)"),
    ],
)
def test_kernels(delay, expected):
    sbml = annotated({}, {}, "type=massaction k=k", f"{delay} reactants= products=C")
    assert sbml.statements[-1] == f"r1: 0 -> C, rate k, delay {expected}"


def test_a_negative_gaussian_draw_is_no_delay():
    sbml = annotated({}, {}, "type=massaction k=k", "type=gaussian products=C mean=n std=K")
    instant, late = branches(sbml.network.reactions[0].kernel)
    assert (instant.law.delay, float(instant.weight)) == (0, pytest.approx(norm.cdf(-3 / 5)))
    assert float(late.weight) == pytest.approx(norm.cdf(3 / 5))
    assert {each.name for each in sbml.network.lets} == {"n", "K"}


@pytest.mark.parametrize(
    ("propensity", "delay", "message"),
    [
        ("type=sigmoid k=k", None, "unknown propensity type 'sigmoid'"),
        ("type=massaction", None, "gives no 'k'"),
        ("type=massaction k=k", "type=cauchy products=C", "unknown delay type 'cauchy'"),
        ("type=massaction k=k", "type=fixed products=C delay=__import__('os')", "not defined"),
        ("type=massaction k=k", "type=fixed products=Z delay=tau", "no species 'Z'"),
    ],
)
def test_refusals(propensity, delay, message):
    with pytest.raises(ModelError, match=message):
        network_of(annotated({}, {}, propensity, delay).xml)


@pytest.mark.skipif(not EXAMPLE.exists(), reason="needs bioscrape's example file")
def test_a_file_that_bioscrape_wrote():
    network = network_of(EXAMPLE.read_text())
    assert [each.kernel.family for each in network.reactions] == ["normal", "gamma", "fixed"]
    drift = drift_of(network, G=2, I=10, T=60, X=5)
    assert drift == pytest.approx({"G": 0, "I": 0, "T": 1.5, "X": 7.5 - 0.5, "X_m": 0.5})
