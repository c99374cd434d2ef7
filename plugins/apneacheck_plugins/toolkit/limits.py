"""Limits that hold for every method."""

SHORTEST_HOURS = 5 / 60
"""No index is given for less time: one event in it would read as more than 12 an hour."""
