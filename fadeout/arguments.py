"""Checks and defaults for the arguments that several public functions share."""

import os
import secrets
from collections.abc import Sequence

from stimodels import quantities
from stimodels.errors import FadeoutError, quoted, suggest

_MOST_THREADS = 1024


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one short enough to type again."""
    return secrets.randbits(32) if seed is None else quantities.whole(seed, "seed", least=0)


def chosen_threads(threads: int | None) -> int:
    """The user's number of threads, or one for each core that this process may use."""
    if threads is not None:
        return min(quantities.whole(threads, "threads", least=1), _MOST_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def one_of(value: object, choices: Sequence[str], what: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise FadeoutError(f"{what} cannot be {quoted(value)}. {suggest(str(value), choices)}")
    return value
