"""The food itself: what has happened to it, whether it is still good, and what is left to do."""
