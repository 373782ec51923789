"""The same file in grnlang and in another simulator."""

import numpy as np
import pytest
from sbml_documents import Builder

import grnlang

pytestmark = pytest.mark.filterwarnings("ignore")

UNDELAYED = """
param k = 0.02, β = 30, K = 2 * β / 3, drive = 1
species A = 40, B = K / 4, C
func sat(x) = x / (K + x)
let free = max(0, 100 - A - C)
0 -> A, propensity drive * β * hill(K, C, 2.5) * (1 + sin(t) / 2)
2 A <-> B, rate k, reverse 0.3
B -> C, propensity 9 * sat(B) + log2(1 + B) * exp(-t / 5) * mod(7, 4)
A + C -> A, rate k * sqrt(1 + free) / 10
observe total = A + 2 * B
at 3.1: drive = 0.2, A = A + 10
when C > 25: C = C / 2
"""


def assert_same_solution(model, xml, selections, t_end=10):
    roadrunner = pytest.importorskip("roadrunner")
    runner = roadrunner.RoadRunner(xml)
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-11
    theirs = np.array(runner.simulate(0, t_end, 21, selections))
    ours = model.simulate(method="drre", t_end=t_end, dt=t_end / 20)
    for name, column in zip(selections, theirs.T, strict=True):
        assert np.ravel(ours[name]) == pytest.approx(column, rel=1e-5, abs=1e-6)


def test_libroadrunner_solves_an_export_as_we_do():
    model = grnlang.parse(UNDELAYED)
    assert_same_solution(model, model.to_sbml(), ["A", "B", "C", "total"])


def test_we_solve_an_import_as_libroadrunner_does():
    sbml = Builder(size=2.5, kf=0.4, kr=0.1, factor=2)
    sbml.create(sbml.model, "Compartment", id="nucleus", size=0.5, constant=False)
    concentration = {"hasOnlySubstanceUnits": False}
    sbml.species("A", initialConcentration=8, **concentration)
    sbml.species("B", 3, compartment="nucleus", **concentration)
    sbml.species("C", 0)
    sbml.species("Food", 5, boundaryCondition=True, **concentration)
    sbml.model.setConversionFactor("factor")
    sbml.function("net", "lambda(s, p, v, (v * s - p / 2) / (1 + s + p))")
    sbml.initial("C", "A * kf")
    sbml.reaction({"A": 2}, {"B": 1}, "cell * (kf * A^2 - kr * B)", reversible=True)
    sbml.reaction({"B": 1}, {"C": 0.75}, "nucleus * net(B, C, kf)", reversible=True, kf=3)
    sbml.reaction({"Food": 1}, {"A": 1}, "kr * Food")
    sbml.event("time >= 2.2", {"nucleus": "2"})
    sbml.event("time >= 4", {"A": "6", "C": "1"}, delay="0.3")
    sbml.event("A > 1", {"Food": "2 * Food"}, initialValue=False)
    assert_same_solution(grnlang.parse(sbml.xml), sbml.xml, ["A", "B", "C", "Food"])


def test_we_simulate_a_bioscrape_export_as_bioscrape_does(tmp_path):
    pytest.importorskip("bioscrape")
    from bioscrape.random import py_seed_random
    from bioscrape.simulator import py_simulate_model
    from bioscrape.types import Model

    hill = {"k": 9, "K": 20, "n": 2, "s1": "B"}
    theirs = Model(
        species=["A", "B", "C"],
        reactions=[
            ([], [], "hillnegative", hill, "gamma", [], ["A", "A"], {"k": 3, "theta": 0.4}),
            (
                ["A", "A"],
                [],
                "massaction",
                {"k": 0.02},
                "gaussian",
                [],
                ["B"],
                {"mean": 1, "std": 2},
            ),
            (["B"], ["C"], "general", {"rate": "B / 2"}, "fixed", ["C"], [], {"delay": 1.5}),
        ],
        initial_condition_dict={"A": 30, "B": 10, "C": 0},
    )
    theirs.write_sbml_model(str(tmp_path / "m.xml"))
    py_seed_random(1)
    runs, grid = 1000, np.linspace(0, 4, 2001)
    options = {"Model": theirs, "stochastic": True, "delay": True, "return_dataframe": False}
    paths = np.array(
        [py_simulate_model(grid, **options).py_get_result()[::500] for _ in range(runs)]
    )
    ours = grnlang.load(tmp_path / "m.xml").simulate(t_end=4, dt=1, runs=runs, seed=1)
    for name, counts in zip(theirs.get_species_list(), np.moveaxis(paths, 2, 0), strict=True):
        error = np.sqrt((counts.var(axis=0) + ours[name].var(axis=0)) / runs)
        assert (abs(counts.mean(axis=0) - ours[name].mean(axis=0)) <= 4 * error).all()
        assert ours[name].std(axis=0) == pytest.approx(counts.std(axis=0), rel=0.13)
