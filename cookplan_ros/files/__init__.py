"""The readers of users' files: kitchens, steps tables and services."""
