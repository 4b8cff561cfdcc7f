"""A model read with no random numbers: its equations, and what follows from them exactly."""
