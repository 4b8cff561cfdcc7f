"""Turns of phrase that the reports on theory and on the studies share."""

from collections.abc import Callable, Sequence

from fadeout.wording import number, time_label
from stimodels.model import Model


def with_interval(estimate: Sequence[float], spell: Callable[[float], str] = number) -> str:
    value, low, high = map(spell, estimate)
    return f"{value} (95% interval {low} to {high})"


def length_of_time(model: Model, time: float) -> str:
    """As in "38.2 years"."""
    unit = time_label(model, "").strip(" ()")
    return f"{number(time)} {unit or 'units of time'}"


def in_compartment(model: Model, compartment: str) -> str:
    """As in "Im (men)"."""
    groups = [group for group, members in model.groups.items() if compartment in members]
    return f"{compartment} ({groups[0]})" if groups else compartment


def plain_setting(value: float) -> float:
    """A setting as a user would type it: 1, and not 1.0."""
    return int(value) if value % 1 == 0 else value
