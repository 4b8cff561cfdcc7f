"""Compiled code allocates nothing. It stops when an event might not fit, and Python makes room."""

import numpy as np

from abm.individuals.cells import PAGE
from abm.individuals.draws import BLOCK
from abm.individuals.log import FIELDS
from abm.individuals.world import FREELY, PARTNERSHIPS, World
from abm.lanes import inlined
from abm.memory import require_memory
from stimodels.errors import LimitError

MOST_PEOPLE = 1_000_000_000  # and links: both are numbered in 32 bits
MOST_LINKS = 2_000_000_000


@inlined
def _needs(w: World, events: int) -> tuple[int, int, int, int]:
    """The most that so many events could take: people, links, alarms and log entries.

    The bounds are generous, since memory that is never touched costs nothing.
    """
    births, moves = events * w.most_births, events * w.most_moves
    links = w.links_end + w.changes_links * (1 + w.most_births) * (
        2 * w.links_end + 4 * w.people + 4
    )
    log = w.logging * (w.logged + moves + events + 2 * (w.most_moves + 1) * (w.people + 1))
    return w.people + births, min(links, MOST_LINKS), w.has_stages * (w.alarms + moves), log


@inlined
def is_full(w: World, events: int) -> bool:
    if not w.may_grow:
        return False
    people, links, alarms, log = _needs(w, events)
    return (
        people > w.room_for_people
        or links > w.room_for_links
        or alarms > w.room_for_alarms
        or log > w.room_for_log
    )


def person_arrays(w: World, people: int, discrete: bool) -> dict[str, int]:
    """The arrays that a run changes and that grow with its people, with their lengths."""
    pages = people // PAGE + 1
    sizes = {"state": people, "position": people, "page_of": pages * w.cells}
    sizes |= {"members": (pages + w.cells) * PAGE, "free_pages": pages + w.cells}
    if w.most_births or w.meeting == FREELY:
        sizes["kind"] = people
    if w.meeting == PARTNERSHIPS and w.uniformised:
        sizes |= {"singles": people, "ends": people + 2}
    if w.changes_links or w.most_births:
        sizes |= dict.fromkeys(["degree", "first_link", "link_room"], people)
    if w.has_stages or w.most_births:
        sizes["stamp"] = people
    if w.most_births:
        sizes |= {"identity": people, "vacant": people}
    if discrete:
        sizes["chosen"] = 3 * people
    return sizes


def make_room(w: World, discrete: bool, links: float = 0) -> None:
    """Grow whichever arrays the next event or step, or so many more `links`, could overflow."""
    people, usual, alarms, log = _needs(w, w.people if discrete else BLOCK)
    links = usual + int(links)
    if people > MOST_PEOPLE or 2 * w.links_end > MOST_LINKS:
        raise LimitError(f"the run has outgrown the limit of {MOST_PEOPLE:,} people or links.")
    if people > w.room_for_people:
        w.room_for_people = 2 * people
        _grow(w, person_arrays(w, 2 * people, discrete), f"a population of {people:,} and growing")
    if links > w.room_for_links:
        w.room_for_links = min(links * 3 // 2, MOST_LINKS)
        _grow(w, {"partner": w.room_for_links}, "the partnerships", used=w.links_end)
    alarms += w.has_stages * w.people  # at the start everyone may set one
    if alarms > w.room_for_alarms:
        w.room_for_alarms = 2 * alarms
        _grow(w, dict.fromkeys(["alarm_time", "alarm_ticket"], 2 * alarms), "the timed stages")
    if log > w.room_for_log:
        w.room_for_log = 2 * log
        _grow(w, {"log_time": 2 * log}, "the event log", used=w.logged)
        _grow(w, {"log": FIELDS * 2 * log}, "the event log", used=FIELDS * w.logged)


def _grow(w: World, sizes: dict[str, int], what: str, used: int | None = None) -> None:
    size = sum(getattr(w, name).itemsize * length for name, length in sizes.items())
    require_memory(size, what, "Lower until or the scale.")
    for name, length in sizes.items():
        old = getattr(w, name)[:used]
        new = np.empty(length, old.dtype)
        new[: len(old)] = old
        setattr(w, name, new)
