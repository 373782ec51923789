"""Hypothesis strategies for whole models, as text and as networks.

The models use every part of the language and are valid, but are not meant to be simulated.
"""

from hypothesis import assume
from hypothesis import strategies as st

from grnlang.errors import ModelError
from grnlang.ir.families import FAMILIES
from grnlang.language.parser import parse_network

# Names that sympy, Python, SBML or the language itself also use.
_NAMES = (
    *("S", "E", "I", "N", "O", "Q", "X", "A2", "E1", "e", "k", "k_on", "_x", "β", "τ"),
    *("beta", "gamma", "lambda", "pi", "class", "if", "exp", "fixed"),
    *("rate", "delay", "then", "at", "when", "of", "param", "species", "option"),
)
_STATES = ("on", "off", "quick", "t", "run", "not", "or", "switch", "rate")
_NUMBERS = (
    *("1", "2", "3", "10", "0.5", "0.1", "2.0", "24.5", "1e-3", "6.022e23"),
    *("0.30000000000000004", "12345678901234567890"),
)
_ONE_ARGUMENT = (
    *("exp", "log", "ln", "log10", "log2", "sqrt", "abs"),
    *("floor", "ceil", "sin", "cos", "tan", "tanh"),
)


class _Writer:
    """Writes a model top down, so that each definition reads only earlier ones."""

    def __init__(self, random):
        self.random = random
        self.unused = random.sample(_NAMES, len(_NAMES))
        self.parameters, self.species, self.values = [], [], []
        self.conditions, self.kernels = [], []
        self.functions, self.regimes = {}, {}

    def pick(self, options):
        return self.random.choice(list(options))

    def some(self, fewest, most):
        return range(self.random.randint(fewest, most))

    def new_name(self, *lists):
        name = self.unused.pop()
        for names in lists:
            names.append(name)
        return name

    def number(self, names, depth=3):
        def inner():
            return self.number(names, depth - 1)

        forms = [lambda: self.pick(names or _NUMBERS), lambda: self.pick(_NUMBERS)]
        if depth:
            forms += [
                *[lambda: f"({inner()} {self.pick('+-*/')} {inner()})"] * 4,
                lambda: f"{inner()} {self.pick('+-*/')} {inner()}",
                lambda: f"({inner()})^{self.pick(['2', '-1', '0.5', '-2.5', '(1/3)', *names])}",
                lambda: f"-{inner()}",
                lambda: f"{self.pick(_ONE_ARGUMENT)}({inner()})",
                lambda: f"{self.pick(['min', 'max', 'mod'])}({inner()}, {inner()})",
                lambda: f"hill({inner()}, {inner()}, {inner()})",
                lambda: f"if({self.condition(names, depth - 1)}, {inner()}, {inner()})",
                lambda: f"({self.condition(names, depth - 1)})",
            ]
            if self.functions:
                name, arity = self.pick(self.functions.items())
                forms.append(lambda: f"{name}({', '.join(inner() for _ in range(arity))})")
            if "t" in names and self.regimes:
                forms.append(lambda: self.switch(inner))
        return self.pick(forms)()

    def condition(self, names, depth=2):
        def inner():
            return self.condition(names, depth - 1)

        def compared():
            return (
                f"{self.pick(['<', '<=', '>', '>=', '==', '!='])} {self.number(names, depth // 2)}"
            )

        forms = [lambda: f"{self.number(names, depth // 2)} {compared()}"] * 2
        if depth:
            forms += [
                lambda: f"{self.number(names, 0)} {compared()} {compared()}",
                lambda: f"({inner()} {self.pick(['and', 'or'])} {inner()})",
                lambda: f"not {inner()}",
            ]
        if "t" in names and self.conditions:
            forms.append(lambda: self.pick(self.conditions))
        return self.pick(forms)()

    def switch(self, case):
        name, states = self.pick(self.regimes.items())
        shuffled = self.random.sample(states, len(states))
        return f"switch {name} {{ {', '.join(f'{state}: {case()}' for state in shuffled)} }}"

    def positive(self):
        """Small enough for a Bernoulli kernel's CV."""
        return self.pick(["1", "0.5", "1/3", *self.parameters, f"1 / (1 + {self.species[0]})"])

    def rate(self):
        if self.pick([True, False]):
            return self.positive()
        return f"{self.pick(self.species)} + {self.number([*self.values, 't'])}"

    def kernel(self, depth=2):
        def inner():
            return self.kernel(depth - 1)

        family = self.pick(sorted(FAMILIES.keys() - {"fixed", "uniform"}))
        arguments = self.pick(FAMILIES[family]).rules
        forms = [
            self.positive,
            lambda: f"fixed({self.positive()})",
            lambda: f"uniform(high = 2, low = {self.positive()})",
            lambda: f"{family}({', '.join(f'{name} = {self.positive()}' for name in arguments)})",
            lambda: self.pick(self.kernels or ["2"]),
        ]
        if depth:
            forms += [
                lambda: f"mixture(0.25: {inner()}, 3/4: {inner()})",
                lambda: f"{self.positive()} + ({inner()})",
                *[lambda: self.switch(inner)] * bool(self.regimes),
            ]
        return self.pick(forms)()

    def side(self, bursts=False):
        terms = [
            self.pick(["", "", "2 ", "3 * "]) + self.pick(self.species) for _ in self.some(0, 2)
        ]
        if bursts and self.pick([False, False, True]):
            family = self.pick(["geometric", "poisson"])
            terms.append(f"{family}(mean = {self.positive()}) * {self.pick(self.species)}")
        return " + ".join(terms) or "0"

    def reaction(self):
        law = self.pick(["rate", "propensity"])
        instant = f"{self.side()} -> {self.side(bursts=True)}, {law} {self.rate()}"
        return self.pick(
            [
                lambda: instant,
                lambda: f"{self.side()} <-> {self.side()}, {law} {self.rate()}, reverse 2",
                lambda: f"{instant}, delay {self.kernel()}, {self.pick(['', 'non'])}consuming",
                lambda: (
                    f"{instant}, delay {self.kernel()}, then {self.side()} -> {self.side(True)}"
                ),
                lambda: f"{self.pick(self.species)} -> {self.side(True)}, after {self.kernel()}",
            ]
        )()

    def lines(self):
        for _ in self.some(1, 3):
            value = self.pick(["1", "0.1", "2/3", *(f"{name} / 2" for name in self.parameters)])
            yield f"param {self.new_name(self.parameters, self.values)} = {value}"
        for _ in self.some(1, 3):
            count = self.pick(["", " = 7", " = 2.5", f" = 10 * {self.parameters[0]}"])
            yield f"species {self.new_name(self.species, self.values)}{count}"
        for index in self.some(0, 2):
            arguments = self.random.sample(_NAMES, self.random.randint(1, 2))
            yield f"func f{index}({', '.join(arguments)}) = {self.number(arguments, 2)}"
            self.functions[f"f{index}"] = len(arguments)
        for _ in self.some(0, 2):
            name, states = self.new_name(), self.random.sample(_STATES, self.random.randint(2, 3))
            pairs = zip(states, [*states[1:], states[0]], strict=True)
            jumps = "\n".join(f"{a} -> {b}, rate {self.positive()}" for a, b in pairs)
            yield f"regime {name}{self.pick(['', f' = {self.pick(states)}'])} {{\n{jumps}\n}}"
            self.regimes[name] = states
        for _ in self.some(0, 3):
            body = self.number([*self.values, "t"])
            yield f"{self.pick(['let', 'observe'])} {self.new_name(self.values)} = {body}"
        for _ in self.some(0, 1):
            body = self.condition([*self.values, "t"])
            yield f"let {self.new_name(self.conditions)} = {body}"
        for _ in self.some(0, 2):
            body = self.kernel()
            yield f"kernel {self.new_name(self.kernels)} = {body}"
        for index in self.some(0, 4):
            yield self.pick(["", f"r{index}: "]) + self.reaction()
        for _ in self.some(0, 2):
            when = f"when {self.condition([*self.values, 't'])}"
            targets = self.random.sample(self.parameters + self.species, self.random.randint(1, 2))
            assignments = ", ".join(f"{name} = {self.number(self.values, 1)}" for name in targets)
            yield f"{self.pick(['at 5', f'at 2 * {self.parameters[0]}', when])}: {assignments}"
        for index in self.some(0, 2):
            centre = ", ".join(
                f"{name} = {self.number(self.parameters, 0)}" for name in self.species
            )
            ball = f"within {self.pick(['5', '0.1', *self.parameters])} of ({centre})"
            yield f"region R{index} = {self.pick([ball, self.condition(self.species)])}"
        options = ["t_end = 100", f"dt = {self.parameters[0]}", "history = constant"]
        for option in self.random.sample(options, self.random.randint(0, 3)):
            yield f"option {option}"


def write_model(random):
    """The text of a model. It is valid, unless some constant in it is out of range."""
    return "\n".join(_Writer(random).lines()) + "\n"


def model_texts():
    return st.randoms(use_true_random=False).map(write_model)


@st.composite
def networks(draw):
    try:
        return parse_network(draw(model_texts()))[0]
    except ModelError:
        assume(False)
