"""Simulated controllers, and whole services on a virtual clock."""
