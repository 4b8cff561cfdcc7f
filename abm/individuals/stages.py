"""Timed stages. Whoever enters one sets an alarm for its end, in a binary heap.

An alarm carries the person's stamp, which every move changes. So someone who leaves early, by
death for one, need not be found in the heap: their alarm just no longer counts.
"""

import math

from abm.individuals.draws import gamma, normal
from abm.individuals.world import NOBODY, World
from abm.lanes import compiled

UNTIMED, FIXED, GAMMA, LOGNORMAL = range(4)
LAWS = {"fixed": FIXED, "gamma": GAMMA, "lognormal": LOGNORMAL}


@compiled
def set_alarm(w: World, person: int) -> None:
    """Call on every change of a person's state."""
    w.stamp[person] += 1
    state = w.state[person]
    if state == NOBODY or w.stage_law[state] == UNTIMED:
        return
    length, variance = w.stage_mean[state], w.stage_cv[state] ** 2
    if w.stage_law[state] == GAMMA:
        length *= variance * gamma(w, 1 / variance)
    elif w.stage_law[state] == LOGNORMAL:
        length *= math.exp(math.sqrt(math.log1p(variance)) * normal(w)) / math.sqrt(1 + variance)

    time, place = w.now + length, w.alarms
    while place and w.alarm_time[(place - 1) // 2] > time:
        parent = (place - 1) // 2
        w.alarm_time[place], w.alarm_ticket[place] = w.alarm_time[parent], w.alarm_ticket[parent]
        place = parent
    w.alarm_time[place], w.alarm_ticket[place] = time, (w.stamp[person] << 32) | person
    w.alarms += 1


@compiled
def take_alarm(w: World) -> int:
    """Remove the earliest alarm. Returns its person, or NOBODY if they have moved on."""
    ticket = w.alarm_ticket[0]
    last = w.alarms = w.alarms - 1
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and w.alarm_time[child + 1] < w.alarm_time[child]
        if w.alarm_time[child] >= w.alarm_time[last]:
            break
        w.alarm_time[place], w.alarm_ticket[place] = w.alarm_time[child], w.alarm_ticket[child]
        place = child
    w.alarm_time[place], w.alarm_ticket[place] = w.alarm_time[last], w.alarm_ticket[last]
    person = ticket & 0xFFFFFFFF
    return person if ticket >> 32 == w.stamp[person] else NOBODY
