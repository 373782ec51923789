"""Notices a run that will never reach its end."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

_STALL_STEPS = 2**21
_RUNAWAY_STEPS = 2**26
_HOPELESS_STEPS = 1e11

_LIFT = "if that is intended, set --max-events to the most that one run may take"


@dataclass(frozen=True)
class Mark:
    steps: float
    time: float
    in_flight: int


class Pace:
    """Watches one run. With `max_events`, that limit replaces the guesses about growth."""

    def __init__(self, first: Mark, t_end: float, max_events: float | None) -> None:
        self._recent, self._doublings = first, [first]
        self._t_end, self._max_events = t_end, max_events

    def complaint(self, now: Mark) -> tuple[str, str] | None:
        """What is wrong, and a hint."""
        if self._max_events is not None and now.steps > self._max_events:
            return (
                f"a run has passed the limit of {self._max_events:g} events",
                "raise --max-events",
            )
        steps = now.steps - self._recent.steps
        # Everything in flight may rightly complete at one instant.
        if steps > _STALL_STEPS + 2 * max(self._recent.in_flight, now.in_flight):
            if now.time - self._recent.time < steps * math.ulp(now.time):
                hint = "look for a huge rate, runaway growth, or a cycle of delays of zero"
                return "time no longer advances: events follow each other too closely", hint
            self._recent = now
        if now.steps < 2 * self._doublings[-1].steps + 1:
            return None
        self._doublings = [*self._doublings[-3:], now]
        if self._max_events is not None or now.steps < _RUNAWAY_STEPS or len(self._doublings) < 4:
            return None
        return self._hopeless(now)

    def _hopeless(self, now: Mark) -> tuple[str, str] | None:
        stretches = list(pairwise(self._doublings))
        if any(after.time <= before.time for before, after in stretches):
            return None
        rates = [(b.steps - a.steps) / (b.time - a.time) for a, b in stretches]
        middles = [(a.time + b.time) / 2 for a, b in stretches]
        earlier, growth = (
            math.log(rates[i + 1] / rates[i]) / (middles[i + 1] - middles[i]) for i in range(2)
        )
        if rates[2] > 1.5 * rates[1] > 2.25 * rates[0] and growth > 0.97 * earlier:
            if growth * (self._t_end - now.time) > math.log(_HOPELESS_STEPS / now.steps):
                doubling = math.log(2) / growth
                return (
                    f"the model runs away: its events have doubled in number every {doubling:.3g} "
                    f"time units, to {now.steps:.2g}",
                    f"look for growth without a limit, or shorten the run; {_LIFT}",
                )
        elif self._t_end < 1e300 and rates[2] * (self._t_end - now.time) > 1e15:
            cause = (
                f"time hardly advances: at {rates[2]:.2g} events per unit, the run would never end"
            )
            return cause, f"look for a huge rate; {_LIFT}"
        return None
