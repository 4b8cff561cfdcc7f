"""Makes a model's changes in a run of individuals. Counts are set by moving people at random."""

from collections.abc import Callable
from ctypes import POINTER, c_double
from typing import TYPE_CHECKING

from abm import batches, faults
from abm import table as at
from abm.individuals import beginning, room
from abm.individuals.world import World
from abm.memory import require_memory
from stimodels import limits
from stimodels.errors import ModelError
from stimodels.people.changes import moves_for

if TYPE_CHECKING:
    from abm.individuals.plan import Plan

_BYTES_A_PERSON = 100
_STEPS_A_CHANGE = 1000  # that take as long, for the limits on a run


def make_changes(plan: "Plan", w: World, stop: Callable[[], bool]) -> None:
    """Make all that are due at the table's time of CHANGE. If none is, the run stays as it was."""
    time = w.table[at.NOW] = w.now if plan.model.discrete else w.table[at.CHANGE]
    w.table[at.CHANGING], w.steps = 1, w.steps + _STEPS_A_CHANGE
    for made in range(limits.CHANGES_AT_ONCE):
        before = w.counts.copy()
        result = plan.change_kernel.ctypes(w.table.ctypes.data_as(POINTER(c_double)), 0)
        if result == 0 and made:
            plan.act(w.address, beginning.CHANGED, 0, 0)
        if result == 0:
            return
        if result < 0:
            break
        w.now, rise = time, w.counts - before
        w.counts[:] = before
        for move, people in moves_for(plan.model, rise).items():
            if move not in plan.forced:
                raise ModelError(
                    f"{plan.model.origin}: [[changes]]: at time {time:.6g} one alters the number "
                    "of people, though its formulas usually do not. Among individuals, make it "
                    "always a move."
                )
            if move[0] is None:
                require_memory(_BYTES_A_PERSON * people, f"{people:,.0f} more people", "Add fewer.")
            w.to_force = int(people)
            while w.to_force:
                if stop():
                    return
                room.make_room(w, plan.model.discrete)
                plan.act(w.address, beginning.FORCE, plan.forced[move], 0)
    faults.explain(plan.code, plan.job.scale, batches.BAD_CHANGE, w.table, 0, 0)
