"""Words what the runtime found wrong with a run."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from grnlang.codegen.dssa.channels import Channel
from grnlang.codegen.dssa.courses import Course
from grnlang.codegen.dssa.plan import Plan
from grnlang.codegen.dssa.slots import name_of, with_pasts_named
from grnlang.errors import SimulationError
from grnlang.ir.draws import Count, RandomValue
from grnlang.ir.expressions import TIME, Values, evaluate, names_in
from grnlang.ir.kernels import Requirement
from grnlang.ir.reactions import Burst
from grnlang.ir.values import reaction_requirements
from grnlang.runtime.dssa import layout

_MOST_NAMES_SHOWN = 6


def error_for(plan: Plan, engine: Any, state: Values) -> SimulationError:
    """`state` holds the values of the lane that failed, "t" among them."""
    fault, item, value = (
        int(engine["fault"]),
        int(engine["fault_item"]),
        float(engine["fault_value"]),
    )
    state = _moved_on(plan, {**state, "t": value} if fault == layout.BAD_PROPENSITY else state)
    if fault == layout.BAD_PROPENSITY:
        return _bad_propensity(plan.channels if item < 0 else [plan.channels[item]], state)
    if fault == layout.BAD_DRAW:
        return _bad_draw(plan.changes.draws[item], state)
    if fault == layout.BAD_KERNEL:
        channel = plan.channels[item]
        message = f"the delay of {channel.subject} is not a number {at_time(state)}"
        return _kernel_error(channel, state) or SimulationError(message, channel.span)
    if fault in (layout.BAD_BURST, layout.BAD_ASSIGNMENT):
        return _bad_amount(plan, plan.changes.sources[item], value, state)
    if fault == layout.COUNT_TOO_LARGE:
        return _count_too_large(plan, plan.network.state_names[plan.slots.place(item)], state)
    if fault == layout.ENDLESS_CASCADE:
        message = f"`when` events set each other off without end {at_time(state)}"
        return SimulationError(message, plan.whens[item].span)
    if item < 0:
        return _too_much_to_remember(plan, ~item, state, is_at_limit=fault == layout.QUEUE_TOO_LONG)
    channel = plan.channels[item]
    if fault == layout.OUT_OF_MEMORY:
        message = f"there is no memory left for the queue of {channel.subject} {at_time(state)}"
        return SimulationError(message, channel.span, "try fewer --workers")
    return SimulationError(
        f"the queue of {channel.subject} is past the limit of {layout.LONGEST_QUEUE:,} "
        f"in flight {at_time(state)}",
        channel.span,
        "check its rate and delay; for such large numbers, use --method dcle or --method drre",
    )


def _value(expression: Any, state: Values) -> float:
    return float(evaluate(with_pasts_named(expression), state))


def _moved_on(plan: Plan, state: Values) -> Values:
    """With the values of what moves between events."""
    return {**state, **{name_of(each): _value(f, state) for each, f in plan.slots.moving.items()}}


def at_time(state: Values) -> str:
    return f"at t = {state['t']:.9g}"


def busiest(channels: list[Channel], state: Values) -> Channel:
    """The channel with the largest propensity; if all are zero, lifetimes are what is firing."""
    return max(reversed(channels), key=lambda each: _value(each.propensity, state))


def check_start(channel: Channel, state: Values) -> None:
    """Raises if the channel could not start in this state."""
    propensity = _value(channel.propensity, state)
    if not 0 <= propensity < math.inf:
        raise _bad_propensity([channel], state)
    if propensity > 0 and (error := _kernel_error(channel, state)):
        raise error


def _where(expression: Any, state: Values) -> str:
    shown = sorted(names_in(with_pasts_named(expression)) - {"t"})[:_MOST_NAMES_SHOWN]
    values = ", ".join(f"{name} = {state[name]:.9g}" for name in shown)
    return f"{at_time(state)}, where {values}" if values else at_time(state)


def _bad_propensity(channels: list[Channel], state: Values) -> SimulationError:
    values = [_value(channel.propensity, state) for channel in channels]
    for channel, value in zip(channels, values, strict=True):
        if not 0 <= value < math.inf:
            found = f"negative ({value:.6g})" if value < 0 else f"not finite ({value})"
            return SimulationError(
                _describe_propensity(channel, found, state),
                channel.span,
                "if it should stop at zero, write max(0, ...)"
                if value < 0
                else "look for a division by zero, an overflow, or a root or log below zero",
            )
    # The sum overflowed, or the compiled code rounded to just below zero where numpy did not.
    overflowed = math.isinf(sum(values))
    suspects = [each for each in channels if not each.is_safe] or channels
    lowest = min(suspects, key=lambda each: _value(each.propensity, state))
    channel = busiest(channels, state) if overflowed else lowest
    found = "too large" if overflowed else "negative or not finite"
    return SimulationError(_describe_propensity(channel, found, state), channel.span)


def _describe_propensity(channel: Channel, found: str, state: Values) -> str:
    return f"the propensity of {channel.subject} is {found} {_where(channel.propensity, state)}"


def _kernel_error(channel: Channel, state: Values) -> SimulationError | None:
    checks = reaction_requirements(channel.reaction, bursts=False) if channel.reaction else ()
    return _first_unmet(checks, state)


def _first_unmet(checks: Iterable[Requirement], state: Values) -> SimulationError | None:
    for each in checks:
        is_read = all(state.get(regime) == index for regime, index in each.states)
        # The past of one branch gives only the regimes that it reads.
        is_read = is_read and all(name in state for name in names_in(each.value))
        if is_read and (complaint := each.complaint(_value(each.value, state))):
            return SimulationError(f"{complaint} ({_where(each.value, state)})", each.span)
    return None


def _bad_draw(draw: RandomValue, state: Values) -> SimulationError:
    if error := _first_unmet(draw.requirements(), state):
        return error
    if not isinstance(draw.law, Count):
        return SimulationError(f"this draw is not a finite number {at_time(state)}", draw.span)
    trials = draw.law.arguments[0]
    return SimulationError(
        f"the binomial draw's n is {_value(trials, state):.12g}, but must be a whole number "
        f"up to 2^53 ({_where(trials, state)})",
        draw.span,
        "floor(...) makes it one",
    )


def _too_much_to_remember(
    plan: Plan, echo: int, state: Values, *, is_at_limit: bool
) -> SimulationError:
    past = plan.past_value_of(echo)
    limit = f"the limit of {layout.LONGEST_QUEUE // 2:,}" if is_at_limit else "what memory holds"
    return SimulationError(
        f"the changes of '{past.name}' within this lag are past {limit} {at_time(state)}",
        plan.network.past_values[past],
        "for such large numbers, use --method dcle or --method drre",
    )


def _bad_course(course: Course, state: Values) -> SimulationError:
    for part in (course.a, course.b):
        if not math.isfinite(_value(part, state)):
            message = f"the derivative of '{course.name}' is not finite {_where(part, state)}"
            return SimulationError(message, course.span)
    message = f"the variable '{course.name}' has overflowed by t = {state['t']:.9g}"
    return SimulationError(message, course.span, "look for growth without a limit")


def _bad_amount(plan: Plan, source: Any, value: float, state: Values) -> SimulationError:
    if isinstance(source, Course):
        return _bad_course(source, state)
    if isinstance(source, Burst):
        owner = next(
            r for r in plan.network.reactions if source in r.start.bursts + r.completion.bursts
        )
        subject = f"in reaction '{owner.label}', the burst's mean"
        complaint = Requirement(subject, source.mean, "zero or more").complaint(value)
        return SimulationError(f"{complaint} ({_where(source.mean, state)})", source.span)
    hint = "a count must be a whole number, zero or more; floor(...) and max(0, ...) make it one"
    if source.name in (each.name for each in plan.network.in_flight):
        present = f"{state[source.name]:.0f}"
        hint = f"it can only be lowered, to a whole number from 0 to the {present} in flight"
    elif source.name not in plan.network.species_names:
        is_parameter = source.name in plan.network.assigned_parameters
        hint = f"a {'parameter' if is_parameter else 'variable'} must be finite"
    message = f"an event sets '{source.name}' to {value:.12g} {_where(source.value, state)}"
    return SimulationError(message, source.span, hint)


def _count_too_large(plan: Plan, species: str, state: Values) -> SimulationError:
    def makes(reaction: Any) -> bool:
        changes = (reaction.start, reaction.completion)
        return any(
            species in each.species and dict(each.counts).get(species, 1) > 0 for each in changes
        )

    message = f"the count of '{species}' has reached 2^53 {at_time(state)}"
    hint = "larger counts cannot be held exactly; use --method dcle or --method drre"
    if makers := [each for each in plan.channels if each.reaction and makes(each.reaction)]:
        channel = busiest(makers, state)
        return SimulationError(f"{message}; {channel.subject} makes it", channel.span, hint)
    return SimulationError(message, hint=hint)


def _ending_at_once(plan: Plan, state: Values) -> list[Channel]:
    """The lifetimes that some molecule has, and that take no time."""
    found = []
    for route in plan.routes:
        species, branch = plan.queues[route.queue].aging, route.branch
        if species and state[species] and plan.slots.is_constant(*branch.expressions):
            mean = _value(branch.shift, state) + branch.law.at(state).average()
            found += [plan.channels[route.channel]] if mean <= math.ulp(state["t"]) else []
    return found


def too_busy(plan: Plan, state: Values, cause: str, hint: str) -> SimulationError:
    if not plan.channels:
        return SimulationError(f"{cause} {at_time(state)}", hint=hint)
    state = _moved_on(plan, state)
    channel = busiest(_ending_at_once(plan, state) or plan.channels, state)
    message = f"{cause}; {at_time(state)} the busiest is {channel.subject}"
    return SimulationError(message, channel.span, hint)


def unbounded(plan: Plan, state: Values, complaint: tuple[str, str]) -> SimulationError:
    """Thinning's window has shrunk to nothing."""
    timed = [TIME, *(each for each in plan.slots.moving if each.is_Symbol)]
    repeated = [event for event in plan.whens if sum(map(event.trigger.count, timed)) > 1]
    if not repeated:
        return too_busy(plan, state, *complaint)
    return SimulationError(
        f"time no longer advances {at_time(state)}: this condition cannot be bounded",
        repeated[0].span,
        "write each comparison so that it reads t once, as floor(t / 24) does for t - mod(t, 24)",
    )
