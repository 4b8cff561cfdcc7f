"""Refuses work that would not fit in memory, before any of it is allocated."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from stimodels.errors import LimitError

SHARE_OF_MEMORY = 0.5
_GROUPS = "sys/fs/cgroup"


def require_memory(size: float, what: str, mend: str) -> None:
    """Raise a `LimitError` if `size` bytes are more than a fair share of this machine."""
    limit = SHARE_OF_MEMORY * min([psutil.virtual_memory().total, *_group_limits()])
    if size > limit:
        raise LimitError(
            f"{what} would take {size / 1e9:,.1f} GB, and the limit is half of this machine's "
            f"memory, {limit / 1e9:,.1f} GB. {mend}"
        )


@cache
def _group_limits(root: Path = Path("/")) -> list[int]:
    """What a container or a batch job allows this process on Linux, of which psutil knows nothing.

    Each control group that it is in may set a limit, and so may any group above that one.
    """
    limits = []
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text("utf-8").splitlines():
            _, controllers, name = line.split(":", 2)
            file = "memory.limit_in_bytes" if controllers else "memory.max"  # versions 1 and 2
            group = Path(name.lstrip("/"))
            for each in (group, *group.parents):
                with suppress(OSError, ValueError):  # the file is missing, or says "max"
                    limits.append(int((root / _GROUPS / controllers / each / file).read_bytes()))
    return limits
