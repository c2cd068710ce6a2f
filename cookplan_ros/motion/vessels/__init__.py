"""Vessels at the stations: how each stands, where hands take it, and what it is in the way of."""
