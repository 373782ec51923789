"""The benchmarks' models. `.text` is the .grn form; the peers are built from the same records."""

import math
from collections import Counter
from dataclasses import dataclass


@dataclass(frozen=True)
class Delay:
    """Gamma-distributed, or with `switching_rate` a two-state chain choosing mean * (1 ± cv)."""

    mean: float
    cv: float = 0
    switching_rate: float = 0

    @property
    def text(self):
        lines = [f"param tau = {self.mean!r}, cv = {self.cv!r}"]
        if not self.switching_rate:
            return "\n".join([*lines, "kernel synthesis = gamma(mean = tau, cv = cv)"])
        lines += [
            f"param r = {self.switching_rate!r}",
            "regime pace {\n    quick -> slow, rate r\n    slow -> quick, rate r\n}",
            "kernel synthesis = switch pace "
            "{ quick: fixed(tau * (1 - cv)), slow: fixed(tau * (1 + cv)) }",
        ]
        return "\n".join(lines)


@dataclass(frozen=True)
class Reaction:
    """Mass action, or with a `repressor` the propensity rate * kappa / (kappa + repressor^2).

    A delayed reaction makes its whole change at completion.
    """

    reactants: str
    products: str
    rate: float
    delayed: bool = False
    repressor: str | None = None
    kappa: float = 0

    @property
    def left(self):
        return Counter(self.reactants.split())

    @property
    def right(self):
        return Counter(self.products.split())

    @property
    def ordered_rate(self):
        """The constant for tools that count ordered tuples of reactants: k A (A - 1), no 1/2."""
        return self.rate / math.prod(map(math.factorial, self.left.values()))

    @property
    def text(self):
        left, right = (" + ".join(side.split()) or "0" for side in (self.reactants, self.products))
        law = f"rate {self.rate!r}"
        if self.repressor:
            law = f"propensity {self.rate * self.kappa!r} / ({self.kappa!r} + {self.repressor}^2)"
        return f"{left} -> {right}, {law}" + (", delay synthesis" if self.delayed else "")

    def propensity(self, counts):
        if self.repressor:
            return self.rate * self.kappa / (self.kappa + counts[self.repressor] ** 2)
        falling = (counts[name] - i for name, order in self.left.items() for i in range(order))
        return self.ordered_rate * math.prod(falling)


@dataclass(frozen=True)
class Workload:
    """A model, and the output asked for: all species at `steps` + 1 times from 0 to `t_end`."""

    species: dict[str, int]
    reactions: list[Reaction]
    t_end: float
    steps: int
    delay: Delay | None = None
    # Its MODEL number in the C baseline, if it is one of that program's models.
    baseline_model: int | None = None

    @property
    def text(self):
        lines = [f"species {name} = {count}" for name, count in self.species.items()]
        lines += [self.delay.text] if self.delay else []
        lines += [reaction.text for reaction in self.reactions]
        lines.append(f"option t_end = {self.t_end!r}, dt = {self.t_end / self.steps!r}")
        return "\n".join(lines) + "\n"


def toggle(tau=3, cv=0, switching_rate=0, t_end=2000):
    gamma, kappa = math.log(2), 1000 / 21.6404
    reactions = [
        Reaction("", "Q1", 31.6404 * gamma, True, "Q2", kappa),
        Reaction("", "Q2", 31.6404 * gamma, True, "Q1", kappa),
        Reaction("Q1", "", gamma),
        Reaction("Q2", "", gamma),
    ]
    delay = Delay(tau, cv, switching_rate)
    return Workload({"Q1": 30, "Q2": 2}, reactions, t_end, round(t_end), delay, baseline_model=1)


def phage(tau=15, cv=0.5, t_end=2000):
    """With tau = 0, no reaction has a delay."""
    reactions = []
    for protein in "AB":
        dimer, bound = f"{protein}2", f"O{protein}2"
        reactions += [
            Reaction("O", f"O {protein}", 1, tau > 0),
            Reaction(bound, f"{bound} {protein}", 1, tau > 0),
            Reaction(protein, "", 0.3),
            Reaction(f"{protein} {protein}", dimer, 5),
            Reaction(dimer, f"{protein} {protein}", 5),
            Reaction(f"O {dimer}", bound, 5),
            Reaction(bound, f"O {dimer}", 1),
        ]
    species = {"A": 3, "B": 0, "A2": 11, "B2": 0, "O": 0, "OA2": 1, "OB2": 0}
    delay = Delay(tau, cv) if tau else None
    return Workload(species, reactions, t_end, round(t_end), delay, baseline_model=3)


def vilar(t_end=200):
    """The activator-repressor oscillator of Vilar, Kueh, Barkai and Leibler."""
    reactions = [
        Reaction("DA A", "DAb", 1),
        Reaction("DAb", "DA A", 50),
        Reaction("DR A", "DRb", 1),
        Reaction("DRb", "DR A", 100),
        Reaction("DA", "DA MA", 50),
        Reaction("DAb", "DAb MA", 500),
        Reaction("DR", "DR MR", 0.01),
        Reaction("DRb", "DRb MR", 50),
        Reaction("MA", "MA A", 50),
        Reaction("MR", "MR R", 5),
        Reaction("A R", "C", 2),
        Reaction("C", "R", 1),
        Reaction("MA", "", 10),
        Reaction("MR", "", 0.5),
        Reaction("A", "", 1),
        Reaction("R", "", 0.2),
    ]
    species = {"DA": 1, "DR": 1} | dict.fromkeys(["DAb", "DRb", "MA", "MR", "A", "R", "C"], 0)
    return Workload(species, reactions, t_end, round(t_end))


def short_runs():
    """Transcription and translation: about 130 events a run."""
    reactions = [
        Reaction("", "M", 2),
        Reaction("M", "M P", 3),
        Reaction("M", "", 1),
        Reaction("P", "", 0.2),
    ]
    return Workload({"M": 0, "P": 0}, reactions, t_end=10, steps=10)


def large_network(reactions=2000, t_end=5):
    """A ring of genes, each with delayed Hill production, decay, and constants of its own."""
    genes = reactions // 2
    network = []
    for gene in range(genes):
        rate, kappa = 4 + gene * 37 % 101 / 50, 20 + gene * 53 % 97 / 10
        network += [
            Reaction("", f"X{gene}", rate, True, f"X{(gene + 1) % genes}", kappa),
            Reaction(f"X{gene}", "", 1 + gene % 7 / 20),
        ]
    species = {f"X{gene}": 3 for gene in range(genes)}
    return Workload(species, network, t_end, steps=10, delay=Delay(1, 0.5))


def in_flight(count=100_000, cv=0.5, t_end=4):
    """Delayed birth and death; after about one time unit, `count` births are in flight."""
    reactions = [Reaction("", "X", count, True), Reaction("X", "", 1)]
    return Workload({"X": 0}, reactions, t_end, steps=40, delay=Delay(1, cv))
