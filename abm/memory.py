"""Refuses work that would not fit in memory, before any of it is allocated."""

import psutil

from stimodels.errors import LimitError

SHARE_OF_MEMORY = 0.5


def require_memory(size: float, what: str, mend: str) -> None:
    """Raise a `LimitError` if `size` bytes are more than a fair share of this machine."""
    limit = SHARE_OF_MEMORY * psutil.virtual_memory().total
    if size > limit:
        raise LimitError(
            f"{what} would take {size / 1e9:,.1f} GB, and the limit is half of this machine's "
            f"memory, {limit / 1e9:,.1f} GB. {mend}"
        )
