"""Generates a model's kernel for the direct method."""

from abm.counts.driver import WIDTH
from abm.translation import IMPORTS, Translation, fill, label
from stimodels.structure import new_infections

_TEMPLATE = f'''{IMPORTS}
from abm.counts.draws import draw_event, load_draws, store_draws, unit_wait


def kernel(memory, most_steps):
    """Fire an event in every lane, again and again, until a lane needs the driver.

    That lane's next event is left undone and its random numbers are kept, so stopping to look
    at a run does not change it. Returns the number of events that each lane had.
    """
    table = rows_of(memory, {WIDTH})
    $loads
    stream, draws = load_stream(table), load_draws(table)
    now, stop, least = load(table, at.NOW), load(table, at.STOP), load(table, at.LEAST)
    infections, peak = load(table, at.INFECTIONS), load(table, at.PEAK)
    live = load(table, at.LIVE) > 0
    steps = 0
    while True:
        $rates
        peak = where(infected > peak, infected, peak)
        soon = now + unit_wait(draws) / absolute(total)

        # One comparison serves for all the reasons to stop. 0 * total is NaN if a rate is
        # not finite, and `lower` passes on a NaN in its second place.
        margin = lower(lower(lowest, infected - least), multiply_add(total, 0, stop - soon))
        if any_lane(live & ~(margin >= 0)) or steps == most_steps:
            break

        # The event is the first whose running total of rates is above the pick.
        pick = draws[0] * total
        $events
        now = soon
        stream, draws = draw_event(stream)
        steps += 1

    $stores
    store_stream(table, stream)
    store_draws(table, draws)
    store(table, at.NOW, now)
    store(table, at.NEXT, soon)
    store(table, at.PACE, where(lowest >= 0, multiply_add(total, 0, total), nan))
    store(table, at.INFECTED, infected)
    store(table, at.INFECTIONS, infections)
    store(table, at.PEAK, peak)
    return steps
'''


def source(code: Translation) -> str:
    """The kernel's Python source. It depends on the model's structure alone."""
    rates, events = _rates(code), _events(code)
    return fill(
        _TEMPLATE,
        loads=code.loads(),
        rates=[*code.lines, *rates],
        events=events,
        stores=code.stores(),
    )


def _rates(code: Translation) -> list[str]:
    lines = []
    for index, transition in enumerate(code.model.transitions):
        lines.append(f"rate = {code.rate(transition)}{label(transition)}")
        if index == 0:
            lines.append("upto0, lowest = rate, rate")
        else:
            lines.append(f"upto{index}, lowest = upto{index - 1} + rate, lower(rate, lowest)")
    return [*lines, f"total = upto{index}", f"infected = {code.infected()}"]


def _events(code: Translation) -> list[str]:
    model, lines = code.model, []
    for index, transition in enumerate(model.transitions):
        bounds = [f"(pick >= upto{index - 1})"] if index else []
        if index < len(model.transitions) - 1 or not bounds:
            bounds.append(f"(pick < upto{index})")
        lines.append(f"fires = {' & '.join(bounds)}{label(transition)}")
        involved = {**transition.sources, **transition.targets}
        changes = {code.count(name): transition.change([name]) for name in involved}
        changes["infections"] = new_infections(model, transition)
        for variable, change in changes.items():
            if change:
                step = f"{'+' if change > 0 else '-'} {abs(change)}"
                lines.append(f"{variable} = where(fires, {variable} {step}, {variable})")
    return lines
