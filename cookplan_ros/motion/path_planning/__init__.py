"""Poses and the collision-free paths between them."""
