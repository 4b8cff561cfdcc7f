"""A model read as chance events: random streams, samplers, and the Numba engines."""
