"""How the cost of individuals, in time and memory, depends on their number."""

import math
import tempfile
from statistics import median

import fadeout as fo
from benchmarks.commands import measure
from benchmarks.harness import seconds
from benchmarks.network import UNTIL, model

SIZES = (10_000, 100_000, 1_000_000)
CORE = {"core": {"share": 0.05, "activity": 5}, "rest": {"share": 0.95, "activity": 1}}

# Without the peers' imports, which would hide the peak.
W4_SCRIPT = (
    "import fadeout as fo, sys; fo.simulate(sys.argv[1], runs=1, seed=1, until={}, threads=1)"
)


def nanoseconds_an_event(case: fo.Model, rounds: int) -> float:
    """Setting up is included."""
    events = fo.simulate(case, runs=1, seed=1, until=5).outcomes["events"].item()
    times = [seconds(lambda: fo.simulate(case, runs=1, seed=1, until=5)) for _ in range(rounds)]
    return 1e9 * median(times) / events


def time_by_size(rounds: int) -> None:
    variants = {
        "Free mixing": {"contacts": "mixed"},
        "Network": {},
        "Monogamy": {"contacts": "partnerships", "duration": 0.2},
        "Concurrency and a core group": {
            "contacts": "partnerships",
            "duration": 0.2,
            "gap": 0.2,
            "concurrency": 0.2,
            "classes": CORE,
        },
    }
    print("\nNanoseconds for each infection or cure, by the number of people\n")
    print(f"| | {' | '.join(f'{size:,}' for size in SIZES)} |\n|---|{'--:|' * len(SIZES)}")
    for name, settings in variants.items():
        cases = (model(size, infected=0.3).set(**settings) for size in SIZES)
        costs = (f"{nanoseconds_an_event(case, min(rounds, 3)):,.0f}" for case in cases)
        print(f"| {name} | {' | '.join(costs)} |", flush=True)


def rare_infection() -> None:
    rare = model(1_000_000, infected=1e-5, per_link=0.1)
    options = {"seed": 1, "until": math.inf, "keep": "outcomes", "threads": 1}
    one, many = (seconds(lambda n=n: fo.simulate(rare, runs=n, **options)) for n in (1, 201))
    print(
        f"\nTen cases that fade out in a network of a million: {one:.2f} s with drawing the "
        f"network, and {(many - one) / 200 * 1e3:.1f} ms for each further run."
    )


def memory() -> None:
    print("\nMemory on W4\n\n| People | Seconds | Peak MB | Bytes a person |\n|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:

        def run(people: int) -> tuple[float, float]:
            with open(f"{folder}/w4.toml", "w", encoding="utf-8") as file:  # noqa: PTH123
                print(model(people), file=file)
            return measure(["-c", W4_SCRIPT.format(UNTIL), "w4.toml"], folder)

        run(1000)  # compiles
        _, idle = run(1000)
        for people in (1_000_000, 10_000_000):
            elapsed, peak = run(people)
            each = (peak - idle) * 1e6 / people
            print(f"| {people:,} | {elapsed:.1f} | {peak:,.0f} | {each:.0f} |", flush=True)


def main(rounds: int) -> None:
    time_by_size(rounds)
    rare_infection()
    memory()
