"""Counts in continuous time, by Gillespie's direct method."""
