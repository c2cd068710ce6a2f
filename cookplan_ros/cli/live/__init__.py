"""The commands that start nodes, or talk to running ones."""
