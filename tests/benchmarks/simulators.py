"""One driver for each simulator of the peer benchmark.

A driver builds a workload and returns `simulate(runs, seed)`, which gives each species' counts as
an array of (run, time). Drivers import their tool themselves, so that set-up includes it.
"""

import math
import os
import sys
import warnings
from pathlib import Path

import numpy as np


def grid(workload, refinement=1):
    return np.linspace(0, workload.t_end, workload.steps * refinement + 1)


def formula(reaction):
    """A mass-action propensity as text."""
    factors = [
        f"({name} - {taken})" if taken else name
        for name, order in reaction.left.items()
        for taken in range(order)
    ]
    return " * ".join([repr(float(reaction.ordered_rate)), *factors])


def by_species(names, runs):
    """From a list of (time, species) arrays."""
    return dict(zip(names, np.moveaxis(np.array(runs), 2, 0), strict=True))


def grnlang(workload):
    import grnlang

    model = grnlang.parse(workload.text)

    def simulate(runs, seed):
        result = model.simulate(runs=runs, seed=seed, workers=1)
        return {name: result[name] for name in workload.species}

    return simulate


def bioscrape(workload, steps_per_delay=24):
    warnings.simplefilter("ignore")
    from bioscrape.random import py_seed_random
    from bioscrape.simulator import ModelCSimInterface, py_simulate_model
    from bioscrape.types import Model

    delay = workload.delay

    def described(reaction):
        law = "massaction", {"k": reaction.ordered_rate}
        if reaction.repressor:
            hill = {"k": reaction.rate, "K": math.sqrt(reaction.kappa), "n": 2}
            law = "hillnegative", hill | {"s1": reaction.repressor}
        left = reaction.reactants.split()
        if not reaction.delayed:
            return left, reaction.products.split(), *law
        made = list((reaction.right - reaction.left).elements())
        if not delay.cv:
            return left, left, *law, "fixed", [], made, {"delay": delay.mean}
        gamma = {"k": delay.cv**-2, "theta": delay.mean * delay.cv**2}
        return left, left, *law, "gamma", [], made, gamma

    model = Model(
        species=list(workload.species),
        reactions=list(map(described, workload.reactions)),
        initial_condition_dict=dict(workload.species),
    )
    interface = ModelCSimInterface(model)
    # It rounds completions to its output grid. That grid gets at least `steps_per_delay`, and
    # at most about 100 events a step.
    refinement = 1
    if delay:
        events = sum(reaction.propensity(workload.species) for reaction in workload.reactions)
        steps = workload.t_end * max(steps_per_delay / delay.mean, events / 100)
        refinement = math.ceil(steps / workload.steps)
    times = grid(workload, refinement)

    def one_run():
        result = py_simulate_model(
            times, Interface=interface, stochastic=True, delay=bool(delay), return_dataframe=False
        )
        return result.py_get_result()[::refinement].copy()

    def simulate(runs, seed):
        py_seed_random(seed)
        return by_species(model.get_species_list(), [one_run() for _ in range(runs)])

    return simulate


def rebop(workload):
    import rebop

    model = rebop.Gillespie()
    for reaction in workload.reactions:
        left, right = reaction.reactants.split(), reaction.products.split()
        model.add_reaction(float(reaction.ordered_rate), left, right)

    def simulate(runs, seed):
        generator = np.random.default_rng(seed)
        results = [
            model.run(workload.species, tmax=workload.t_end, nb_steps=workload.steps, rng=generator)
            for _ in range(runs)
        ]
        return {name: np.array([run[name].data for run in results]) for name in workload.species}

    return simulate


def roadrunner(workload):
    import roadrunner

    runner = roadrunner.RoadRunner()
    runner.addCompartment("cell", 1, False)
    for name, count in workload.species.items():
        runner.addSpeciesAmount(name, "cell", count, True, forceRegenerate=False)
    for index, reaction in enumerate(workload.reactions):
        left, right = reaction.reactants.split(), reaction.products.split()
        runner.addReaction(f"r{index}", left, right, formula(reaction), False)
    runner.regenerateModel()
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.timeCourseSelections = list(workload.species)

    def one_run():
        runner.reset()
        return np.array(runner.simulate(0, workload.t_end, workload.steps + 1))

    def simulate(runs, seed):
        runner.integrator.seed = seed
        return by_species(workload.species, [one_run() for _ in range(runs)])

    return simulate


def gillespy2(workload):
    # It builds its solver with the `scons` command of this environment.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    import gillespy2

    model = gillespy2.Model()
    for name, count in workload.species.items():
        model.add_species(gillespy2.Species(name, count, mode="discrete"))
    for index, reaction in enumerate(workload.reactions):
        sides = {"reactants": dict(reaction.left), "products": dict(reaction.right)}
        model.add_reaction(
            gillespy2.Reaction(f"r{index}", **sides, propensity_function=formula(reaction))
        )
    model.timespan(grid(workload))
    solver = gillespy2.SSACSolver(model=model)

    def simulate(runs, seed):
        results = solver.run(number_of_trajectories=runs, seed=seed)
        return {name: np.array([run[name] for run in results]) for name in workload.species}

    return simulate
