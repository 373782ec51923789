"""Algorithms 1 and 2 of the paper in plain Python, and random small networks to run them on."""

import heapq
import math
from dataclasses import dataclass

SPECIES = "ABC"
STATES = ("u", "v", "w")


@dataclass
class Reaction:
    text: str
    propensity: object
    start: list
    completion: list
    delay: object = None


@dataclass
class Network:
    counts: list
    reactions: list
    switching: list

    @property
    def text(self):
        species = ", ".join(f"{name} = {n}" for name, n in zip(SPECIES, self.counts, strict=True))
        jumps = [
            f"{STATES[a]} -> {STATES[b]}, rate {rate}"
            for a, row in enumerate(self.switching)
            for b, rate in enumerate(row)
            if rate
        ]
        lines = [f"species {species}", "regime Y = u {", *jumps, "}"]
        return "\n".join(lines + [reaction.text for reaction in self.reactions])


def final_state(network, t_end, random):
    """The counts and the regime at t_end."""
    counts, queue, t = list(network.counts), [], 0.0
    regime, next_jump = 0, random.expovariate(sum(network.switching[0]))

    def update_regime(time):
        nonlocal regime, next_jump
        while next_jump <= time:
            rates = network.switching[regime]
            regime = random.choices(range(len(rates)), rates)[0]
            next_jump += random.expovariate(sum(network.switching[regime]))

    while True:
        propensities = [reaction.propensity(counts) for reaction in network.reactions]
        start = t + random.expovariate(sum(propensities)) if any(propensities) else math.inf
        completion = queue[0][0] if queue else math.inf
        t = min(start, completion)
        if t > t_end:
            update_regime(t_end)
            return [*counts, regime]
        if start < completion:
            reaction = random.choices(network.reactions, propensities)[0]
            change = reaction.start
            if reaction.delay:
                update_regime(t)
                heapq.heappush(queue, (t + reaction.delay(random, regime), reaction.completion))
        else:
            change = heapq.heappop(queue)[1]
        changed = [count + step for count, step in zip(counts, change, strict=True)]
        if min(changed) >= 0:
            counts = changed


def random_network(random):
    states = random.choice([2, 3])
    switching = [
        [0 if a == b else random.choice([0.3, 1, 4]) for b in range(states)] for a in range(states)
    ]
    reactions = [_reaction(random, [], states) for _ in range(2)]
    reactions += [_reaction(random, random.choices(SPECIES, k=k), states) for k in (1, 1, 1, 2, 2)]
    return Network([random.randint(2, 9) for _ in SPECIES], reactions, switching)


def _kernel(random):
    mean = random.choice([0.4, 1.0])
    return random.choice(
        [
            (f"fixed({mean})", lambda r: mean),
            (f"gamma(mean = {mean}, cv = 0.5)", lambda r: r.gammavariate(4, mean / 4)),
            (f"bernoulli(mean = {mean}, cv = 0.8)", lambda r: mean * r.choice([0.2, 1.8])),
            (f"0.2 + exponential(mean = {mean})", lambda r: 0.2 + r.expovariate(1 / mean)),
            (f"weibull(shape = 2, scale = {mean})", lambda r: r.weibullvariate(mean, 2)),
        ]
    )


def _reaction(random, left, states):
    right = random.choices(SPECIES, k=1 if left else 2)
    taken, made = ([side.count(name) for name in SPECIES] for side in (left, right))
    net = [m - t for t, m in zip(taken, made, strict=True)]
    rate = random.choice([1, 2]) * [3, 0.4, 0.08][len(left)]
    arrow = f"{' + '.join(left) or 0} -> {' + '.join(right)}"
    if left:
        text = f"{arrow}, rate {rate}"

        def propensity(counts):
            return rate * math.prod(map(math.comb, counts, taken))
    else:
        repressor = random.randrange(3)
        text = f"{arrow}, propensity {rate} / (1 + ({SPECIES[repressor]} / 6)^2)"

        def propensity(counts):
            return rate / (1 + (counts[repressor] / 6) ** 2)

    timing = random.choice(["instant", "consuming", "nonconsuming"] if left else ["nonconsuming"])
    if timing == "instant":
        return Reaction(text, propensity, net, [])
    kernels = [_kernel(random) for _ in range(states if random.random() < 0.5 else 1)]
    cases = ", ".join(f"{state}: {each[0]}" for state, each in zip(STATES, kernels, strict=False))
    kernel = f"switch Y {{ {cases} }}" if len(kernels) > 1 else kernels[0][0]
    changes = ([-t for t in taken], made) if timing == "consuming" else ([0, 0, 0], net)
    return Reaction(
        f"{text}, delay {kernel}, {timing}",
        propensity,
        *changes,
        lambda r, regime: kernels[regime % len(kernels)][1](r),
    )
