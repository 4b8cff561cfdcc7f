"""Notices when a user's own module hides one of Fadeout's packages."""

from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("abm", "deterministic", "stimodels")


def check_packages() -> None:
    """Raise an `ImportError` that names the file, without running it."""
    home = Path(__file__).resolve().parents[1]
    for name in _PACKAGES:
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / name:
            raise ImportError(
                f"{spec.origin} hides Fadeout's own package {name!r}. Rename it, or run from "
                "another folder."
            )
