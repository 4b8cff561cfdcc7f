"""Estimates from data: chances of spread within households, and rates from counts over time."""
