"""The heuristics that build a schedule and improve it."""
