"""Counts in discrete time: chain binomials."""
