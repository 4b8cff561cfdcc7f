"""`[[changes]]`: parameters or counts that are set anew during a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stimodels.conditions import Comparison, Condition, Test, comparisons
from stimodels.errors import LimitError, ModelError, located, quoted, suggest
from stimodels.expressions import TIME, Expression, Formula, Name, names_in
from stimodels.frozen import Frozen
from stimodels.parser import as_formula, parse_condition
from stimodels.structure import depending_on

if TYPE_CHECKING:
    from stimodels.model import Model

_KEYS = ("at", "when", "set")
_FORM = 'Write at = 5 or when = "I > 100", and then set = { beta = 0.5 }.'


@dataclass(frozen=True)
class Change:
    """It is made each time that its `test` turns true, and at time 0 if that is true then."""

    moment: Formula | Condition  # `at` or `when`
    values: Mapping[str, Formula]

    @property
    def test(self) -> Test:
        if isinstance(self.moment, Condition):
            return self.moment.tree
        return Comparison(Name(TIME), ">=", self.moment.tree)

    @property
    def sides(self) -> list[Expression]:
        """All that its test compares, but for the time."""
        tests = comparisons(self.test)
        return [each.left for each in tests if not each.is_timed] + [each.right for each in tests]

    def as_table(self) -> dict[str, Any]:
        if isinstance(self.moment, Condition):
            return {"when": self.moment.text, "set": self.values}
        return {"at": self.moment, "set": self.values}


def read_changes(entries: object) -> tuple[Change, ...]:
    if not isinstance(entries, list | tuple) or not all(isinstance(e, Mapping) for e in entries):
        raise ModelError(f"begin each change with [[changes]], in double brackets. {_FORM}")
    changes = []
    for index, entry in enumerate(entries):
        with located(place_of_change(index)):
            changes.append(_read_change({key.lower(): value for key, value in entry.items()}))
    return tuple(changes)


def place_of_change(index: int) -> str:
    return f"[[changes]] {index + 1}"


def changed_names(model: Model) -> set[str]:
    """The parameters and compartments that some change sets."""
    return {name for change in model.changes for name in change.values}


def changed_parameters(model: Model) -> set[str]:
    return changed_names(model) & model.parameters.keys()


def follows_counts(model: Model, change: Change) -> bool:
    """Whether an event can alter the change's test."""
    counts = depending_on(model, model.compartments)
    return any(names_in(side) & counts for side in change.sides)


def impossible_change(index: int, time: float, what: str) -> ModelError:
    return ModelError(
        f"{place_of_change(index)}: at time {time:.6g} it sets {what}. A value must be finite, and "
        "a count not negative: write max(0, ...) or min(...) to keep it so."
    )


def endless_changes(time: float) -> LimitError:
    return LimitError(
        f"the changes set each other off without end at time {time:.6g}. Leave a gap between the "
        'conditions that switch on and off, as between "I > 100" and "I < 80".'
    )


def _read_change(table: Mapping[str, Any]) -> Change:
    for key in table.keys() - _KEYS:
        raise ModelError(f"unknown key {quoted(key)}. {suggest(key, _KEYS)} {_FORM}")
    if ("at" in table) == ("when" in table):
        raise ModelError(f"a change needs one of at and when. {_FORM}")
    if not isinstance(table.get("set"), Mapping) or not table["set"]:
        raise ModelError(f"it sets nothing. {_FORM}")
    if not isinstance(table.get("when", ""), str):
        raise ModelError(f"when must be a condition in quotes. {_FORM}")
    moment = as_formula(table["at"], "at") if "at" in table else parse_condition(table["when"])
    values = {name: as_formula(value, name) for name, value in table["set"].items()}
    return Change(moment, Frozen(values))
