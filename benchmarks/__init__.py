"""Fadeout beside its peers. `python -m benchmarks` runs everything; see docs/benchmarks.md."""
