"""Monte Carlo error: intervals on shares, and how large a gap noise alone can make."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stimodels.dynamics import Floats

# The chance that a comparison calls any gap real when there is none.
FALSE_ALARMS = 0.01


def share_interval(hits: ArrayLike, runs: ArrayLike) -> tuple[Floats, Floats]:
    """The exact (Clopper-Pearson) 95% interval for a share."""
    hits = np.asarray(hits, dtype=float)
    misses = np.asarray(runs) - hits
    low = special.betaincinv(np.maximum(hits, 1), misses + 1, 0.025)
    high = special.betaincinv(hits + 1, np.maximum(misses, 1), 0.975)
    return np.where(hits > 0, low, 0.0), np.where(misses > 0, high, 1.0)


def noise_margin(sd: Floats, runs: ArrayLike, reach: ArrayLike, tests: int) -> Floats:
    """How far a mean of `runs` may be from its expectation by chance, in any of `tests` looks.

    The first term is Student's, with Bonferroni's correction. The second has the form of
    Bernstein's inequality: it allows for rare runs, up to `reach` away, that the sample's own
    `sd` has not seen, as when nearly all runs are extinct. NaN with fewer than two runs.
    """
    runs = np.where(np.asarray(runs) > 1, runs, np.nan)
    tail = FALSE_ALARMS / (2 * tests)
    student, normal = -special.stdtrit(runs - 1, tail), -special.ndtri(tail)
    return np.asarray(student * sd / np.sqrt(runs) + normal**2 * np.asarray(reach) / (3 * runs))
