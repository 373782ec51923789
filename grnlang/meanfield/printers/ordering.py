"""The order in which a reader expects terms and factors."""

from __future__ import annotations

import sympy
from sympy.core.function import AppliedUndef

from grnlang.ir.expressions import TIME, Expr


def ordered_terms(total: Expr) -> list[Expr]:
    """Gains before losses, and noise after drift."""

    def place(term: Expr) -> tuple[str, bool, bool]:
        noises = sorted(f.name.zfill(12) for f in term.atoms(AppliedUndef) if _is_noise(f))
        return "".join(noises[:1]), term.could_extract_minus_sign(), not term.is_Number

    return sorted(total.as_ordered_terms(), key=place)


def _is_noise(factor: Expr) -> bool:
    return isinstance(factor, AppliedUndef) and factor.name.startswith(("xi_", "zeta_"))


def split_last(product: Expr, variable: Expr | None = None) -> tuple[Expr, list[Expr]]:
    """Sets apart the factors that follow a rate: steps, noises, and an integral's density."""

    def follows(factor: Expr) -> bool:
        if isinstance(factor, sympy.Integral | sympy.Heaviside | sympy.DiracDelta):
            return True
        is_call = isinstance(factor, AppliedUndef) and bool(factor.args)
        is_density = is_call and factor.args[0].has(variable) and not factor.args[0].has(TIME)
        return _is_noise(factor) or (variable is not None and is_density)

    factors = sympy.Mul.make_args(product)
    last = [factor for factor in factors if follows(factor)]
    rest = [factor for factor in factors if not follows(factor)]
    return sympy.Mul(*rest, evaluate=False), sorted(
        last, key=lambda f: isinstance(f, sympy.Integral)
    )


def indicated(delta: Expr) -> tuple[Expr, Expr]:
    """The regime and the state of a KroneckerDelta."""
    state, regime = sorted(delta.args, key=lambda each: not each.is_Symbol)
    return regime, state
