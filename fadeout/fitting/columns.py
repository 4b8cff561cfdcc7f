"""Works out what each column of a table is to a model, guessing only where that is safe."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from fadeout.fitting.clock import holds_years, unit_of
from fadeout.tables import labels
from fadeout.tables.table import Table
from stimodels.errors import FadeoutError, quoted, suggest
from stimodels.model import Model

Columns = Mapping[str, str | None]

_ROLES = ("time", "sex", "cases", "population")
_TIME_WORDS = {"time", "t", "date", "period", "step", "generation", "jahr", "annee", "ano"}
_AT_RISK = {"sexually active", "at risk", "population at risk"}


@dataclass(frozen=True)
class Layout:
    """Headings. `counts` maps each to what it counts, a name in the model or else a sex or ""."""

    time: str
    part_of_year: str | None
    sex: str | None
    counts: Mapping[str, str]
    populations: Mapping[str, str]  # by sex, or by "" for the row's own

    @property
    def used(self) -> set[str | None]:
        return {self.time, self.part_of_year, self.sex, *self.counts, *self.populations.values()}


def countable(model: Model) -> list[str]:
    """The names in a model that a column can count."""
    return [*model.compartments, *(each.name for each in model.transitions), *model.groups]


def lay_out(table: Table, model: Model, columns: Columns | None) -> Layout:
    given = _checked(table, model, columns)
    free = [name for name in table.frame.columns if name not in given.values()]
    # Some exports give a column twice, as in "Year" and "Year Code".
    free = [name for name in free if name.removesuffix(" Code") not in {*table.frame} - {name}]
    time, part = _time_columns(table, free, given.get("time"))
    free = [name for name in free if name not in (time, part)]
    sex = given["sex"] if "sex" in given else _sex_column(table, model, free)
    sizes = [name for name in free if _heads_people(name)]
    free = [name for name in free if name != sex and name not in sizes]
    counts = {
        name: "" if role == "cases" else role
        for role, name in given.items()
        if name and (role == "cases" or role not in _ROLES)
    }
    counts = counts or _count_columns(table, model, free, sex is not None)
    for name in filter(labels.heads_rates, counts):
        raise FadeoutError(f"column {quoted(name)} holds rates. {_COUNTS_NEEDED}")
    if "population" in given:
        sizes = [*filter(None, [given["population"]])]
    sizes = [name for name in sizes if labels.key(name) in _AT_RISK] or sizes
    populations = {labels.sex_in(name) or "": name for name in sizes}
    return Layout(time, part, sex, counts, populations if len(populations) == len(sizes) else {})


_COUNTS_NEEDED = (
    "A fit needs counts, whose size says how far chance can move them. Multiply the rates by the "
    "population, and round."
)


def _checked(table: Table, model: Model, columns: Columns | None) -> dict[str, str | None]:
    if not isinstance(columns, Mapping | None):
        raise FadeoutError(f'columns is like {{"cases": "Diagnoses"}}, not {quoted(columns)}.')
    roles = [*_ROLES, *countable(model)]
    for role in columns or {}:
        if role not in roles:
            raise FadeoutError(
                f"a column cannot be the {quoted(role)}. {suggest(str(role), roles)}"
            )
    return {role: table.column(name) if name else None for role, name in (columns or {}).items()}


def _time_columns(table: Table, free: list[str], given: str | None) -> tuple[str, str | None]:
    frame = table.frame
    named = [
        name
        for name in free
        if (unit_of(name) or _TIME_WORDS.intersection(labels.words(name)))
        and not labels.heads_counts(name)
        and not labels.heads_rates(name)
    ]
    dated = [name for name in free if pd.api.types.is_datetime64_any_dtype(frame[name])]
    years = [name for name in named if holds_years(frame[name])]
    unnamed = [name for name in free[:1] if holds_years(frame[name])]
    moving = [name for name in dated if frame[name].nunique() > 1]
    time = given or _only(moving or years or named or dated or unnamed, "time", frame.columns)
    parts = [name for name in named if unit_of(name) in ("quarter", "month", "week")]
    if not holds_years(frame[time]) or time in parts:
        return time, None
    return time, max(parts, key=lambda name: frame[name].nunique(), default=None)


def _sex_column(table: Table, model: Model, free: list[str]) -> str | None:
    known = {labels.MALE, labels.FEMALE, *model.groups}
    found = [name for name in free if known.intersection(table.frame[name].unique())]
    found = found or [*filter(labels.heads_sexes, free)]
    return _only(found, "sex", free) if found else None


def _heads_people(name: str) -> bool:
    is_size = {"population", "pop"}.intersection(labels.words(name)) or labels.key(name) in _AT_RISK
    return bool(is_size) and not labels.heads_rates(name)


def _count_columns(table: Table, model: Model, free: list[str], has_sex: bool) -> dict[str, str]:
    names = countable(model)
    own = {name: name for name in free if name in names}
    for name in free:
        alike = [each for each in names if labels.key(each) == labels.key(name)]
        if len(alike) == 1 and alike[0] not in own.values():
            own[name] = alike[0]
    # Cases by sex are the other way to be wide. A group's own name is one way to say its sex.
    sexed = [name for name in free if labels.sex_in(name) and not labels.heads_rates(name)]
    sexed = [name for name in sexed if name not in own or own[name] in model.groups]
    sexed = [*filter(labels.heads_counts, sexed)] or sexed
    if sexed and not has_sex:
        by_sex = {
            sex: [n for n in sexed if labels.sex_in(n) == sex]
            for sex in (labels.MALE, labels.FEMALE)
        }
        return {_only(found, "cases", free): sex for sex, found in by_sex.items() if found}

    derived = [name for name in free if name in model.derived or name in model.parameters]
    others = [name for name in free if name not in own and name not in derived]
    found = [*filter(labels.heads_counts, others)]
    if own and not found:
        return own
    numeric = [name for name in others if pd.api.types.is_numeric_dtype(table.frame[name])]
    plain = [name for name in numeric if not labels.heads_rates(name)]
    found = [name for name in found if labels.key(name) == "cases"] or found or plain
    return {_only(found or numeric[:1], "cases", free): ""}


def _only(found: list[str], role: str, headings: Iterable[str]) -> str:
    if len(found) == 1:
        return found[0]
    raise FadeoutError(
        f"cannot tell which column holds the {role}: "
        f"{', '.join(map(quoted, found or headings)) or 'none is left'}. Name it with "
        f'--column {role}=NAME, or columns={{"{role}": NAME}}.'
    )
