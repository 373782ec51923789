"""The numbers of a regime's Markov chain."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from grnlang.errors import ModelError
from grnlang.ir.expressions import Values, evaluate
from grnlang.ir.network import Regime


def rate_matrix(regime: Regime, values: Values) -> NDArray[np.float64]:
    """The rate from each state (row) to each other; the diagonal is zero."""
    rates = np.zeros((len(regime.states),) * 2)
    for transition in regime.transitions:
        rate = float(evaluate(transition.rate, values))
        if not 0 <= rate < np.inf:
            raise ModelError(
                f"a switching rate of regime '{regime.name}' is {rate:g}, "
                "but must be finite and not negative",
                transition.span,
            )
        rates[transition.source, transition.target] += rate
    return rates


def reachable(rates: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each state (row) leads to each state, itself included."""
    reach = (rates > 0) | np.eye(len(rates), dtype=bool)
    for via in range(len(rates)):
        reach |= np.outer(reach[:, via], reach[via])
    return reach


def stationary_distribution(regime: Regime, values: Values) -> NDArray[np.float64]:
    rates = rate_matrix(regime, values)
    recurrent = np.flatnonzero(reachable(rates).all(axis=0))
    if not len(recurrent):
        raise ModelError(
            f"regime '{regime.name}' has no single stationary distribution at these rates",
            regime.span,
            f"give its initial state, as in 'regime {regime.name} = {regime.states[0]} {{ ... }}', "
            "or make its rates positive",
        )
    # State reduction (Grassmann, Taksar and Heyman) never subtracts, so stiff chains stay accurate.
    reduced = rates[np.ix_(recurrent, recurrent)]
    for last in range(len(reduced) - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum()
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    weights = np.ones(len(reduced))
    for state in range(1, len(reduced)):
        weights[state] = weights[:state] @ reduced[:state, state]
    distribution = np.zeros(len(rates))
    distribution[recurrent] = weights / weights.sum()
    return distribution


def initial_distribution(regime: Regime, values: Values) -> NDArray[np.float64]:
    if regime.initial is None:
        return stationary_distribution(regime, values)
    return np.eye(len(regime.states))[regime.initial]
