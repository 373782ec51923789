"""The closed forms of the three-state model, as sympy expressions and as numbers.

A rate is named by its jump and by the state one delay ago: `ih_given_h` is the rate from I to H
while the system remembers H.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache

import sympy

from grnlang.errors import UsageError
from grnlang.ir.expressions import Expr
from grnlang.results.three_state import QUANTITIES

# 1 - Z (Lambda tau + 1) cancels for a short delay, so doubles would not do.
_DIGITS = 60

_LATEX_NAMES = {
    "hi_given_h": r"\lambda^{H}_{H \to I}",
    "ih_given_h": r"\lambda^{H}_{I \to H}",
    "il_given_h": r"\lambda^{H}_{I \to L}",
    "ih_given_i": r"\lambda^{I}_{I \to H}",
    "il_given_i": r"\lambda^{I}_{I \to L}",
    "F": r"\mathrm{E}[F]",
    "S": r"\mathrm{E}[S]",
    "R": r"\mathrm{E}[R]",
}


@cache
def _steps(switching: bool) -> dict[sympy.Symbol, Expr]:
    """Definitions, each reading the rates, the delay and the definitions before it."""
    steps: dict[sympy.Symbol, Expr] = {}

    def define(name: str, value: Expr) -> sympy.Symbol:
        steps[sympy.Symbol(name)] = value
        return sympy.Symbol(name)

    hi_h, ih_h, il_h, ih_i, il_i, tau, sigma = sympy.symbols(
        "hi_given_h ih_given_h il_given_h ih_given_i il_given_i tau sigma"
    )
    exit_h, exit_i = define("Lambda_H", ih_h + il_h), define("Lambda_I", ih_i + il_i)
    p_h, p_i = define("p_H", ih_h / exit_h), define("p_I", ih_i / exit_i)
    q_h, q_i = define("q_H", il_h / exit_h), define("q_I", il_i / exit_i)

    # Z is the chance that an attempt outlasts the memory of H. T_H and T_I are the parts of the
    # mean attempt time that come from attempts ending before and after that. All three enter
    # linearly, so switching between two delays averages them.
    delays = [tau - sigma, tau + sigma] if switching else [tau]
    survivals = {delay: sympy.exp(-exit_h * delay) for delay in delays}
    z = define("Z", sum(survivals.values()) / len(delays))
    late = sum(delay * each for delay, each in survivals.items()) / 2 if switching else tau * z
    t_h, t_i = define("T_H", (1 - z) / exit_h - late), define("T_I", z / exit_i + late)

    fails = define("f", (1 - z) * p_h + z * p_i)
    succeeds = define("s", (1 - z) * q_h + z * q_i)
    failure = define("F", (p_h * t_h + p_i * t_i) / fails)
    success = define("S", (q_h * t_h + q_i * t_i) / succeeds)
    define("R", fails / succeeds * (failure + 1 / hi_h) + success + 1 / hi_h)
    return steps


def three_state_formulas(*, switching: bool = False) -> dict[str, Expr]:
    """The three-state model's "f", "F", "S" and "R" as sympy expressions.

    Their symbols are plain and named as the arguments of `three_state`. With `switching`, each
    attempt has the delay tau - sigma or tau + sigma.
    """
    expanded: dict[sympy.Symbol, Expr] = {}
    for symbol, value in _steps(switching).items():
        expanded[symbol] = value.xreplace(expanded)
    return {name: expanded[sympy.Symbol(name)] for name in QUANTITIES}


def print_formulas(*, switching: bool, latex: bool) -> str:
    steps = _steps(switching).items()
    if not latex:
        return "\n".join(f"{symbol} = {value}".replace("**", "^") for symbol, value in steps)
    names = {sympy.Symbol(name): text for name, text in _LATEX_NAMES.items()}
    rows = (" &= ".join(sympy.latex(side, symbol_names=names) for side in step) for step in steps)
    return "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}"


def evaluate_formulas(values: Mapping[str, float]) -> dict[str, float]:
    """The four quantities. E[F] is NaN if no attempt can fail."""
    known = {sympy.Symbol(name): sympy.Float(value, _DIGITS) for name, value in values.items()}
    for symbol, value in _steps(values["sigma"] > 0).items():
        never_fails = symbol.name == "F" and known[sympy.Symbol("f")].is_zero
        known[symbol] = sympy.S.Zero if never_fails else value.xreplace(known)
        if symbol.name == "s" and known[symbol].is_zero:
            raise UsageError(
                "no attempt can reach L at these rates, so a residence never ends",
                hint="make the rates from I to L positive",
            )
    found = {name: float(known[sympy.Symbol(name)]) for name in QUANTITIES}
    return found if found["f"] else found | {"F": math.nan}
