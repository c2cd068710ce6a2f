"""Schedules and statuses for people: one timeline layout, and the ways to show it."""
