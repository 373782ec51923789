"""Equations as LaTeX that needs only amsmath."""

from __future__ import annotations

import re

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from grnlang.ir.expressions import Expr
from grnlang.meanfield.document import Label, Note, Section
from grnlang.meanfield.printers.latex_names import typeset_names, verbatim
from grnlang.meanfield.printers.ordering import indicated, ordered_terms, split_last

# In characters of about average width.
_LINE = 62
_VALUES_IN_A_ROW = 3


class _Printer(LatexPrinter):
    def __init__(self, names: dict[str, str]) -> None:
        super().__init__({"ln_notation": True, "mul_symbol": r"\,"})
        self._settings["mul_symbol_latex_numbers"] = r" \cdot "
        self.names = names

    def _as_ordered_terms(self, total: Expr, order: str | None = None) -> list[Expr]:
        return ordered_terms(total)

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        return self.names[symbol.name]

    def _print_AppliedUndef(self, call: Expr, exp: str | None = None) -> str:
        inside = ", ".join(map(self._print, call.args))
        brackets = rf"\!\left({inside}\right)" if r"\frac" in inside else f"({inside})"
        return self.names[call.name] + brackets + (f"^{{{exp}}}" if exp else "")

    def _print_Float(self, number: Expr) -> str:
        digits, _, exponent = repr(float(number)).partition("e")
        digits = digits.removesuffix(".0")
        return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits

    def _print_Mul(self, product: Expr, variable: Expr | None = None) -> str:
        rest, last = split_last(product, variable)
        if not last:
            is_fraction = product.is_Pow and product.exp.is_Rational and product.exp < 0
            is_product = product.is_Mul or is_fraction
            return str(super()._print_Mul(product) if is_product else self._print(product))
        if rest.could_extract_minus_sign() and not rest.is_Add:
            sign, rest = "- ", sympy.Mul(-1, *sympy.Mul.make_args(rest))
        else:
            sign = ""
        first = rf"\left({self._print(rest)}\right)" if rest.is_Add else self._print(rest)
        return sign + r"\,".join([first] * (rest != 1) + [self._print(each) for each in last])

    def _print_Mod(self, call: Expr, exp: str | None = None) -> str:
        text = r"\operatorname{{mod}}\left({}, {}\right)".format(*map(self._print, call.args))
        return text + (f"^{{{exp}}}" if exp else "")

    def _print_Derivative(self, derivative: Expr) -> str:
        return rf"\frac{{d{self.names[derivative.expr.name]}}}{{dt}}".replace("{d\\", "{d \\")

    def _print_Integral(self, integral: Expr) -> str:
        text = self._print_Mul(integral.function, integral.limits[0][0])
        if integral.function.is_Add:
            text = rf"\left({text}\right)"
        for variable, low, high in (map(self._print, each) for each in integral.limits):
            text = rf"\int_{{{low}}}^{{{high}}} {text}\,d{variable}"
        return text

    def _print_KroneckerDelta(self, delta: Expr, exp: str | None = None) -> str:
        return r"\mathbf{{1}}[{} = {}]".format(*map(self._print, indicated(delta)))

    def _print_Heaviside(self, step: Expr, exp: str | None = None) -> str:
        sign = r"\geq" if step.args[1] == 1 else ">"
        return rf"\mathbf{{1}}[{self._print(step.args[0])} {sign} 0]"

    def _print_DiracDelta(self, delta: Expr, exp: str | None = None) -> str:
        return rf"\delta\!\left({self._print(delta.args[0])}\right)" + (
            f"^{{{exp}}}" if exp else ""
        )


def _width(latex: str) -> int:
    """A rough count of the characters that a term fills."""
    text = re.sub(r"\\(left|right|mathrm|mathbf|[,!])|\s", "", latex)
    text = re.sub(r"[_^]\{([^{}]*)\}", lambda match: match[1][: 1 + len(match[1]) // 2], text)
    text = re.sub(r"\\(?!frac)[a-zA-Z]+", "x", text)
    while True:
        shorter = re.sub(
            r"\\frac\{([^{}]*)\}\{([^{}]*)\}", lambda m: max(m.groups(), key=len), text
        )
        shorter = re.sub(r"(?<!frac)(?<!\})\{([^{}]*)\}", r"\1", shorter)
        if shorter == text:
            return len(text) + 3
        text = shorter


def _rows(equation: Expr, printer: _Printer) -> str:
    first, *others = map(printer.doprint, ordered_terms(equation.rhs))
    left = printer.doprint(equation.lhs)
    text, used = f"{left} &= {first}", _width(left) + _width(first)
    for term in others:
        if used + _width(term) > _LINE:
            text, used = text + " \\\\\n    &\\quad {}", _width(left)
        text += f" {term}" if term.startswith("-") else f" + {term}"
        used += _width(term)
    return text


def _sentence(note: Note, printer: _Printer) -> str:
    def words(part: str | Label | Expr) -> str:
        if isinstance(part, Label):
            return " ".join(f"${verbatim(word)}$" for word in part.text.split())
        return part if isinstance(part, str) else f"${printer.doprint(part)}$"

    return "".join(map(words, note))


def as_latex(sections: list[Section]) -> str:
    parts = [each for section in sections for each in section.equations]
    parts += [p for s in sections for note in s.notes for p in note if isinstance(p, sympy.Basic)]
    atoms = (atom for part in parts for atom in part.atoms(sympy.Symbol, AppliedUndef))
    printer = _Printer(typeset_names({atom.name for atom in atoms}))
    blocks = []
    for section in sections:
        rows = [_rows(equation, printer) for equation in section.equations]
        if section.role in ("parameters", "initial_values") and all(_width(r) < 24 for r in rows):
            firsts = range(0, len(rows), _VALUES_IN_A_ROW)
            rows = [" & ".join(rows[first : first + _VALUES_IN_A_ROW]) for first in firsts]
        lines = ["\\begin{align*}\n  " + " \\\\\n  ".join(rows) + "\n\\end{align*}"] if rows else []
        lines += [_sentence(note, printer) for note in section.notes]
        if lines:
            blocks.append("\n".join([f"{section.title}:", *lines]))
    return "\n\n".join(blocks)
