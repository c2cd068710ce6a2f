"""The food itself: where it is, what is left to do with it, and whether it is still good."""
