"""`fadeout papers`."""

import fadeout
from fadeout.cli import options as flag
from fadeout.cli.output import deliver


def papers(
    runs: flag.FixedRuns = 1000,
    seed: flag.Seed = None,
    threads: flag.Threads = None,
    out: flag.Out = None,
    as_json: flag.Json = False,
) -> None:
    """Recompute the five papers behind the catalogue, claim by claim."""
    deliver(lambda: fadeout.papers(runs=runs, seed=seed, threads=threads)._report(), out, as_json)
