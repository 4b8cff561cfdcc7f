"""A model's file of contacts, as numbered people of known sex."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stimodels.dynamics import Floats
from stimodels.errors import ModelError, located, quoted
from stimodels.people.contacts import Contacts
from stimodels.people.edge_files import SEX_WORDS, EdgeFile, read_edge_file, words_in
from stimodels.people.edge_times import as_model_time

if TYPE_CHECKING:
    from stimodels.model import Model


@dataclass(frozen=True)
class EdgeList:
    """Each row of `pairs` has an index into the first list of `ids`, and one into the last.

    There is a list of ids for each sex. Without `times`, no pair comes twice.
    """

    ids: tuple[list[str], ...]
    pairs: NDArray[np.int64]
    times: Floats
    sexes_known: bool  # if not, the two lists could be either way round

    def fitted(self, model: Model, people: NDArray[np.int64]) -> EdgeList:
        """The list turned so that it fits the `people` of each sex, who may be more."""
        sizes = np.array([len(each) for each in self.ids])
        if not self.sexes_known and (sizes > people).any():
            turned = EdgeList(self.ids[::-1], self.pairs[:, ::-1], self.times, sexes_known=True)
            if (sizes[::-1] <= people).all():
                return turned
        if (sizes > people).any():
            names = list(model.groups) if len(sizes) > 1 else ["people"]
            listed, modelled = (
                " and ".join(f"{count:,} {name}" for count, name in zip(each, names, strict=True))
                for each in (sizes, people)
            )
            unsure = "" if self.sexes_known else " (or the other way round)"
            raise ModelError(
                f"[contacts] edges: the file has {listed}{unsure}, and the model only "
                f"{modelled}. Raise the model's initial values."
            )
        return self


def edge_list(model: Model, contacts: Contacts) -> EdgeList:
    path = Path(contacts.edges)
    try:
        version = (path.stat().st_mtime_ns, path.stat().st_size)
    except (OSError, ValueError):
        version = None  # the reader says what is wrong
    dated = (contacts.dates_in, model.time_unit) if contacts.is_dated else None
    with located(f"[contacts] edges: {path}"):
        return _read(path, version, tuple(model.groups), dated)


@lru_cache(maxsize=4)
def _read(
    path: Path, version: object, groups: tuple[str, ...], dated: tuple[str, str] | None
) -> EdgeList:
    file = read_edge_file(path, groups)
    first_sex = _sex_of_first_column(file, groups) if len(groups) == 2 else None
    columns = file.ids[::-1] if first_sex else file.ids
    # Under headings that name the sexes, man 1 and woman 1 are two people.
    if first_sex is None:
        for line, one, other in zip(file.lines, *columns, strict=True):
            if one == other:
                numbered = " If each sex has its own numbers, head the columns with the sexes."
                raise ModelError(
                    f"line {line}: {quoted(one)} is their own partner. Remove the row."
                    f"{numbered if len(groups) == 2 else ''}"
                )
        if len(groups) == 2 and not set(columns[0]).isdisjoint(columns[1]):
            columns = _sorted_by_sex(file)
    ids = tuple(
        sorted(set(each), key=lambda name: (len(name), name))
        for each in (columns if len(groups) == 2 else [columns[0] + columns[1]])
    )
    numbers = [{name: index for index, name in enumerate(each)} for each in ids]
    pairs = np.array([[numbers[-side][name] for name in columns[side]] for side in (0, 1)]).T
    known = first_sex is not None or len(ids) == 1
    if dated is None:
        pairs = np.unique(pairs if len(ids) == 2 else np.sort(pairs, axis=1), axis=0)
        return EdgeList(ids, pairs, np.empty(0), known)
    times = as_model_time(file, *dated)
    order = np.argsort(times, kind="stable")
    return EdgeList(ids, pairs[order], times[order], known)


def _sex_of_first_column(file: EdgeFile, groups: tuple[str, ...]) -> int | None:
    """Which group the first column holds, if the header says."""
    spellings = [
        {group.casefold()}.union(*(words for words in SEX_WORDS if group.casefold() in words))
        for group in groups
    ]
    one, other = (words_in(heading) for heading in file.headings[:2])
    for sex in (0, 1):
        if one & spellings[sex] and other & spellings[1 - sex]:
            return sex
    return None


def _sorted_by_sex(file: EdgeFile) -> tuple[list[str], list[str]]:
    """Rows that name their two people in either order, each turned to put one sex first."""
    import networkx as nx

    rows = list(zip(*file.ids, strict=True))
    graph, side = nx.Graph(rows), dict[str, int]()
    for root, _ in rows:
        if root not in side:
            depths = nx.single_source_shortest_path_length(graph, root)
            side.update((name, depth % 2) for name, depth in depths.items())
    for line, (one, other) in zip(file.lines, rows, strict=True):
        if side[one] == side[other]:
            raise ModelError(
                f"line {line}: by their other contacts, {quoted(one)} and {quoted(other)} are of "
                "one sex, and this model's contacts join two. If each sex has its own numbers, "
                "head the columns with the sexes."
            )
    turned = [row[::-1] if side[row[0]] else row for row in rows]
    return [row[0] for row in turned], [row[1] for row in turned]
