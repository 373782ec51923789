"""Regimes too slow for a replicate to sample, which are held instead."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from grnlang.analysis.time_scales import TimeScale, joint_law, time_scales, with_those_read
from grnlang.engines.recipe import Held
from grnlang.errors import GrnError
from grnlang.ir.chains import joint_rates, joint_start
from grnlang.ir.expressions import Values, evaluate, names_in, without_lags
from grnlang.ir.influence import upstream_of
from grnlang.ir.network import Network, placed_expressions
from grnlang.work.experiment import Experiment

# A regime is worth trying to hold if its briefest state lasts for this many events.
_EVENTS_PER_STATE = 2e4
_MOST_STATES = 16
# A change is sampled well if it is met this often, and cannot matter if its chance is below this.
MEETINGS, NEGLIGIBLE = 50, 0.01


def event_rate(network: Network, values: Values) -> float:
    """Roughly, at the initial counts and in the busiest state of a regime."""

    def total(regimes: Values) -> float:
        state: Any = defaultdict(float, {**values, **regimes})
        rates = [evaluate(without_lags(each.mean_field_rate), state) for each in network.reactions]
        return float(sum(rate for rate in rates if 0 < rate < np.inf))

    most = max((len(each.states) for each in network.regimes), default=1)
    return max(
        total({each.name: min(state, len(each.states) - 1) for each in network.regimes})
        for state in range(most)
    )


class Holding:
    """Each joint state of the held regimes is split by itself, and their jumps are added exactly.

    `jumps` are the rates between the `states`, `start` their chances at first, and `shares` in the
    long run. `memory` is how long the regimes that are left free take to forget.
    """

    def __init__(self, experiment: Experiment, values: Values, rate: float) -> None:
        self._network, self._values = experiment.network, values
        regions = experiment.engine.settings.regions
        upstream = upstream_of(self._network, names_in(*(each.value for each in regions)))
        scales = time_scales(self._network, values, regions)
        self._scales = [each for each in scales if each.regime.name in upstream]
        self._hold([e for e in self._scales if 0 < e.leaving.max() * _EVENTS_PER_STATE < rate])
        self.memory = 0.0

    def _hold(self, slow: list[TimeScale]) -> None:
        chain = [each.regime for each in slow]
        # An event that a jump sets off may matter long after it.
        in_events = names_in(*(each for each, _ in placed_expressions(self._network.events)))
        self.names = tuple(each.name for each in chain)
        is_closed = len(with_those_read(chain, self._network)) == len(chain)
        law = joint_law(chain, self._network, self._values) if chain and is_closed else None
        if law is None or law.size > _MOST_STATES or in_events.intersection(self.names):
            self.names, self._slow = (), []
            self.states: list[Held] = [()]
            self.jumps, self.start, self.shares = np.zeros((1, 1)), np.ones(1), np.ones(1)
            return
        self._slow, self.shares = slow, law.ravel()
        self.states = [tuple(zip(self.names, each, strict=True)) for each in np.ndindex(law.shape)]
        self.jumps, self.start = joint_rates(chain, self._values), joint_start(chain, self._values)

    def settle(self, memory: float, rel_error: float) -> bool:
        """Lets go of regimes that jump too soon for such a memory. Returns whether none does."""
        kept = [each for each in self._slow if each.leaving.max() * memory <= rel_error / 2]
        if len(kept) < len(self._slow):
            self._hold(kept)
            return False
        self.memory = max((3 * each.relaxation for each in self._free), default=0.0)
        return True

    @property
    def _free(self) -> list[TimeScale]:
        return [each for each in self._scales if each.regime.name not in self.names]

    def doubts(self, simulated: float, exposure: float) -> list[str]:
        return [
            f"regime '{each.regime.name}' takes about {wait:.2g} to reach each of its states, and "
            "the replicates have met too few of its jumps. Measure each of its states by itself"
            for each in self._free
            if simulated / MEETINGS < (wait := each.waits.max()) < exposure / NEGLIGIBLE
        ]

    def blame(self, error: GrnError, held: Held) -> GrnError:
        states = {regime.name: regime.states for regime in self._network.regimes}
        where = "".join(f"while '{name}' is {states[name][state]}, " for name, state in held)
        first, *rest = error.diagnostics
        return type(error)([replace(first, message=where + first.message), *rest])
