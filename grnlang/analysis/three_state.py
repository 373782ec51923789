"""The three-state reduced model of a bistable switch with delay."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real

from grnlang.analysis.three_state_formulas import evaluate_formulas
from grnlang.analysis.three_state_process import simulate_process
from grnlang.arguments import chosen_seed, whole
from grnlang.errors import UsageError, suggest
from grnlang.feedback import notice, progress
from grnlang.results.report import Provenance
from grnlang.results.sweep import Sweep
from grnlang.results.three_state import Estimate, ThreeState

_MOST_ATTEMPTS = 10**9
_TASK = "simulating"


def three_state(
    *,
    hi_given_h: float | None = None,
    ih_given_h: float | None = None,
    il_given_h: float | None = None,
    ih_given_i: float | None = None,
    il_given_i: float | None = None,
    tau: float | None = None,
    sigma: float | None = None,
    hi_given_i: float | None = None,
    vary: Mapping[str, Iterable[float]] | None = None,
    residences: int | None = None,
    seed: int | None = None,
) -> ThreeState:
    """The failure probability f and the mean times E[F], E[S] and E[R] of the three-state model.

    A rate is named by its jump and by the state a delay `tau` ago: `ih_given_h` is the rate from
    I to H while the system remembers H. The first six arguments must be given or varied. With
    `sigma`, each attempt has the delay tau - sigma or tau + sigma.

    With `residences`, that many are simulated beside the formulas. Only the simulation reads
    `hi_given_i`, which is `hi_given_h` by default.
    """
    required = {
        "hi_given_h": hi_given_h,
        "ih_given_h": ih_given_h,
        "il_given_h": il_given_h,
        "ih_given_i": ih_given_i,
        "il_given_i": il_given_i,
        "tau": tau,
    }
    arguments = required | {"sigma": sigma, "hi_given_i": hi_given_i}
    sweep = Sweep.of(vary, {name: value for name, value in arguments.items() if value is not None})
    for name in sweep.axes:
        if name not in arguments:
            hint = suggest(name, arguments) or f"it has {', '.join(arguments)}"
            raise UsageError(f"the three-state model has no '{name}' to vary", hint=hint)
    given = {*sweep.axes, *sweep.fixed}
    if missing := [name for name in required if name not in given]:
        raise UsageError(f"the three-state model needs a value for {', '.join(missing)}")
    if residences is None and ("hi_given_i" in given or seed is not None):
        unread = "hi_given_i" if "hi_given_i" in given else "the seed"
        raise UsageError(
            f"only the simulation reads {unread}", hint="ask for a number of residences"
        )

    points = [_checked({**sweep.fixed, **point}) for point in sweep.points]
    formulas = [evaluate_formulas(point) for point in points]
    simulated = None
    if residences is not None:
        residences = whole("residences", residences, least=2)
        _check_size(residences, formulas)
        is_drawn, seed = seed is None, chosen_seed(seed)
        if is_drawn:
            notice(f"seed: {seed}")
        simulated = _simulate(points, residences, seed)
    settings = {} if residences is None else {"residences": residences}
    provenance = Provenance("three-state", sweep.common(points), settings, seed)
    return ThreeState(sweep, formulas, simulated, provenance)


def _checked(given: dict[str, float]) -> dict[str, float]:
    for name, value in given.items():
        if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
            raise UsageError(f"{name} must be a finite number and not negative, not {value!r}")
    defaults = {"sigma": 0.0, "hi_given_i": given["hi_given_h"]}
    values = {name: float(value) for name, value in (defaults | given).items()}
    for exits in (["hi_given_h"], ["ih_given_h", "il_given_h"], ["ih_given_i", "il_given_i"]):
        if not any(values[name] for name in exits):
            raise UsageError(f"{' or '.join(exits)} must be positive")
    if values["sigma"] > values["tau"]:
        raise UsageError(
            f"sigma ({values['sigma']:g}) must not exceed tau ({values['tau']:g}): "
            "the shorter delay is tau - sigma"
        )
    return values


def _check_size(residences: int, formulas: list[dict[str, float]]) -> None:
    attempts = sum(residences / max(1 - each["f"], 1e-300) for each in formulas)
    if attempts > _MOST_ATTEMPTS:
        raise UsageError(
            f"these residences would take about {attempts:.2g} attempts; "
            f"the limit is {_MOST_ATTEMPTS:.0e}",
            hint="ask for fewer residences",
        )


def _simulate(
    points: list[dict[str, float]], residences: int, seed: int
) -> list[dict[str, Estimate]]:
    found: list[dict[str, Estimate]] = []

    def report(share: float) -> None:
        progress(_TASK, (len(found) + share) / len(points))

    try:
        for index, point in enumerate(points):
            found.append(simulate_process(point, residences, seed + (index << 64), report))
    finally:
        progress(_TASK, None)
    return found
