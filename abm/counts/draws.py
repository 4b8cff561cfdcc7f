"""The random numbers for one event of the direct method: which it is, and how long until it.

They are drawn an event ahead, and the waiting time's logarithm is left half done. That cuts one
long chain of dependent instructions in two, which the processor then works on at once.
"""

from typing import TypeAlias

from abm.elementary import begin_log, finish_log
from abm.lanes import Reals, Rows, inlined, load, store
from abm.streams import Stream, uniform
from abm.table import DRAWS

# A uniform that picks the event, and the two parts of the logarithm of another.
Draws: TypeAlias = tuple[Reals, Reals, Reals]


@inlined
def draw_event(stream: Stream) -> tuple[Stream, Draws]:
    stream, timing = uniform(stream)
    stream, pick = uniform(stream)
    k, s = begin_log(timing)
    return stream, (pick, k, s)


@inlined
def unit_wait(draws: Draws) -> Reals:
    """The wait for the event, were the total rate 1: an exponential variate."""
    return -finish_log(draws[1], draws[2])


@inlined
def load_draws(table: Rows) -> Draws:
    return load(table, DRAWS), load(table, DRAWS + 1), load(table, DRAWS + 2)


@inlined
def store_draws(table: Rows, draws: Draws) -> None:
    for part in range(3):
        store(table, DRAWS + part, draws[part])
